import numpy as np

from dsss.kernels.layout import Layout

class Planes:
    def __init__(self, gram: np.ndarray, layout: Layout, ridges: np.ndarray) -> None: ...
