import numpy as np

def draw_block(
    generator: np.random.Generator,
    roots: np.ndarray,
    which: np.ndarray,
    site_precision: np.ndarray,
    site_shift: np.ndarray,
    sides: np.ndarray,
    bound: float,
    values: np.ndarray,
    log_weights: np.ndarray,
) -> None: ...
