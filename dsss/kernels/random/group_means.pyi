import numpy as np

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.log_likelihood import LogLikelihood
from dsss.kernels.core.move import Move

class GroupMeansLikelihood(LogLikelihood):
    def __init__(
        self,
        y: np.ndarray,
        weights: np.ndarray,
        sizes: np.ndarray,
        counts: np.ndarray,
        prior_df: float,
        prior_scale: float,
        sd_mean: float,
        unit: float,
    ) -> None: ...

class GroupSd(Move):
    def __init__(self, owner: ChainState, correction: Correction) -> None: ...
