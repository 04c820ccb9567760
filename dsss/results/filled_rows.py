"""Filling the gaps of new rows, from the regressions of a fit with ``missing="impute"``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dsss._util.errors import DSSSError, warn
from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import features_of
from dsss.formula.factors import Factor
from dsss.formula.inputs import read_inputs
from dsss.formula.tree import Node, call, columns_in
from dsss.kernels.imputation.cells import Cells
from dsss.kernels.imputation.covariates import Covariates
from dsss.model.imputation import Imputation
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients
from dsss.sampling.imputation.chains import Outcome
from dsss.sampling.imputation.regressions import CellTable, Position
from dsss.sampling.imputation.terms import Terms
from dsss.tables.table import Frame, Table, plain

_COMPLETIONS, _SWEEPS, _WARM_UP = 1024, 2, 200
_ROWS_AT_ONCE, _ROWS_AS_COLUMNS = 1024, 64


class FilledRows(NamedTuple):
    """Some rows' positions, their design columns' means, and the rest of their linear predictor.

    `departures` are draws × rows, and go with the draws of `Coefficients.pooled`.
    """

    rows: np.ndarray
    means: np.ndarray
    departures: np.ndarray


class WithDepartures(Coefficients):
    """A posterior with one more coefficient for each filled row: what its gaps add to the mean."""

    def __init__(self, coefficients: Coefficients, departures: np.ndarray) -> None:
        self._plain = coefficients.means().to_numpy()
        self._pooled = np.hstack([coefficients.pooled(), departures])
        vars(self).update(vars(coefficients))
        self.names = [*coefficients.names, *[""] * departures.shape[1]]

    def means(self) -> pd.Series:
        """Return the coefficients' means, then zeros."""
        return pd.Series(np.pad(self._plain, (0, len(self.names) - len(self._plain))))

    def pooled(self) -> np.ndarray:
        """Return their draws, then the departures."""
        return self._pooled


def fill_rows(
    problem: Problem, coefficients: Coefficients, data: pd.DataFrame
) -> Iterator[FilledRows]:
    """Yield the rows of `data` that lack a value that the coefficients need, a few at a time."""
    design, model, columns = problem.design, problem.imputation, coefficients.positions
    if model is None or not columns:
        return
    used = dict.fromkeys(part.factor for j in columns for part in design.recipes[j])
    factors = [design.factors[position] for position in used]
    frame = design.inputs(data, factors)
    known = {each.name for each in model.variables if each.kind != "time"}
    others = Frame({k: v for k, v in frame.columns.items() if k not in known}, frame.index)
    if not len(rows := np.flatnonzero(frame.incomplete() & ~others.incomplete())):
        return
    if ranked := [factor.name for factor in factors if not factor.rowwise]:
        warn(f"Gaps are not filled, since {ranked[0]} depends on the other rows.")
        return
    for part in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
        gaps = _read(problem, model, factors, data.iloc[part])
        means, departures = _sample(gaps, model, coefficients)
        for start in range(0, len(part), _ROWS_AS_COLUMNS):
            span = slice(start, start + _ROWS_AS_COLUMNS)
            yield FilledRows(part[span], means[span], departures[:, span])


def _read(problem: Problem, model: Imputation, factors: list[Factor], data: pd.DataFrame) -> Gaps:
    """Take every variable that the data have. One that they lack is missing in every row."""
    design, table = problem.design, Table(data)
    needed = design.inputs(data, factors)
    needed.refuse_infinity()
    columns = dict(needed.columns)
    for variable in model.variables:
        if (name := variable.name) not in table.labels:
            columns[name] = np.full(len(data), np.nan)
        elif name not in columns:
            tree = call("I", Node("column", name))
            columns[name] = read_inputs(table, [tree], design.types).columns[name]
        values = columns[name]
        try:
            is_odd = np.isnan(variable.encode(values)) & ~pd.isna(values)
        except (TypeError, ValueError):
            raise DSSSError(
                f"{name!r} was numbers in the fit, but here it is text. Convert it to numbers."
            ) from None
        if is_odd.any() and name in needed.columns:
            raise DSSSError(
                f"Column {name!r} holds {plain(values[is_odd.argmax()])!r} in "
                f"{needed.row(is_odd.argmax())}. The fit never saw such a value, and so cannot "
                "fill that row's gaps."
            )
    gaps = Gaps.of(design, model.variables, Frame(columns, needed.index))
    return gaps.with_values(gaps.values, factors)


def _sample(
    gaps: Gaps, model: Imputation, coefficients: Coefficients
) -> tuple[np.ndarray, np.ndarray]:
    """Run a chain on the cells, and pair each completed table with some draws of coefficients."""
    design, positions, count = gaps.design, coefficients.positions, len(gaps.frame)
    used = {part.factor for j in positions for part in design.recipes[j]}
    names = {name for position in used for name in columns_in(design.factors[position].tree)}
    means = design.frame_matrix(gaps.filled(names, np.arange(count), gaps.values), positions)
    terms = Terms(gaps, positions)
    changing = np.searchsorted(positions, terms.columns)
    slopes = coefficients.pooled()[:, design.intercept + changing]
    parts, columns = terms.start()
    advance = _chain(gaps, model, terms, parts, columns)
    total, completions = np.zeros_like(columns), min(_COMPLETIONS, max(len(slopes), 256))
    departures = np.empty((len(slopes), count))
    advance(0, _WARM_UP)
    for k in range(completions):
        advance(k * len(model.drawn_variances) // completions, _SWEEPS)
        total += columns
        span = slice(k * len(slopes) // completions, (k + 1) * len(slopes) // completions)
        departures[span] = slopes[span] @ columns.T
    means[:, changing] = total / completions
    return means, departures - slopes @ means[:, changing].T


def _chain(
    gaps: Gaps, model: Imputation, terms: Terms, parts: np.ndarray, columns: np.ndarray
) -> Callable[[int, int], None]:
    """Return what runs some sweeps under one draw of the regressions, and rewrites `columns`."""
    features, count = features_of(gaps.variables, gaps.filled_codes()), len(columns)
    own = model.coefficients.copy(), model.variances.copy()
    position = Position(gaps.values.copy(), *own, np.empty(0))
    table = CellTable.of(gaps, features[:0])
    covariates = Covariates(table, position, features, np.random.default_rng(0))
    loadings = sparse.csc_array((0, columns.shape[1]))
    no_response = Outcome(np.zeros((count, 1)), np.zeros(count), np.zeros((1, 1)), loadings)
    evaluate = partial(terms.joint_parts, position.values)
    cells = Cells(covariates, terms, parts, columns, no_response, evaluate)
    drawn, held = slice(len(model.variances) - model.drawn_variances.shape[1], None), -1

    def advance(draw: int, sweeps: int) -> None:
        nonlocal held
        if draw != held:
            position.coefficients[drawn] = model.drawn_coefficients[draw]
            position.variances[drawn], held = model.drawn_variances[draw], draw
            covariates.restart()
        cells.run(sweeps)
        if cells.failure is not None:
            raise cells.failure

    return advance
