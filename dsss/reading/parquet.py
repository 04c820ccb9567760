"""Parquet files, with what pandas and Dask note in them of the index and the types."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss._util.extras import require
from dsss.reading.header import tidy_name
from dsss.reading.labels import are_labels, left_out
from dsss.reading.options import ReadSettings, chunk_rows
from dsss.reading.source import ByteSource
from dsss.reading.typed import as_asked, numbered, without_marks
from dsss.tables.names import STORED_INDEX


class Parquet:
    """A Parquet file, read in batches."""

    streamable, layout = True, ""

    def __init__(self, source: ByteSource, options: ReadSettings) -> None:
        self.source, self.options = source, options
        self._types: dict[str, dict[str, Any]] = {}
        self._levels: dict[str, pd.Index] = {}
        with source.parsing("Parquet"), self._open() as file:
            self.stored, self._rows = file.schema_arrow.names, file.metadata.num_rows
            if not (self._rows and self.stored):
                raise DSSSError(f"{source.name} has no rows of data.")
            self.names = {j: tidy_name(name) for j, name in enumerate(self.stored)}
            notes = file.schema_arrow.pandas_metadata or {}
            self._types = {
                str(each.get("field_name", each["name"])): each for each in notes.get("columns", ())
            }
            self.labels = self._find_labels(file, notes.get("index_columns", ()))
        self.size = 8 * self._rows * len(self.names)

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields`, with those positions as column labels."""
        first = 1
        with self.source.parsing("Parquet"), self._open() as file, self.source.bar() as bar:
            wanted = [self.stored[j] for j in fields]
            # A reader for each row group: one for the whole file holds on to what it has read.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(chunk_rows(len(fields)), [group], wanted):
                    yield self._frame(batch, fields, first)
                    first += batch.num_rows
                    bar.show(first / self._rows)

    def whole(self, fields: Sequence[int]) -> pd.DataFrame:
        """Return all rows of `fields`."""
        with self.source.parsing("Parquet"), self._open() as file:
            return self._frame(file.read([self.stored[j] for j in fields]), fields, 1)

    def _open(self) -> Any:
        parquet = require("pyarrow.parquet", "parquet")
        # Only a dictionary has the order of the levels, where the writer left no Arrow schema.
        coded = [name for name in self._types if self._is_coded(name) and name in self.stored]
        return parquet.ParquetFile(
            self.source.path,
            read_dictionary=coded,
            buffer_size=1 << 18,
            pre_buffer=False,
            coerce_int96_timestamp_unit="us",  # nanoseconds wrap around outside 1678 to 2262
        )

    def _is_coded(self, name: str) -> bool:
        return self._types.get(name, {}).get("pandas_type") == "categorical"

    def _find_labels(self, file: Any, index: Sequence[Any]) -> dict[int, str]:
        """Return the fields of the stored index, less those that are data, such as a year."""
        labels = {}
        for j, name in enumerate(self.stored):
            if not (name in index or name.startswith(STORED_INDEX)):
                continue
            cells = next(file.iter_batches(10_000, columns=[name])).column(0)
            if name.startswith(STORED_INDEX):
                labels[j] = ""
            elif are_labels(cells := _as_series(cells).tolist()):
                labels[j] = left_out(self.source.name, name, cells, "the table's index")
            else:
                warn(
                    f"Column {name!r} of {self.source.name} was the table's index, but its values "
                    "are no row labels, so it is read as data. A formula can leave it out with a "
                    "minus sign."
                )
        return labels

    def _frame(self, batch: Any, fields: Sequence[int], first: int) -> pd.DataFrame:
        columns = {}
        for j in fields:
            name = self.stored[j]
            if (zone := getattr(batch.column(name).type, "tz", None)) and not _is_zone(zone):
                raise DSSSError(
                    f"Column {name!r} of {self.source.name} has the time zone {zone!r}, which this "
                    "computer does not know. Install tzdata, or save the column in UTC."
                )
            values = self._with_noted_type(name, _as_series(batch.column(name)))
            columns[j] = as_asked(without_marks(values, self.options), self.names[j], self.options)
        return numbered(columns, first, batch.num_rows)

    def _with_noted_type(self, name: str, values: pd.Series) -> pd.Series:
        """Restore what Parquet stores as plain numbers: periods, and categories that are codes."""
        noted = self._types.get(name, {})
        if str(noted.get("numpy_type")).startswith("period[") and values.dtype.kind in "if":
            ordinals = values.astype("Int64").to_numpy("int64", na_value=pd.NaT.value)
            dtype = pd.api.types.pandas_dtype(noted["numpy_type"])
            return pd.Series(pd.arrays.PeriodArray(ordinals, dtype=dtype))
        if not self._is_coded(name):
            return values
        is_ordered = bool((noted.get("metadata") or {}).get("ordered"))
        if isinstance(values.dtype, pd.CategoricalDtype):
            return values.cat.as_ordered() if is_ordered else values
        if values.dtype.kind not in "iuf" or tidy_name(name) in self.options.text:
            return values
        levels = self._all_levels(name)
        return pd.Series(pd.Categorical.from_codes(levels.get_indexer(values), levels, is_ordered))

    def _all_levels(self, name: str) -> pd.Index:
        """Return a column's values in the whole file, so that every chunk has the same levels."""
        if name not in self._levels:
            with self._open() as file:
                groups = (file.read_row_group(j, [name]) for j in range(file.num_row_groups))
                found = pd.concat(_as_series(g[name].drop_null().unique()) for g in groups)
            self._levels[name] = pd.Index(found.dropna().unique()).sort_values()
        return self._levels[name]


def _is_zone(name: str) -> bool:
    try:
        pd.DatetimeTZDtype(tz=name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _as_series(stored: Any) -> pd.Series:
    if str(stored.type).startswith("decimal"):
        stored = stored.cast("string").cast("float64")
    values = stored.to_pandas(date_as_object=False)
    return values.astype("boolean") if stored.type == "bool" and stored.null_count else values
