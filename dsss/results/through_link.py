"""Predicted probabilities and counts: the posterior mean of the inverse link, and its intervals."""

import numpy as np

from dsss.families.base import Family
from dsss.families.quantiles import mean_bounds
from dsss.results.coefficients import Coefficients

_CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache
_MOST_DRAWS = 2048
_NARROW = 0.1  # up to this s.d. of the linear predictor, its mean and variance tell all


class ThroughLink:
    """A function from design rows and offsets to means, with the ends of any interval beside."""

    def __init__(
        self, family: Family, coefficients: Coefficients, interval: str | None, alpha: float
    ) -> None:
        draws = coefficients.pooled()
        used = slice(None, None, max(len(draws) // _MOST_DRAWS, 1))
        self._family, self._interval, self._alpha = family, interval, alpha
        self._means, self._draws = coefficients.means().to_numpy(), draws[used].T.copy()
        root = np.linalg.qr(draws - draws.mean(axis=0), mode="r")
        self._root = np.transpose(root) / np.sqrt(len(draws))
        self._bounds = family.prediction_bounds(coefficients.dispersion.ravel()[used], alpha)

    def __call__(self, X: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return rows × 1 or rows × 3."""
        found = np.empty((len(X), 3 if self._interval else 1))
        linear, sd = X @ self._means + offset, np.linalg.norm(X @ self._root, axis=1)
        # Two points with a distribution's mean and variance average a smooth curve as it does.
        found[:, 0] = (self._family.mean(linear - sd) + self._family.mean(linear + sd)) / 2
        is_wide = ~(sd <= _NARROW)
        needed = np.flatnonzero(is_wide | bool(self._interval))
        step = max(_CELLS // self._draws.shape[1], 1)
        for rows in (needed[start : start + step] for start in range(0, len(needed), step)):
            means = self._family.mean(X[rows] @ self._draws + offset[rows, None])
            found[rows, 0] = np.where(is_wide[rows], means.mean(axis=1), found[rows, 0])
            if self._interval == "mean":
                found[rows, 1:] = mean_bounds(means, self._alpha)
            elif self._interval:
                found[rows, 1:] = self._bounds(np.nan_to_num(means))
        return found
