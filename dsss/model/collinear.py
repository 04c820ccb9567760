"""Finding columns that repeat what other columns say."""

import numpy as np
from scipy.linalg import solve_triangular

from dsss.model.likelihood import Likelihood

# A column is explained once this share of its sum of squares is left: X'X resolves little less.
EXPLAINED = 1e-10
_DUPLICATE = 1e-13  # 1 - |correlation|
_KEY_WINDOW = 3e-6  # several times √(2 · _DUPLICATE), the distance between such unit vectors


def independent_columns(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep each column that earlier ones do not explain; return positions and Cholesky factor.

    LAPACK's pivoting would keep the best-conditioned columns; users expect the first they named.
    """
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for j in range(len(gram)):
        rank = len(kept)
        left = gram[j:, j] - factor[j:, :rank] @ factor[j, :rank]
        if left[0] > EXPLAINED * gram[j, j]:
            factor[j:, rank] = left / np.sqrt(left[0])
            kept.append(j)
    return np.array(kept, dtype=np.intp), factor[kept, : len(kept)]


def solve_factor(factor: np.ndarray, right: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Solve with a lower triangular factor, or with its transpose. It may be empty."""
    if not len(factor):
        return right
    return solve_triangular(factor, right, lower=True, trans=int(transposed))


def duplicate_groups(likelihood: Likelihood) -> list[list[int]]:
    """Return the sets of columns that are multiples of each other.

    Such columns have the same projection on any direction, so only neighbours in the order of one
    random projection need comparing.
    """
    matrix, norms = likelihood.matrix, np.sqrt(likelihood.squares)
    direction = np.random.default_rng(0).standard_normal(matrix.shape[1])
    if not likelihood.holds_rows:
        direction /= norms * np.sqrt(len(norms))
    keys = abs(matrix @ direction) / norms
    order = np.argsort(keys)
    ends = np.searchsorted(keys[order], keys[order] + _KEY_WINDOW, side="right")
    grouped = np.zeros(len(keys), dtype=bool)
    groups = []
    for start in np.flatnonzero(ends > np.arange(len(keys)) + 1):
        if grouped[first := order[start]]:
            continue
        near = order[start + 1 : ends[start]]
        products = likelihood.products([first], near)[0]
        same = near[abs(products) >= (1 - _DUPLICATE) * norms[first] * norms[near]]
        if (same := same[~grouped[same]]).size:
            grouped[same] = True
            groups.append(sorted([int(first), *same.tolist()]))
    return sorted(groups)
