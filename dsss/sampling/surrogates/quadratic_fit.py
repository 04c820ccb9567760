"""A surrogate for rows whose linear predictor ranges too widely for an expansion at any one point.

Such a row gets the parabola that is nearest to its log likelihood over the draws, by least squares.
A rare column may be out of every draw, and still go far when it comes in. So its rows are also
fitted at some points on their flat side: there a surrogate that is too steep would trap a chain,
while one that is too flat costs only some rejections.
"""

from dataclasses import replace

import numpy as np

from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.queries import LONGEST_STEP, Query

_WIDE = 0.2  # a variance of the linear predictor
_FAR = np.array([2.0, 4.0, 6.0, 8.0])  # standard deviations that one column alone could move it
_FAR_SHARE = 0.1  # of the fit's weight
_CELLS = 2**17


def fit_quadratics(
    batch: Batch, query: Query, rows: np.ndarray, ridge: float, mode: np.ndarray | None = None
) -> np.ndarray:
    """Return an expansion's weights and responses, with those of the wide rows replaced.

    The full model's `mode` shows where only several columns together move a row, as for a rare
    reference level.
    """
    if not batch.family.can_fit_row_by_row:
        return rows
    Z = batch.Z if len(query.columns) == len(batch.Z) else batch.Z[query.columns]
    curvatures = np.einsum("ji,ji,i->j", Z, Z, rows[0])[:, None] + ridge
    family, rows = replace(batch.family, reference=(*query.parameters.mean(axis=0),)), rows.copy()
    own, step = len(batch.y) - batch.normal, max(_CELLS // len(query.thetas), 1)
    for start in range(0, own, step):
        span = slice(start, min(start + step, own))
        eta, y = query.thetas @ Z[:, span] + batch.offset[span], batch.y[span]
        side = family.flat_side(y)
        alone = np.max(Z[:, span] ** 2 / curvatures, axis=0, initial=0) * (side != 0)
        if mode is not None:
            away = side * (mode @ Z[:, span] + batch.offset[span] - eta.mean(axis=0))
            alone = np.maximum(alone, (away.clip(0) / _FAR[1]) ** 2)
        wide = np.flatnonzero((eta.var(axis=0) > _WIDE) | (alone > _WIDE))
        eta, reach, at = eta[:, wide], (side * np.sqrt(alone))[wide], start + wide
        points = np.vstack([eta, eta.mean(axis=0) + _FAR[:, None] * reach])
        shares = np.ones_like(points)
        shares[len(eta) :] = (alone[wide] > _WIDE) * _FAR_SHARE * len(eta) / len(_FAR)
        heights = -0.5 * family.deviances(y[wide], points, batch.weights[at])
        centre, slope, curvature = _parabolas(points, heights, shares / shares.sum(axis=0))
        weights = np.maximum(curvature, np.abs(slope) / LONGEST_STEP + 1e-100)
        fitted = np.stack([weights, centre + slope / weights - batch.offset[at]])
        rows[:, at] = np.where(np.isfinite(fitted).all(axis=0), fitted, rows[:, at])
    return rows


def _parabolas(x: np.ndarray, y: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return for each column the mean x, and there the slope and curvature of the concave fit."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.einsum("ki,ki->i", shares, values)

    centre = mean(x)
    x = x - centre
    variance = mean(x**2)
    with np.errstate(all="ignore"):  # draws at two points leave the curvature open
        skew = mean(x**2 * x) / variance
        bend = x**2 - variance - skew * x
        curvature = np.maximum(-2 * mean(bend * y) / mean(bend**2), 0)
        return centre, mean(x * y) / variance + curvature * skew / 2, curvature
