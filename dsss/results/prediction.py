"""Predictions for new rows, and their intervals, in bounded memory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.checks import choice
from dsss._util.errors import DSSSError, suggestion
from dsss.data.new_rows import NewRows
from dsss.families.quantiles import mean_bounds
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients, check_alpha
from dsss.results.through_link import ThroughLink
from dsss.tables.table import plain

_INTERVALS = ("mean", "prediction")
_SHIFT_CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache


def predict(
    problem: Problem,
    coefficients: Coefficients,
    data: Any,
    interval: str | None,
    alpha: float,
    scale: str,
    advice: str,
) -> pd.Series | pd.DataFrame:
    """Do the work of `Results.predict`; `advice` ends the error about a column the data lack."""
    _check_interval(interval)
    check_alpha(alpha)
    design, is_linear = problem.design, not problem.family.ratio_name
    if choice("type", scale, ("response", "link")) == "link" and not is_linear:
        if interval == "prediction":
            raise DSSSError("A new observation has no interval on the link's scale. Use 'mean'.")
        is_linear = True
    rows = NewRows(design, coefficients.positions, data, advice)
    params = coefficients.means().to_numpy()
    spread = _spread(problem, coefficients, interval, alpha) if interval and is_linear else None
    through_link = None if is_linear else ThroughLink(problem.family, coefficients, interval, alpha)
    values = np.full((len(rows.index), 3 if interval else 1), np.nan)
    for span, matrix, offset in rows.blocks():
        complete = np.flatnonzero(~(np.isnan(matrix).any(axis=1) | np.isnan(offset)))
        X = np.ones((len(complete), len(params)))
        X[:, design.intercept :] = matrix if len(X) == len(matrix) else matrix[complete]
        with np.errstate(over="ignore", invalid="ignore"):
            found = (X @ params + offset[complete])[:, None]
            if spread is not None:
                found = np.hstack([found, found + spread(X)])
            if through_link is not None:
                found = through_link(X, offset[complete])
        if not (finite := np.isfinite(found).all(axis=1)).all():
            label = plain(rows.index[span][complete[finite.argmin()]])
            raise DSSSError(f"The prediction for row {label!r} overflows. Check its values.")
        values[span][complete] = found
    if interval is None:
        return pd.Series(values[:, 0], rows.index, name="mean")
    return pd.DataFrame(values, rows.index, ["mean", "lower", "upper"])


def _check_interval(interval: Any) -> None:
    if interval is None or (isinstance(interval, str) and interval in _INTERVALS):
        return
    meant = "mean" if str(interval) in ("confidence", "credible") else interval
    raise DSSSError(
        f"interval must be None, 'mean' or 'prediction', not {interval!r}."
        + suggestion(meant, _INTERVALS)
    )


def _spread(
    problem: Problem, coefficients: Coefficients, interval: str, alpha: float
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from design rows to their intervals' ends, less their means."""
    noise_sd = coefficients.noise_sd.ravel()
    unit = np.sqrt(np.mean(noise_sd**2))
    draws = coefficients.pooled()
    # The intervals go round the posterior mean, which is known better than the draws' own.
    deviations = np.ascontiguousarray(((draws - draws.mean(axis=0)) / unit).T)
    bounds: Callable[[np.ndarray], np.ndarray] = partial(mean_bounds, alpha=alpha)
    if interval == "prediction":
        bounds = problem.family.prediction_bounds(noise_sd / unit, alpha)
    step = max(_SHIFT_CELLS // len(noise_sd), 1)
    if deviations.size > _SHIFT_CELLS:  # then the product dominates, and wants more rows
        step *= 8

    def spread(X: np.ndarray) -> np.ndarray:
        ends = np.empty((len(X), 2))
        for start in range(0, len(X), step):
            ends[start : start + step] = bounds(X[start : start + step] @ deviations)
        return ends * unit

    return spread
