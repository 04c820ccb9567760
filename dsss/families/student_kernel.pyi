import numpy as np

from dsss.kernels.core.log_likelihood import LogLikelihood

class StudentLikelihood(LogLikelihood):
    def __init__(
        self, y: np.ndarray, weights: np.ndarray, df: float, prior_df: float, prior_scale: float
    ) -> None: ...
