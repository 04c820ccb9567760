from typing import Any

from dsss.kernels.imputation.covariates import Covariates

class Regressions:
    factor_period: int
    def __init__(
        self, covariates: Covariates, model: Any, position: Any, factor_period: int
    ) -> None: ...
