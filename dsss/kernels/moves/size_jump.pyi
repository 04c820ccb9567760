from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.move import Move

class SizeJump(Move):
    def __init__(self, owner: ChainState, correction: Correction, fewest: int) -> None: ...
