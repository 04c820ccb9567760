"""From design rows to predictions and their intervals, in bounded memory."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd

from dsss.families.links import Transform
from dsss.families.quantiles import mean_bounds

if TYPE_CHECKING:
    from dsss.families.base import Family

_CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache
_MOST_DRAWS = 2048
_NARROW = 0.1  # up to this s.d. of the linear predictor, its mean and variance tell all


class Fitted(Protocol):
    """A posterior. `unit` takes the linear predictor from the fit's scale to the data's units."""

    unit: float
    classes: tuple[Hashable, ...]  # the response's labels, if it has any

    def means(self) -> pd.Series:
        """Return the coefficients' means, in the data's units."""

    def pooled(self) -> np.ndarray:
        """Return their draws, by draw and coefficient."""

    def pooled_parameters(self) -> Mapping[str, np.ndarray]:
        """Return the same draws of the family's other parameters, on the scale of the fit."""


class Predictor(Protocol):
    """A function from design rows and their offsets to a row of `columns` for each.

    With random effects the rows are partly sparse, and have only `len`, ``X[rows]`` and ``X @``.
    """

    columns: tuple[Hashable, ...]  # names, or pairs of them

    def __call__(self, X: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return rows × columns."""


def covariance_root(draws: np.ndarray) -> np.ndarray:
    """Return L, where L L' is the covariance of the columns of `draws`."""
    root = draws - draws.mean(axis=0)
    if 4 * draws.shape[1] < len(draws):  # else a triangle saves less than it costs
        root = np.linalg.qr(root, mode="r")
    return np.ascontiguousarray(root.T) / np.sqrt(len(draws))


def _columns(interval: str | None) -> tuple[Hashable, ...]:
    return ("mean", "lower", "upper") if interval else ("mean",)


class LinearPredictor:
    """The posterior mean of the linear predictor, with the ends of any interval beside."""

    def __init__(
        self, family: "Family", fitted: Fitted, interval: str | None, alpha: float
    ) -> None:
        self.columns, self._means = _columns(interval), fitted.means().to_numpy()
        self._bounds: Transform | None = None
        if not interval:
            return
        draws, parameters = fitted.pooled(), fitted.pooled_parameters()
        self._unit = fitted.unit * family.typical_noise(parameters)
        # The intervals go round the posterior mean, which is known better than the draws' own.
        self._deviations = np.ascontiguousarray(((draws - draws.mean(axis=0)) / self._unit).T)
        self._bounds = partial(mean_bounds, alpha=alpha)
        if interval == "prediction":
            self._bounds = family.prediction_bounds(parameters, alpha)
        self._step = max(_CELLS // len(draws), 1)
        if draws.size > _CELLS:  # then the product dominates, and wants more rows
            self._step *= 8

    def __call__(self, X: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return rows × 1 or rows × 3."""
        means = (X @ self._means + offset)[:, None]
        if self._bounds is None:
            return means
        ends = np.empty((len(X), 2))
        for start in range(0, len(X), self._step):
            span = slice(start, start + self._step)
            ends[span] = self._bounds(X[span] @ self._deviations)
        return np.hstack([means, means + ends * self._unit])


class MeanPredictor:
    """The posterior mean of the inverse link, with the ends of any interval beside."""

    def __init__(
        self, family: "Family", fitted: Fitted, interval: str | None, alpha: float
    ) -> None:
        draws = fitted.pooled()
        used = slice(None, None, max(len(draws) // _MOST_DRAWS, 1))
        self.columns = _columns(interval)
        self._mean, self._interval, self._alpha = family.link.mean, interval, alpha
        self._means, self._draws = fitted.means().to_numpy(), draws[used].T.copy()
        self._root = covariance_root(draws)
        parameters = {name: values[used] for name, values in fitted.pooled_parameters().items()}
        self._bounds = family.prediction_bounds(parameters, alpha)

    def __call__(self, X: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return rows × 1 or rows × 3."""
        found = np.empty((len(X), len(self.columns)))
        linear, sd = X @ self._means + offset, np.linalg.norm(X @ self._root, axis=1)
        # Two points with a distribution's mean and variance average a smooth curve as it does.
        found[:, 0] = (self._mean(linear - sd) + self._mean(linear + sd)) / 2
        is_wide = ~(sd <= _NARROW)
        needed = np.flatnonzero(is_wide | bool(self._interval))
        step = max(_CELLS // self._draws.shape[1], 1)
        for rows in (needed[start : start + step] for start in range(0, len(needed), step)):
            means = self._mean(X[rows] @ self._draws + offset[rows, None])
            found[rows, 0] = np.where(is_wide[rows], means.mean(axis=1), found[rows, 0])
            if self._interval == "mean":
                found[rows, 1:] = mean_bounds(means, self._alpha)
            elif self._interval:
                found[rows, 1:] = self._bounds(np.nan_to_num(means))
        return found
