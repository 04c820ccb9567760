import numpy as np

def log_chi2_tail(df: float, x: float) -> float: ...
def log_chi2_head(df: float, x: float) -> float: ...
def draw_weighted(
    generator: np.random.Generator,
    linear: np.ndarray,
    precision: np.ndarray,
    radius: float,
    inside: bool,
) -> tuple[np.ndarray, np.ndarray]: ...
