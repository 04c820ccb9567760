import numpy as np

from dsss.kernels.core.log_likelihood import LogLikelihood

MOST_CLASSES: int

class OrdinalLikelihood(LogLikelihood):
    def __init__(
        self, y: np.ndarray, weights: np.ndarray, class_count: int, anchor: int
    ) -> None: ...
