import numpy as np

class Tally:
    width: int
    sweeps: int
    batch_length: int
    thinning: int
    visit_batch: int
    origin: np.ndarray
    coefficient_sums: np.ndarray
    group_counts: np.ndarray
    def __init__(
        self, groups: np.ndarray, batches: int, draws: int, models: int, visit_batch: int
    ) -> None: ...
    def batch_sums(self) -> np.ndarray: ...
    def draws(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
    def visited(self) -> tuple[np.ndarray, np.ndarray]: ...
