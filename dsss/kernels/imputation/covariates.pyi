from typing import Any

import numpy as np

class Covariates:
    count: int
    cell_count: int
    def __init__(
        self, table: Any, position: Any, features: np.ndarray, generator: np.random.Generator
    ) -> None: ...
    def restart(self) -> None: ...
