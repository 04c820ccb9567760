"""Predictions for new rows, and their intervals, in bounded memory."""

from typing import Any, cast

import numpy as np
import pandas as pd

from dsss._util.checks import choice
from dsss._util.errors import DSSSError, suggestion
from dsss.data.new_rows import NewRows
from dsss.families.prediction import Fitted, LinearPredictor, Predictor
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients, check_alpha
from dsss.results.mixed_prediction import MixedCoefficients, MixedRows
from dsss.tables.table import plain

_INTERVALS = ("mean", "prediction")
_MIXED_ROWS = 2048  # at a time, since a predictor may hold rows × draws


def predict(
    problem: Problem,
    coefficients: Coefficients,
    data: Any,
    interval: str | None,
    alpha: float,
    scale: str,
    advice: str,
    random: bool = True,
) -> pd.Series | pd.DataFrame:
    """Do the work of `Results.predict`; `advice` ends the error about a column the data lack."""
    _check_interval(interval)
    check_alpha(alpha)
    design, family = problem.design, problem.family
    is_link = choice("type", scale, ("response", "link")) == "link"
    if is_link and interval == "prediction" and not family.link.is_identity:
        raise DSSSError("A new observation has no interval on the link's scale. Use 'mean'.")
    if not isinstance(random, bool | np.bool_):
        raise DSSSError(f"random must be True or False, not {random!r}.")
    mixed = MixedCoefficients(coefficients) if random and problem.random else None
    rows = NewRows(design, coefficients.positions, data, advice, random=mixed is not None)
    fitted: Fitted = mixed or coefficients
    predictor: Predictor
    if is_link:
        predictor = LinearPredictor(family, fitted, interval, alpha)
    else:
        predictor = family.predictor(fitted, interval, alpha)
    values = np.full((len(rows.index), len(predictor.columns)), np.nan)
    for span, matrix, offset in rows.blocks():
        is_grouped, groups = rows.groups(span) if mixed else (True, [])
        complete = np.flatnonzero(~(np.isnan(matrix).any(axis=1) | np.isnan(offset)) & is_grouped)
        matrix = problem.centred(matrix, coefficients.positions)
        X = np.ones((len(complete), len(coefficients.names)))
        X[:, design.intercept :] = matrix if len(X) == len(matrix) else matrix[complete]
        if is_link and family.has_cutpoints:
            X[:, 0] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            if mixed:
                both = mixed.rows(X, [each.take(complete) for each in groups])
                found = _in_runs(predictor, both, offset[complete])
            else:
                found = predictor(X, offset[complete])
        if not (finite := np.isfinite(found).all(axis=1)).all():
            label = plain(rows.index[span][complete[finite.argmin()]])
            raise DSSSError(f"The prediction for row {label!r} overflows. Check its values.")
        values[span][complete] = found
    if len(predictor.columns) == 1:
        return pd.Series(values[:, 0], rows.index, name=predictor.columns[0])
    return pd.DataFrame(values, rows.index, pd.Index(list(predictor.columns)))


def _in_runs(predictor: Predictor, rows: MixedRows, offset: np.ndarray) -> np.ndarray:
    found = np.empty((len(rows), len(predictor.columns)))
    for start in range(0, len(rows), _MIXED_ROWS):
        run = slice(start, start + _MIXED_ROWS)
        found[run] = predictor(cast("np.ndarray", rows[run]), offset[run])
    return found


def _check_interval(interval: Any) -> None:
    if interval is None or (isinstance(interval, str) and interval in _INTERVALS):
        return
    meant = "mean" if str(interval) in ("confidence", "credible") else interval
    raise DSSSError(
        f"interval must be None, 'mean' or 'prediction', not {interval!r}."
        + suggestion(meant, _INTERVALS)
    )
