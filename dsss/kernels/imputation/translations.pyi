import numpy as np

from dsss.kernels.imputation.cells import Cells
from dsss.kernels.imputation.regressions import Regressions

class Translations:
    count: int
    def __init__(
        self, cells: Cells, regressions: Regressions, variables: np.ndarray, directions: np.ndarray
    ) -> None: ...
