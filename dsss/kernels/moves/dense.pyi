from collections.abc import Sequence

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.log_likelihood import LogLikelihood
from dsss.kernels.core.move import Move

def can_be_dense(log_likelihood: LogLikelihood, width: int) -> bool: ...

class DenseModels(Move):
    jump: Move | None
    rounds: int
    def __init__(
        self,
        owner: ChainState,
        correction: Correction,
        usual: Sequence[Move | None],
        others: Sequence[Move | None],
        rows: int | None = None,
    ) -> None: ...
