from collections.abc import Callable
from typing import Any

import numpy as np

from dsss.kernels.imputation.covariates import Covariates

class Cells:
    covariates: Covariates
    failure: BaseException | None
    def __init__(
        self,
        covariates: Covariates,
        terms: Any,
        parts: np.ndarray,
        columns: np.ndarray,
        outcome: Any,
        evaluate: Callable[[int, np.ndarray], np.ndarray],
    ) -> None: ...
    def run(self, sweeps: int) -> None: ...
