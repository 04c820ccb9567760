import numpy as np

from dsss.kernels.core.move import Move

class Correction(Move):
    is_close: bool
    def move_to(self, errors: np.ndarray, parameters: np.ndarray) -> None: ...
