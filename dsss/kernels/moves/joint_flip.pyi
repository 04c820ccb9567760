import numpy as np

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move
from dsss.kernels.moves.partners import Partners

class JointFlip(Move):
    rate: float
    def __init__(self, owner: ChainState, partners: Partners | None = None) -> None: ...
    def favour(self, weights: np.ndarray, share: float) -> None: ...
