"""From X and y to what a fit observes, in one pass and with no copy of a long X."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, suggestion
from dsss._util.memory import refuse_if_too_big
from dsss.data.imputation.observe import observe_matrix
from dsss.data.matrices import Columns, read_matrix, read_response
from dsss.data.moments import Moments, chunks
from dsss.data.observed import Observed, scan_runs
from dsss.data.response_kind import ResponseKind
from dsss.data.rows import Rows, read_weights
from dsss.data.sizes import check_size
from dsss.data.sparse import SparseRows
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.formula.classes import warn_of_classes
from dsss.formula.design import Design
from dsss.formula.outcome import read_outcome, with_ordered_levels
from dsss.formula.plan import weight_column
from dsss.tables.frames import as_frame, is_table
from dsss.tables.table import Frame, Table, plain


def observe_arrays(
    X: Any,
    y: Any,
    *,
    names: Iterable[Any] | None = None,
    intercept: bool = True,
    always: str | Iterable[Any] | None = None,
    weights: Any = None,
    missing: str = "drop",
    family: str | None = DEFAULT.name,
) -> Observed:
    """Prepare numeric columns that are used as they are.

    Parameters
    ----------
    X : array_like, sparse matrix or table
        Rows × columns, or one column.
    y : array_like
        A number for each row.
    names : sequence of str, optional
        The columns' names; by default the DataFrame's, or x0, x1, ….
    intercept : bool
        Whether the model has one.
    always : str or sequence of str, optional
        The columns for every model: ``"a + b"`` or ``["a", "b"]``.
    weights : array_like, optional
        A precision weight for each row.
    missing : {"drop", "raise", "impute"}
        What to do about a row with NaN.
    family : str or None
        The name of the response's distribution. None reads it from the response.

    Returns
    -------
    Observed
    """
    if not isinstance(intercept, bool | np.bool_):
        raise DSSSError(f"intercept must be True or False, not {intercept!r}.")
    X = as_frame(X) if is_table(X) else X
    matrix, own_names = read_matrix(X)
    count, width = matrix.shape
    check_size(count, width)
    kind = ResponseKind() if family else ResponseKind.of_array(y)
    chosen = FAMILIES[family] if family else kind.family
    response, outcome = read_response(y, X, count, chosen)
    if kind.has_numbers_as_labels and outcome.levels is None:
        levels = tuple(sorted(kind.values))
        outcome = outcome._replace(width=len(levels), levels=levels)
        response = np.where(np.isnan(response), np.nan, np.searchsorted(levels, response))
    intercept = bool(intercept) and chosen.has_intercept
    design = Design.for_arrays(_names(names, own_names, width), outcome.name, intercept)
    unpenalised = always_positions(always, design.columns)
    design = replace(design, always=unpenalised, outcome=outcome, family_name=chosen.name)
    labelled = (part for part in (X, y, weights) if isinstance(part, pd.DataFrame | pd.Series))
    index = next((part.index for part in labelled if len(part) == count), pd.RangeIndex(count))
    row_weights = _weights(weights, index)
    row = Frame({}, index).row
    response, trials, times = read_outcome(outcome.name, response, chosen, weights is not None, row)
    if trials is not None:
        row_weights = trials if row_weights is None else trials * row_weights
    if chosen.has_noise and row_weights is not None and (row_weights > 0).any():
        row_weights /= np.nanmax(row_weights)
    source = _UncheckedRows(design, matrix, response, row_weights, index, missing, times, trials)
    if chosen.has_cutpoints:
        source = source.without_empty_classes()
        design = source.design
    if missing == "impute":
        return observe_matrix(design, source.with_gaps())
    if count >= width:
        moments, incomplete, weightless = source.moments()
        if moments.rows >= width or not moments.rows:
            scan = partial(scan_runs, lambda: map(source.usable, chunks(count, width)))
            gaps = source.count_gaps() if incomplete else {}
            return Observed(design, moments, incomplete, weightless, scan, gap_counts=gaps)
    rows = source.usable(slice(0, count))
    return Observed.of_rows(
        design, replace(rows, gap_counts=source.count_gaps() if rows.missing else {})
    )


def always_positions(always: str | Iterable[Any] | None, names: Sequence[str]) -> tuple[int, ...]:
    """Find the columns that `always` names, as ``"a + b"`` or as a list."""
    if always is None:
        return ()
    positions = {name: j for j, name in enumerate(names)}
    if not isinstance(always, Iterable):
        raise DSSSError(f"always must be text such as 'a + b' or a list of names, not {always!r}.")
    if isinstance(always, str) and always in positions:
        wanted = [always]
    elif isinstance(always, str):
        parts = re.findall(r"(?:`[^`]*`|[^+])+", always.strip().removeprefix("~"))
        wanted = [part.strip().removeprefix("`").removesuffix("`") for part in parts]
    else:
        wanted = [str(name) for name in always]
    for name in wanted:
        if name not in positions:
            raise DSSSError(f"always names {name!r}, which is no column.{suggestion(name, names)}")
    return tuple(sorted({positions[name] for name in wanted}))


def _names(names: Iterable[Any] | None, own: list[Any] | None, width: int) -> list[Any]:
    if names is None:
        return own or [f"x{j}" for j in range(width)]
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if len(given) != width:
        raise DSSSError(f"names must list {width:,}, one for each column of X, not {len(given):,}.")
    return given


def _weights(weights: Any, index: pd.Index) -> np.ndarray | None:
    if weight_column(weights) is not None:
        raise DSSSError(f"With arrays, weights must be a number for each row, not {weights!r}.")
    return read_weights(weights, Table(pd.DataFrame(index=index)))


@dataclass(frozen=True)
class _UncheckedRows:
    """Rows that may have missing or infinite values, with the labels to name them by."""

    design: Design
    X: np.ndarray | Columns | SparseRows
    y: np.ndarray
    weights: np.ndarray | None
    index: pd.Index
    missing: str
    times: np.ndarray | None = None
    trials: np.ndarray | None = None

    def without_empty_classes(self) -> "_UncheckedRows":
        """Renumber the classes, if some have no usable row."""
        outcome, spans = self.design.outcome, chunks(*self.X.shape)
        seen = np.unique(np.concatenate([np.unique(self.usable(span).y) for span in spans]))
        if not len(seen):
            raise DSSSError("No rows are left: each has a missing value, or a weight of zero.")
        if len(seen) == outcome.width:
            return self
        levels = tuple((outcome.levels or ())[int(code)] for code in seen)
        warn_of_classes(outcome.name, levels, {}, outcome.levels)
        outcome = outcome._replace(width=len(levels), levels=levels)
        design = replace(self.design, outcome=with_ordered_levels(outcome, self.design.family))
        y = np.where(np.isnan(self.y), np.nan, np.searchsorted(seen, self.y))
        return replace(self, design=design, y=y)

    def moments(self) -> tuple[Moments, int, int]:
        """Return the usable rows' moments, and how many are incomplete and weightless."""
        if isinstance(self.X, SparseRows):
            return self._sparse_moments(self.X)
        total = Moments.empty(self.X.shape[1])
        incomplete = weightless = 0
        suspect = False
        for span in chunks(*self.X.shape):
            weights = None if self.weights is None else self.weights[span]
            # Clean rows are never searched: a bad value shows in their moments.
            suspect = suspect or not (weights is None or (weights > 0).all())
            part = None if suspect else Moments.from_rows(self.X[span], self.y[span], weights)
            if part is None or not part.finite:
                rows = self.usable(span)
                part = Moments.from_rows(rows.X, rows.y, rows.weights)
                incomplete, weightless = incomplete + rows.missing, weightless + rows.weightless
                suspect = rows.missing > 0
            total = total.merge(part)
        return total, incomplete, weightless

    def _sparse_moments(self, X: SparseRows) -> tuple[Moments, int, int]:
        keep = X.finite_rows() & np.isfinite(self.y)
        if self.weights is not None:
            keep &= self.weights > 0
        incomplete = weightless = 0
        for span in chunks(*X.shape):
            if not keep[span].all():
                rows = self.usable(span)
                incomplete, weightless = incomplete + rows.missing, weightless + rows.weightless
        return X.moments(self.y, self.weights, keep), incomplete, weightless

    def usable(self, span: slice) -> Rows:
        """Return the complete rows of positive weight in `span`."""
        X, y = self.X[span], self.y[span]
        weights = np.ones(len(y)) if self.weights is None else self.weights[span]
        odd = np.flatnonzero(~(np.isfinite(X).all(axis=1) & np.isfinite(y) & (weights > 0)))
        cells = np.column_stack([X[odd], y[odd], weights[odd]])
        incomplete = np.isnan(cells).any(axis=1)
        weightless = ~incomplete & (weights[odd] == 0)
        if self.missing == "raise" and incomplete.any():
            what, row = self._locate(np.isnan(cells), span.start + odd)
            raise DSSSError(
                f"{what} is missing in {row}. "
                "Fill it in, or pass missing='drop' to leave such rows out."
            )
        if (infinite := ~incomplete & ~weightless).any():
            what, row = self._locate(np.isinf(cells[infinite]), span.start + odd[infinite])
            raise DSSSError(
                f"{what} is infinite in {row}. "
                "Correct the value, or set it to NaN to treat it as missing."
            )
        labels = self.index[span]
        times = None if self.times is None else np.delete(self.times[span], odd, axis=0)
        trials = None if self.trials is None else np.delete(self.trials[span], odd)
        if odd.size:
            labels = labels.delete(odd)
            X, y, weights = (np.delete(values, odd, axis=0) for values in (X, y, weights))
        kept_weights = None if self.weights is None else weights
        dropped = int(incomplete.sum()), int(weightless.sum())
        return Rows(X, y, kept_weights, *dropped, labels, times=times, trials=trials)

    def count_gaps(self) -> dict[str, int]:
        """Count the missing values of the response and of each column."""
        counts = sum(np.isnan(self.X[span]).sum(axis=0) for span in chunks(*self.X.shape))
        names = *self.design.columns, self.design.response
        return dict(zip(names, np.append(counts, np.isnan(self.y).sum()).tolist(), strict=True))

    def with_gaps(self) -> Rows:
        """Return the rows that have a response and a positive weight, with their gaps."""
        refuse_if_too_big(32 * self.X.shape[0] * self.X.shape[1], "missing='impute'")
        X = np.asarray(self.X[:], float)
        rows = replace(self, X=np.where(np.isnan(X), 0, X)).usable(slice(0, len(X)))
        keep = ~np.isnan(self.y) if self.weights is None else ~np.isnan(self.y) & (self.weights > 0)
        gaps = {self.design.response: int(np.isnan(self.y).sum())}
        return replace(rows, X=X[keep], gap_counts=gaps)

    def _locate(self, marked: np.ndarray, positions: np.ndarray) -> tuple[str, str]:
        row, column = np.argwhere(marked)[0]
        columns = [f"Column {name!r}" for name in self.design.columns]
        what = [*columns, f"The response {self.design.response!r}", "The weight"][column]
        return what, f"row {plain(self.index[int(positions[row])])!r}"
