"""A surrogate for rows whose linear predictor ranges too widely for an expansion at any one point.

Such a row gets the parabola that is nearest to its log likelihood over the draws, by least squares.
A rare column may be out of every draw, and still go far when it comes in. So its rows are also
fitted at some points on their flat side: there a surrogate that is too steep would trap a chain,
while one that is too flat costs only some rejections.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.queries import LONGEST_STEP, Query

_WIDE = 0.2  # a variance of the linear predictor
_FAR = np.array([2.0, 4.0, 6.0, 8.0])  # standard deviations that one column alone could move it
_FAR_SHARE = 0.1  # of the fit's weight
_CELLS = 2**17
_MOST_CANCELLED = 0.85  # of the curvature along any axis, by rows whose parabolas open upwards


def fit_quadratics(
    batch: Batch, query: Query, rows: np.ndarray, ridge: float, mode: np.ndarray | None = None
) -> np.ndarray:
    """Return an expansion's weights and responses, with those of the wide rows replaced.

    The full model's `mode` shows where only several columns together move a row, as for a rare
    reference level.
    """
    # Among many outlying rows parabolas fail, but a few of high leverage make the posterior wide.
    is_signed = mode is not None and not batch.family.is_log_concave
    if not (batch.family.can_fit_row_by_row or is_signed):
        return rows
    Z = batch.Z if len(query.columns) == len(batch.Z) else batch.Z[query.columns]
    curvatures = np.einsum("ji,ji,i->j", Z, Z, rows[0])[:, None] + ridge
    family, rows = replace(batch.family, reference=(*query.parameters.mean(axis=0),)), rows.copy()
    own, step = len(batch.y) - batch.normal, max(_CELLS // len(query.thetas), 1)
    noise = family.noise_scale(query.parameters.mean(axis=0))
    convex = np.zeros((2, len(batch.y)))  # curvatures still to be taken away, and where
    for start in range(0, own, step):
        span = slice(start, min(start + step, own))
        eta, y = query.thetas @ Z[:, span] + batch.offset[span], batch.y[span]
        side = family.flat_side(y)
        alone = np.max(Z[:, span] ** 2 / curvatures, axis=0, initial=0) * (side != 0)
        if mode is not None:
            away = side * (mode @ Z[:, span] + batch.offset[span] - eta.mean(axis=0))
            alone = np.maximum(alone, (away.clip(0) / _FAR[1]) ** 2)
        wide = np.flatnonzero((eta.var(axis=0) > _WIDE * noise) | (alone > _WIDE))
        eta, reach, at = eta[:, wide], (side * np.sqrt(alone))[wide], start + wide
        points = np.vstack([eta, eta.mean(axis=0) + _FAR[:, None] * reach])
        shares = np.ones_like(points)
        shares[len(eta) :] = (alone[wide] > _WIDE) * _FAR_SHARE * len(eta) / len(_FAR)
        heights = -0.5 * family.deviances(y[wide], points, batch.weights[at])
        centre, slope, curvature = _parabolas(
            points, heights, shares / shares.sum(axis=0), -np.inf if is_signed else 0
        )
        weights = np.maximum(curvature, np.abs(slope) / LONGEST_STEP + 1e-100)
        fitted = np.stack([weights, centre + slope / weights - batch.offset[at]])
        rows[:, at] = np.where(np.isfinite(fitted).all(axis=0), fitted, rows[:, at])
        convex[:, at] = np.nan_to_num(-curvature, posinf=0).clip(0), centre - batch.offset[at]
    return _flattened(Z, rows, *convex) if convex[0].any() else rows


def _flattened(Z: np.ndarray, rows: np.ndarray, less: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Take curvature from some rows, keeping their slopes `at` these points and the sum concave."""
    try:
        share = linalg.eigh((Z * less) @ Z.T, (Z * rows[0]) @ Z.T, eigvals_only=True)[-1]
    except linalg.LinAlgError:  # collinear columns
        return rows
    weights = rows[0] - less * min(1, _MOST_CANCELLED / share)
    return np.stack([weights, at + (rows[1] - at) * rows[0] / weights])


def _parabolas(
    x: np.ndarray, y: np.ndarray, shares: np.ndarray, least: float
) -> tuple[np.ndarray, ...]:
    """Return for each column the mean x, and there the slope and curvature (≥ `least`) of a fit."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.einsum("ki,ki->i", shares, values)

    centre = mean(x)
    x = x - centre
    variance = mean(x**2)
    with np.errstate(all="ignore"):  # draws at two points leave the curvature open
        skew = mean(x**2 * x) / variance
        bend = x**2 - variance - skew * x
        curvature = np.maximum(-2 * mean(bend * y) / mean(bend**2), least)
        return centre, mean(x * y) / variance + curvature * skew / 2, curvature
