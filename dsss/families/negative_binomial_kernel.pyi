import numpy as np

from dsss.kernels.core.log_likelihood import LogLikelihood

class NegativeBinomialLikelihood(LogLikelihood):
    def __init__(
        self, y: np.ndarray, weights: np.ndarray, prior_shape: float = 1, prior_rate: float = 1
    ) -> None: ...
