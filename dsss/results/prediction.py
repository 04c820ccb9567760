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
from dsss.results.filled_rows import WithDepartures, fill_rows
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
    is_mixed = bool(random and problem.random)
    rows = NewRows(design, coefficients.positions, data, advice, random=is_mixed)
    predictor = _RowPredictor(problem, coefficients, is_mixed, is_link, interval, alpha)
    values = np.full((len(rows.index), len(predictor.columns)), np.nan)
    for span, matrix, offset in rows.blocks():
        is_grouped, groups = rows.groups(span) if is_mixed else (True, [])
        is_placed, index = ~np.isnan(offset) & is_grouped, rows.index[span]
        has_gap = np.isnan(matrix).any(axis=1)
        at = np.flatnonzero(is_placed & ~has_gap)
        own = matrix if len(at) == len(matrix) else matrix[at]
        values[span][at] = predictor(own, offset[at], [g.take(at) for g in groups], index[at])
        if not problem.imputation or not len(gaps := np.flatnonzero(is_placed & has_gap)):
            continue
        for filled in fill_rows(problem, coefficients, rows.data.iloc[span].iloc[gaps]):
            at, wider = gaps[filled.rows], WithDepartures(coefficients, filled.departures)
            values[span][at] = _RowPredictor(problem, wider, is_mixed, is_link, interval, alpha)(
                filled.means, offset[at], [g.take(at) for g in groups], index[at]
            )
    if len(predictor.columns) == 1:
        return pd.Series(values[:, 0], rows.index, name=predictor.columns[0])
    return pd.DataFrame(values, rows.index, pd.Index(list(predictor.columns)))


class _RowPredictor:
    """From rows of the design to predictions. Any coefficients past its columns are one a row."""

    def __init__(
        self,
        problem: Problem,
        coefficients: Coefficients,
        is_mixed: bool,
        is_link: bool,
        interval: str | None,
        alpha: float,
    ) -> None:
        self._problem, self._coefficients, self._is_link = problem, coefficients, is_link
        self._mixed = MixedCoefficients(coefficients) if is_mixed else None
        fitted: Fitted = self._mixed or coefficients
        self._predictor: Predictor
        if is_link:
            self._predictor = LinearPredictor(problem.family, fitted, interval, alpha)
        else:
            self._predictor = problem.family.predictor(fitted, interval, alpha)
        self.columns = self._predictor.columns

    def __call__(
        self, matrix: np.ndarray, offset: np.ndarray, groups: list[Any], index: pd.Index
    ) -> np.ndarray:
        problem, positions = self._problem, self._coefficients.positions
        X, first = np.ones((len(matrix), len(self._coefficients.names))), problem.design.intercept
        X[:, first : first + len(positions)] = problem.centred(matrix, positions)
        if own := X.shape[1] - first - len(positions):
            X[:, -own:] = np.eye(own)
        if self._is_link and problem.family.has_cutpoints:
            X[:, 0] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            if self._mixed:
                found = _in_runs(self._predictor, self._mixed.rows(X, groups), offset)
            else:
                found = self._predictor(X, offset)
        if not (finite := np.isfinite(found).all(axis=1)).all():
            label = plain(index[finite.argmin()])
            raise DSSSError(f"The prediction for row {label!r} overflows. Check its values.")
        return found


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
