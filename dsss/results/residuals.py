"""The selected model's residuals, on rows that the caller brings. A fit keeps none of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion
from dsss.data.matrices import read_response
from dsss.data.new_rows import NewRows
from dsss.data.rows import Rows, read_weights
from dsss.families.responses import Outcome
from dsss.formula.design import Design
from dsss.formula.factors import Factor, evaluate_factor
from dsss.formula.outcome import read_outcome
from dsss.formula.plan import weight_column
from dsss.formula.tree import Node, columns_in
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients
from dsss.results.mean_fit import MeanFit
from dsss.tables.table import Table

_ADVICE = "Residuals need the response, and every column that the selected model uses."


class Residuals(NamedTuple):
    """Each row's linear predictor, response and residual; NaN where the row is not usable."""

    index: pd.Index
    linear: np.ndarray
    response: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None = None
    times: np.ndarray | None = None


def find_residuals(
    problem: Problem, coefficients: Coefficients, data: Any, weights: Any
) -> Residuals:
    """Do the work of `Results.residuals`."""
    design = problem.design
    rows = _new_rows(design, coefficients.positions, data, weights)
    table = Table(rows.data)
    params = coefficients.means().to_numpy()
    fit = MeanFit.of(problem, coefficients)
    linear = np.empty(len(rows.index))
    for span, matrix, offset in rows.blocks():
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = problem.centred(matrix, coefficients.positions)
            linear[span] = matrix @ params[design.intercept :] + offset
        if problem.random:
            is_grouped, groups = rows.groups(span)
            linear[span] += np.where(is_grouped, fit.of_groups(groups), np.nan)
    linear += params[0] if design.intercept else 0
    response, row_weights, times = _responses(design, data, table, weights)
    if (infinite := np.isinf(response) | np.isinf(linear)).any():
        row = table.frame([]).row(infinite.argmax())
        raise DSSSError(f"The residual of {row} is infinite. Check its values.")

    usable = ~np.isnan(response + linear)
    if row_weights is not None:
        usable &= row_weights > 0
    if row_weights is not None and weights is not None:
        row_weights = row_weights * problem.weight_factor
    values = np.full(len(linear), np.nan)
    if usable.any():
        kept = None if row_weights is None else row_weights[usable]
        family = problem.family.with_times(None if times is None else times[usable])
        values[usable] = family.residuals(response[usable], linear[usable], kept)
    return Residuals(rows.index, linear, response, values, row_weights, times)


def usable_rows(design: Design, data: Any, weights: Any) -> Rows:
    """Return all the design's columns for the rows that a fit to `data` would use."""
    rows = _new_rows(design, range(len(design.columns)), data, weights)
    X, offset = np.empty((len(rows.index), len(design.columns))), np.empty(len(rows.index))
    for span, matrix, offsets in rows.blocks():
        X[span], offset[span] = matrix, offsets
    y, row_weights, times = _responses(design, data, Table(rows.data), weights)
    usable = np.isfinite(X).all(axis=1) & np.isfinite(y + offset)
    if row_weights is not None:
        usable &= row_weights > 0
    complete, groups = rows.groups(slice(None)) if design.random else (True, [])
    for term, (codes, _) in zip(design.random, groups, strict=True):
        usable &= complete & (codes >= 0) & (codes < len(term.group.levels))
    if design.family.link.is_identity:
        return Rows(X, y - offset, row_weights, random=tuple(groups)).take(usable)
    return Rows(X, y, row_weights, offset=offset, times=times).take(usable)


def _new_rows(design: Design, columns: Sequence[int], data: Any, weights: Any) -> NewRows:
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        raise DSSSError("This needs the response too: pass the pair (X, y).")
    others = [
        *columns_in(design.outcome.tree),
        *design.strata_columns,
        weight_column(weights) or "",
    ]
    return NewRows(design, columns, data[0] if _is_pair(data) else data, _ADVICE, others, True)


def _is_pair(data: Any) -> bool:
    return isinstance(data, tuple) and len(data) == 2


def _responses(
    design: Design, data: Any, table: Table, weights: Any
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Return each row's response, its weight times any trials, and any times."""
    row_weights, pair = read_weights(weights, table), data if _is_pair(data) else None
    response, trials, times = _outcome(design, pair, table, weights is not None)
    if trials is not None:
        row_weights = trials if row_weights is None else trials * row_weights
    if design.strata and times is not None:
        _require_columns([design.strata], table)
        times[:, -1] = design.stratum(table.data)
        response = np.where(np.isnan(times[:, -1]), np.nan, response)
    return response, row_weights, times


def _outcome(design: Design, pair: Any, table: Table, weighted: bool) -> Outcome:
    """Read the response, from the table or from the second of the pair (X, y)."""
    outcome, rows = design.outcome, table.frame([])
    if pair is not None and outcome.levels is None:
        values = read_response(pair[1], pair[0], len(rows), design.family)[0]
    else:
        if pair is not None:
            labels = pd.Categorical(np.ravel(pair[1]))
            if len(labels) != len(rows):
                raise DSSSError(f"y must have a label for each of the {len(rows):,} rows of X.")
            outcome = outcome._replace(tree=Node("column", design.response))
            table = Table(pd.DataFrame({design.response: labels}, rows.index))
        _require_columns([outcome], table)
        width = 1 if outcome.levels else outcome.width
        values = design.on_complete_rows(
            table.data,
            [outcome],
            lambda frame: evaluate_factor(outcome, frame, design.functions).reshape(-1, width),
            (width,),
        )
    return read_outcome(design.response, values, design.family, weighted, rows.row)


def _require_columns(factors: Sequence[Factor], table: Table) -> None:
    needed = list(dict.fromkeys(name for each in factors for name in columns_in(each.tree)))
    if absent := [name for name in needed if name not in table.labels]:
        raise DSSSError(
            f"The data lack {listing(absent)}.{suggestion(absent[0], table.labels)} {_ADVICE}"
        )
