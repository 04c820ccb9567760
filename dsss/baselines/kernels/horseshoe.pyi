import numpy as np

class Sampler:
    def __init__(
        self,
        generator: np.random.Generator,
        columns: np.ndarray,
        lengths: np.ndarray,
        response: np.ndarray,
        df: float,
        least_rss: float,
        block: int,
    ) -> None: ...
    def run(self, sweeps: int) -> tuple[np.ndarray, float]: ...
