"""Counts whose variance is their mean, with the log link."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from dsss.families.base import RESPONSE_VARIANCE
from dsss.families.nonnormal import NonNormal

_MIXED = 256  # draws in a predictive distribution
_LARGEST = 2.0**52

Cdf = Callable[[np.ndarray, np.ndarray, slice], np.ndarray]


class Poisson(NonNormal):
    """A row's weight multiplies its log likelihood."""

    name = "poisson"
    ratio_name = "rate ratio"

    def unit(self, spread: float) -> float:
        """Return 1/√30, in logs of the rate."""
        return 1 / np.sqrt(RESPONSE_VARIANCE)

    def mean(self, linear: np.ndarray) -> np.ndarray:
        """Return the expected count."""
        with np.errstate(over="ignore"):
            return np.exp(linear)

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the log of each count, moved half way to their mean."""
        return np.log((y + typical) / 2)

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        return 2 * weights * (special.xlogy(y, y) - y * linear - y + self.mean(linear))

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of a mixture with one Poisson distribution for each draw."""
        return partial(count_bounds, lambda counts, means, _: special.pdtr(counts, means), alpha)


def count_bounds(cdf: Cdf, alpha: float, means: np.ndarray) -> np.ndarray:
    """Return rows × 2 quantiles of a count, by bisection; `cdf` is told which draws it has."""
    used = slice(None, None, max(means.shape[1] // _MIXED, 1))
    means = np.minimum(means[:, used], _LARGEST)
    bounds = np.empty((len(means), 2))
    for side, share in enumerate((alpha / 2, 1 - alpha / 2)):
        below, above = np.full(len(means), -1.0), np.full(len(means), np.inf)
        trial, rows = np.floor(np.median(means, axis=1)), np.arange(len(means))
        while len(rows):
            reached = cdf(trial[:, None], means[rows], used).mean(axis=1) >= share
            reached |= trial >= _LARGEST
            above[rows[reached]], below[rows[~reached]] = trial[reached], trial[~reached]
            rows = rows[above[rows] - below[rows] > 1]
            middle = np.floor((below[rows] + above[rows]) / 2)
            trial = np.where(np.isinf(middle), 2 * below[rows] + 2, middle)
        bounds[:, side] = above
    return bounds
