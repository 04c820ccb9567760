"""The expansion of a likelihood whose rows are coupled, as rows of a normal likelihood.

Its curvature in the linear predictor is a diagonal less the family's `coupling`. The normal rows
are a root of that: as many as the columns, or as the rows if those are fewer.
"""

import numpy as np
from scipy import linalg

from dsss.sampling.surrogates.columns import Batch

_JITTER = 1e-9  # of the diagonal; outweighs the rounding in the difference


def coupled_expansion(
    batch: Batch, slope: np.ndarray, weights: np.ndarray, centre: np.ndarray, longest_step: float
) -> np.ndarray:
    """Return rows of the slope, the centre, a linear predictor, and the diagonal there.

    `slope` and `weights` are means over draws, whose own mean less the offsets is `centre`. The
    curvature is taken where the diagonal is about as large as on average.
    """

    def diagonal(linear: np.ndarray) -> np.ndarray:
        return batch.kernel.mean_derivatives(linear[None], np.empty((1, 0)))[1]

    linear = centre + batch.offset
    linear += np.log(weights / diagonal(linear))
    weights = np.maximum(diagonal(linear), np.abs(slope) / longest_step)
    return np.stack([slope, centre, linear, weights])


def normal_rows(batch: Batch, columns: np.ndarray, expansion: np.ndarray) -> np.ndarray:
    """Return these columns of the normal rows, then their response. The noise has variance 1."""
    slope, centre, linear, weights = expansion
    Z, roots = batch.Z if len(columns) == len(batch.Z) else batch.Z[columns], np.sqrt(weights)
    if len(columns) < len(slope):
        # The centre may lie outside these columns' span, so it is one more.
        coupling = batch.family.coupling(batch.kernel, linear, Z)
        own = batch.family.coupling(batch.kernel, linear, centre[None])[0]
        pull = Z @ (slope + weights * centre) - coupling @ own
        lower = _root(_weighted_products(Z, roots), coupling)
        rows = np.vstack([lower, _solve(lower, pull)])
    else:
        coupling = batch.family.coupling(batch.kernel, linear, np.diag(1 / roots))
        lower = _root(np.eye(len(slope)), coupling)
        response = (centre * roots) @ lower + _solve(lower, slope / roots)
        rows = np.vstack([(Z * roots) @ lower, response])
    # One more row stands for the noise in all the others, which a search takes for granted.
    rest = np.zeros((len(rows), 1))
    rest[-1] = np.sqrt(max(len(slope) - len(lower), 1))
    return np.hstack([rows, rest])


def _weighted_products(Z: np.ndarray, roots: np.ndarray, step: int = 4096) -> np.ndarray:
    parts = (Z[:, at : at + step] * roots[at : at + step] for at in range(0, len(roots), step))
    return sum((part @ part.T for part in parts), np.zeros((len(Z), len(Z))))


def _root(products: np.ndarray, coupling: np.ndarray) -> np.ndarray:
    jitter = np.diag(_JITTER * products.diagonal() + 1e-100)
    try:
        return np.linalg.cholesky(products - coupling @ coupling.T + jitter)
    except np.linalg.LinAlgError:  # too steep, but any surrogate keeps the posterior exact
        return np.linalg.cholesky(products + jitter)


def _solve(lower: np.ndarray, values: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(lower, values, lower=True) if len(values) else values
