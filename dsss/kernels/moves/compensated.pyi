from collections.abc import Iterable

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move, Sweep

class CompensatedSweep(Sweep):
    def __init__(self, owner: ChainState, before: Iterable[Move | None] = ()) -> None: ...
