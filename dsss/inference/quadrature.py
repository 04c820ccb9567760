"""The mean noise variance of one linear model with no truncation, by quadrature instead of chains.

Given the ratio λ = σ²/σ₁², the coefficients and σ² both integrate exactly. That leaves a sum over
log λ, which one eigendecomposition serves.
"""

import numpy as np

from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities

_COARSE = np.arange(-400.0, 400.0, 8.0)
_POINTS = 96
_NEGLIGIBLE = 30.0  # in logs
_MOST_ZOOMS = 8


def mean_noise_variance(likelihood: Likelihood, prior: Densities) -> float:
    """Return the posterior mean of σ², with every coefficient in the slab.

    Parameters
    ----------
    likelihood : Likelihood
        That of the model's coordinates alone.
    prior : Densities
        Only the priors on the two variances are read.
    """
    squares, explained = _spectrum(likelihood)
    floor = max(likelihood.total - explained.sum(), 0) + prior.noise_df * prior.noise_scale
    shape = likelihood.df + prior.noise_df + prior.slab_df
    grid = _COARSE
    for _ in range(_MOST_ZOOMS):
        ratio = np.exp(grid)
        kept = ratio[:, None] / (ratio[:, None] + squares)
        with np.errstate(over="ignore", divide="ignore"):
            spread = floor + kept @ explained + prior.slab_df * prior.slab_scale * ratio
            log_weight = 0.5 * (prior.slab_df * grid + np.log(kept).sum(axis=1))
        log_weight -= 0.5 * shape * np.log(spread)
        log_moment = log_weight + np.log(np.minimum(spread, np.finfo(float).max))
        matters = (log_weight > log_weight.max() - _NEGLIGIBLE) | (
            log_moment > log_moment.max() - _NEGLIGIBLE
        )
        first, last = np.flatnonzero(matters)[[0, -1]]
        if grid is not _COARSE and last - first > _POINTS // 2:
            break
        grid = np.linspace(grid[max(first - 1, 0)], grid[min(last + 1, len(grid) - 1)], _POINTS)
    top = log_weight.max()
    return float(np.exp(log_moment - top).sum() / np.exp(log_weight - top).sum() / (shape - 2))


def _spectrum(likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Return the positive eigenvalues of X'X, and the part of y'y that each direction explains."""
    if likelihood.holds_rows:
        squares, vectors = np.linalg.eigh(likelihood.matrix.T @ likelihood.matrix)
        products = (likelihood.origin @ vectors) ** 2 * squares
    else:
        squares, vectors = np.linalg.eigh(likelihood.matrix)
        products = (likelihood.cross @ vectors) ** 2
    real = squares > len(squares) * np.finfo(float).eps * squares.max(initial=0)
    return squares[real], products[real] / squares[real]
