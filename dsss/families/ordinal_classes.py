"""The probabilities of ordered classes."""

from collections.abc import Hashable, Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from dsss.families.prediction import Fitted, covariance_root
from dsss.families.quantiles import mean_bounds

_CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache
_MOST_DRAWS = 2048
_NARROW = 0.1  # up to this s.d. of a log odds, its mean and variance tell all


def class_probabilities(linear: np.ndarray, cutpoints: np.ndarray) -> Iterator[np.ndarray]:
    """Yield rows × draws for each class, given those of `linear` and draws × cutpoints."""
    bounds = np.pad(cutpoints.T, [(1, 1), (0, 0)], constant_values=[(-np.inf, np.inf), (0, 0)])
    for lower, upper in pairwise(bounds):
        # A difference of two cumulative probabilities would lose the small ones.
        both = special.expit(linear - lower) * special.expit(upper - linear)
        yield both * -np.expm1(lower - upper)


class ClassPredictor:
    """Each class's posterior mean probability; with an interval, then all lower and upper ends."""

    def __init__(self, fitted: Fitted, has_interval: bool, alpha: float) -> None:
        draws, cutpoints = fitted.pooled(), fitted.pooled_parameters()["cutpoints"]
        used = slice(None, None, max(len(draws) // _MOST_DRAWS, 1))
        self.columns: tuple[Hashable, ...] = fitted.classes
        if has_interval:
            parts = ("mean", "lower", "upper")
            self.columns = tuple((part, level) for part in parts for level in fitted.classes)
        self._has_interval, self._alpha = has_interval, alpha
        self._means, self._mean_cutpoints = fitted.means().to_numpy(), cutpoints.mean(axis=0)
        self._draws, self._cutpoints = draws[used].T.copy(), cutpoints[used]
        root = covariance_root(np.hstack([draws, cutpoints]))
        self._root, self._cutpoint_root = np.split(root, [draws.shape[1]])

    def __call__(self, X: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return rows × classes, or three times as many columns."""
        found = np.empty((len(X), 1 + 2 * self._has_interval, len(self._mean_cutpoints) + 1))
        found[:, 0], is_wide = self._from_moments(X, offset)
        needed = np.flatnonzero(is_wide | self._has_interval)
        step = max(_CELLS // self._draws.shape[1], 1)
        for rows in (needed[start : start + step] for start in range(0, len(needed), step)):
            linear = X[rows] @ self._draws + offset[rows, None]
            for k, drawn in enumerate(class_probabilities(linear, self._cutpoints)):
                found[rows, 0, k] = np.where(is_wide[rows], drawn.mean(axis=1), found[rows, 0, k])
                if self._has_interval:
                    found[rows, 1:, k] = mean_bounds(drawn, self._alpha)
        return found.reshape(len(X), len(self.columns))

    def _from_moments(self, X: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities as `MeanPredictor` finds them, and the rows that need draws."""
        logits = self._mean_cutpoints - (X @ self._means + offset)[:, None]
        own, cuts = X @ self._root, self._cutpoint_root
        variance = np.sum(own**2, axis=1)[:, None] - 2 * own @ cuts.T + np.sum(cuts**2, axis=1)
        sd = np.sqrt(variance.clip(0))
        below = (special.expit(logits - sd) + special.expit(logits + sd)) / 2
        found = np.diff(below, prepend=0, append=1)
        return found, ~((sd <= _NARROW) & (found[:, 1:] > 1e-9)).all(axis=1)
