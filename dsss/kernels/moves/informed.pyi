import numpy as np

from dsss.kernels.core.move import Move

def plan_scans(inclusion: np.ndarray) -> tuple[np.ndarray, int]: ...

class InformedSteps(Move): ...
