import numpy as np

def sample(
    generator: np.random.Generator, mean: float, sd: float, bound: float, inside: bool, size: int
) -> np.ndarray: ...
