"""Reading X and y as numbers, from arrays, lists and pandas objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.sparse import SparseRows, is_sparse
from dsss.families.base import Family
from dsss.families.registry import point_to_another
from dsss.formula.classes import require_order, warn_of_classes
from dsss.formula.factors import Factor
from dsss.formula.outcome import has_labels, levels_of, with_ordered_levels
from dsss.formula.tree import Node
from dsss.tables.frames import as_series
from dsss.tables.table import Frame, is_boolean, read_values

_SMALL_TABLE = 2_000_000  # cells, up to which a copy costs less than going column by column
_NUMBERS = "It must be numbers."


@dataclass(frozen=True)
class Columns:
    """A table's columns, joined into a matrix only a run of rows at a time."""

    columns: list[np.ndarray]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.columns[0]), len(self.columns)

    def __getitem__(self, rows: slice) -> np.ndarray:
        return np.array([column[rows] for column in self.columns], dtype=float).T


def read_matrix(X: Any) -> tuple[np.ndarray | Columns | SparseRows, list[Any] | None]:
    """Return X as real numbers with NaN for missing, and its columns' names if it has any."""
    if is_sparse(X):
        return SparseRows(X), None
    if isinstance(X, pd.Series):
        X = X.to_frame("x0" if X.name is None else X.name)
    names = X.columns.tolist() if isinstance(X, pd.DataFrame) else None
    if names is None:
        X = _array(X, "X")
        X = X[:, None] if X.ndim == 1 else X
    if X.ndim != 2 or not X.size:
        raise DSSSError(f"X must have rows and columns, but has the shape {X.shape}.")
    if names is None and X.dtype.kind in "biuf":
        return X, None
    table = X if names else pd.DataFrame(X).add_prefix("x")
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(table.dtypes)):
        if table.size <= _SMALL_TABLE or len(table) < table.shape[1]:
            return table.to_numpy(dtype=float), names
        # A table that is one block of memory gives a view of it.
        if np.may_share_memory(table.iloc[:1].to_numpy(), table.iloc[:, 0].to_numpy()):
            return table.to_numpy(), names
    advice = "Use dsss.fit with a formula, which codes their levels."
    columns = [_numbers(series, f"Column {str(name)!r}", advice) for name, series in table.items()]
    return Columns(columns), names


def read_response(y: Any, X: Any, rows: int, family: type[Family]) -> tuple[np.ndarray, Factor]:
    """Return y as real numbers that line up with the `rows` rows of X, and what it is."""
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2 and shape[0] == rows and shape[1] > 1 and shape[1] in family.widths:
        table = y.iloc if isinstance(y, pd.DataFrame) else np.asarray(y)
        sides = [_response_column(table[:, j], X, rows) for j in range(shape[1])]
        numbers = [_numbers(side, f"The response {name!r}", _NUMBERS) for name, side in sides]
        return np.column_stack(numbers), Factor("y", Node("column", "y"), shape[1])
    name, y = _response_column(y, X, rows)
    what, outcome = f"The response {name!r}", Factor(name, Node("column", name))
    labels = None if y.dtype.kind in "biuf" and not family.has_cutpoints else read_values(y, what)
    if labels is not None and family.has_cutpoints:
        require_order(name, labels, {}, family, Frame({}, y.index).row)
        labels = pd.Categorical(labels)
        warn_of_classes(name, levels_of(labels), {}, labels.categories)
    if isinstance(labels, pd.Categorical) and (has_labels(labels) or family.has_cutpoints):
        levels = levels_of(labels)
        if family.takes_labels:
            outcome = with_ordered_levels(
                outcome._replace(width=len(levels), levels=levels), family
            )
            codes = labels.set_categories(outcome.levels).codes
            return np.where(codes < 0, np.nan, codes), outcome
        point_to_another(family, name, levels, 1)
    return _numbers(y, what, _NUMBERS), outcome


def _response_column(y: Any, X: Any, rows: int) -> tuple[str, pd.Series]:
    """Return the name and the values of one column, which must line up with X."""
    if (series := as_series(y)) is not y:  # it has no index of its own to be matched
        is_labelled = isinstance(X, pd.DataFrame | pd.Series) and len(series) == rows
        y = series.set_axis(X.index) if is_labelled else series
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, pd.Categorical):
        y = pd.Series(
            y, X.index if isinstance(X, pd.DataFrame | pd.Series) and len(y) == rows else None
        )
    values = y if isinstance(y, pd.Series) else _array(y, "y")
    if values.shape not in ((rows,), (rows, 1)):
        raise DSSSError(
            f"y must have one number for each of the {rows:,} rows of X, "
            f"but has the shape {values.shape}."
        )
    if not isinstance(y, pd.Series):
        y = pd.Series(values.reshape(rows), copy=False)
    elif isinstance(X, pd.DataFrame | pd.Series) and not X.index.equals(y.index):
        raise DSSSError(
            "The index of y does not match that of X. Pass y.to_numpy() to match them by position."
        )
    name = "y" if y.name is None else str(y.name)
    if isinstance(X, pd.DataFrame) and y.name in X.columns and y.equals(X[y.name]):
        raise DSSSError(f"The response {name!r} is also a column of X. Drop it from X.")
    return name, y


def _array(values: Any, what: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        return np.asarray(values)
    except ValueError:
        raise DSSSError(f"The rows of {what} must all have the same length.") from None


def _numbers(series: pd.Series, what: str, advice: str) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "b":
        return series.to_numpy()
    values = read_values(series, what)
    if is_boolean(values):
        return np.array(values, dtype=float)
    if not isinstance(values, np.ndarray):
        raise DSSSError(f"{what} holds text or categories. {advice}")
    return values
