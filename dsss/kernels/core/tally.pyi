import numpy as np

class Tally:
    width: int
    sweeps: int
    batch_length: int
    thinning: int
    visit_batch: int
    parameters: dict[str, tuple[int, ...]]
    origin: np.ndarray
    coefficient_sums: np.ndarray
    group_counts: np.ndarray
    def __init__(
        self,
        groups: np.ndarray,
        parameters: dict[str, tuple[int, ...]],
        batches: int,
        draws: int,
        models: int,
        visit_batch: int,
        model_draws: int = 0,
    ) -> None: ...
    def batch_sums(self) -> np.ndarray: ...
    def draws(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]: ...
    def drawn_models(self) -> np.ndarray: ...
    def visited(self) -> tuple[np.ndarray, np.ndarray]: ...
