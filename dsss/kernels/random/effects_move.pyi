from collections.abc import Iterable

import numpy as np

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.move import Move

class EffectsMove(Move):
    def __init__(self, owner: ChainState, correction: Correction) -> None: ...

class RandomEffects(EffectsMove):
    def __init__(
        self, owner: ChainState, correction: Correction, moves: Iterable[Move | None]
    ) -> None: ...
    def set_covariances(self, matrices: Iterable[np.ndarray]) -> None: ...
