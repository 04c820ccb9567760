from collections.abc import Iterable

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move

class CollapsedSweep(Move):
    def __init__(
        self,
        owner: ChainState,
        before: Iterable[Move | None],
        otherwise: Iterable[Move | None] = (),
    ) -> None: ...
