"""The rows to predict for: read, checked, and turned into design columns a block at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.data.matrices import read_matrix
from dsss.data.new_files import is_file, read_file
from dsss.data.rows import GroupRows
from dsss.data.sparse import SparseRows
from dsss.formula.design import Design
from dsss.formula.tree import columns_in
from dsss.tables.frames import as_frame, is_dask_frame, is_table
from dsss.tables.names import as_typed, names_found
from dsss.tables.table import Table

_BLOCK_CELLS = 2**22
_RANDOM_ADVICE = (
    "The random terms need it. A label that the fit never saw stands for a new group, and "
    "predict with random=False needs no groups."
)


class NewRows:
    """New data for some of a design's columns.

    Parameters
    ----------
    design : Design
        The fit's design.
    columns : sequence of int
        Positions in ``design.columns``.
    data : table, path, Series or array_like
        As `Results.predict` describes it.
    advice : str
        What to add to the error if the data lack a column.
    others : iterable of str
        More columns to take from a file, if it has them.
    random : bool
        Whether the random terms are wanted too.
    """

    def __init__(
        self,
        design: Design,
        columns: Sequence[int],
        data: Any,
        advice: str,
        others: Iterable[str] = (),
        random: bool = False,
    ) -> None:
        self._design, self._columns = design, columns
        used = dict.fromkeys(part.factor for j in columns for part in design.recipes[j])
        factors = [*(design.factors[j] for j in used), *design.offsets]
        needed = design.needed_columns(columns)
        grouping = design.random_expressions if random else ()
        of_groups = list(dict.fromkeys(name for each in grouping for name in columns_in(each.tree)))
        self._rowwise = all(factor.rowwise for factor in (*factors, *grouping))
        if is_file(data):
            data = read_file(data, design, dict.fromkeys([*needed, *of_groups, *others]))
        self.data = _read(data, design, needed)
        self.index = self.data.index
        table = Table(self.data)
        _require(table, needed, advice)
        _require(table, of_groups, _RANDOM_ADVICE)
        self._places = _numeric_places(table, needed) if _is_plain(design, columns) else None

    def require(self, names: list[str], advice: str) -> None:
        """Refuse data that lack one of these further columns."""
        _require(Table(self.data), names, advice)

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield a run of rows, its design columns and its offsets. Missing values are NaN."""
        count = len(self.index)
        # An expression such as a rank must see all rows together.
        step = max(_BLOCK_CELLS // (len(self._columns) + 1) if self._rowwise else count, 1)
        for start in range(0, count, step):
            span = slice(start, start + step)
            rows = self.data.iloc[span]
            yield span, self._matrix(rows), self._design.offset(rows)

    def groups(self, span: slice) -> tuple[np.ndarray, list[GroupRows]]:
        """Mark a run's rows that have all that the random terms need; return each term on it."""
        found = [self._design.groups(self.data.iloc[span], term) for term in self._design.random]
        complete = ~np.isnan(np.sum([each[:, 0] for each in found], axis=0))
        codes = (np.nan_to_num(each[:, 0]).astype(np.intp) for each in found)
        return complete, list(map(GroupRows, codes, (each[:, 1:] for each in found)))

    def _matrix(self, rows: pd.DataFrame) -> np.ndarray:
        if self._places is not None:  # thousands of columns are slow to fetch one by one
            matrix = rows.iloc[:, self._places].to_numpy(dtype=float)
            if not np.isinf(matrix).any():
                return matrix
        return self._design.matrix(rows, self._columns)


def _read(data: Any, design: Design, needed: list[str]) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        if data.index.inferred_type == "string" and str(data.name) not in needed:
            return data.to_frame().T.infer_objects()  # one row, as from data.iloc[0]
        if str(data.name) in design.columns or not _has_positions(design):
            return data.to_frame()
    if not (is_table(data) or is_dask_frame(data)):
        return _by_position(data, design, needed)
    frame = as_frame(data)
    unnamed = all(name == f"x{j}" for j, name in enumerate(design.columns))
    numbered = frame.columns.equals(pd.RangeIndex(len(design.columns)))
    return frame.set_axis(design.columns, axis=1) if unnamed and numbered else frame


def _by_position(data: Any, design: Design, needed: list[str]) -> pd.DataFrame:
    if not _has_positions(design) or np.isscalar(data) or data is None:
        raise DSSSError(
            "Predicting from this fit needs a table with named columns, such as a DataFrame or a "
            f"dict of columns, not {type(data).__name__}."
        )
    width = len(design.columns)
    if getattr(data, "shape", None) == (0, width):
        return pd.DataFrame(np.empty((0, width)), columns=design.columns)
    if np.ndim(data) == 1 and width > 1:
        matrix: Any = read_matrix(data)[0][:].T
    else:
        matrix = read_matrix(data)[0]
    if matrix.shape[1] != width:
        raise DSSSError(
            f"An array must have all {width:,} columns of the fit, in their order, but this has "
            f"{matrix.shape[1]:,}. To pass only some, name them in a DataFrame or a dict."
        )
    if isinstance(matrix, SparseRows):
        return pd.DataFrame(
            matrix.columns(pd.Index(design.columns).get_indexer(needed)), None, needed
        )
    index = data.index if isinstance(data, pd.Series) and width == 1 else None
    return pd.DataFrame(matrix[:], index, design.columns, copy=False)


def _has_positions(design: Design) -> bool:
    """Tell whether the design is a table's numeric columns in their order, as with arrays."""
    whole_table = design.formula.removesuffix(" - 1") == f"{as_typed(design.response)} ~ ."
    return whole_table and _is_plain(design, range(len(design.columns)))


def _is_plain(design: Design, columns: Sequence[int]) -> bool:
    """Tell whether each of these columns is a numeric column of the table, as it stands."""
    recipes = [design.recipes[j] for j in columns]
    factors = (design.factors[recipe[0].factor] for recipe in recipes)
    return (
        not design.offsets
        and all(len(recipe) == 1 for recipe in recipes)
        and all(factor.tree.kind == "column" and factor.levels is None for factor in factors)
    )


def _numeric_places(table: Table, names: list[str]) -> np.ndarray | None:
    """Return the positions of the named columns, if all are NumPy numbers and none is repeated."""
    if len(table.labels) < table.data.shape[1]:
        return None
    place = {name: j for j, name in enumerate(table.labels)}
    places = np.array([place[name] for name in names], dtype=np.intp)
    dtypes = set(table.data.dtypes.iloc[places])
    return places if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in dtypes) else None


def _require(table: Table, needed: list[str], advice: str) -> None:
    absent = [name for name in needed if name not in table.labels]
    if len(absent) > 1:
        found = names_found(table.labels)
        raise DSSSError(f"The data lack the columns {listing(absent)}. {advice}{found}")
    try:
        for name in absent:
            table.require(name)
    except DSSSError as error:
        raise DSSSError(f"{error} {advice}") from None
