import numpy as np

def count_pairs(
    ranks: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
    entries: np.ndarray,
    exits: np.ndarray,
    events: np.ndarray,
) -> tuple[float, float]: ...
