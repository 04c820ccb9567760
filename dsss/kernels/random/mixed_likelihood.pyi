from collections.abc import Sequence

import numpy as np

from dsss.kernels.core.log_likelihood import LogLikelihood
from dsss.kernels.random.terms import Shift, TermRows

class MixedLikelihood(LogLikelihood):
    def __init__(
        self,
        family: LogLikelihood,
        terms: Sequence[TermRows],
        shifts: Sequence[Shift],
        sd_mean: float,
    ) -> None: ...
    def set_covariance(self, t: int, matrix: np.ndarray) -> None: ...
