import numpy as np

def climb(
    columns: np.ndarray,
    lengths: np.ndarray,
    beta: np.ndarray,
    residual: np.ndarray,
    square: float,
    spike: float,
    slab: float,
    a: float,
    b: float,
    noise: float,
    noise_divisor: float,
    least_noise: float,
    tol: float,
    most_sweeps: int,
) -> tuple[int, float, bool]: ...
