import numpy as np

from dsss.kernels.core.log_likelihood import LogLikelihood

class GaussianLikelihood(LogLikelihood):
    def __init__(
        self,
        y: np.ndarray,
        weights: np.ndarray,
        prior_df: float,
        prior_scale: float,
        compressed: float = 0,
    ) -> None: ...
