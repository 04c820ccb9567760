from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move
from dsss.kernels.moves.informed import InformedSteps

class Swap(Move):
    rate: float
    def __init__(self, owner: ChainState, informed: InformedSteps | None = None) -> None: ...
