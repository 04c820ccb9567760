"""Parquet and Stata files, whose columns come with their types."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from dsss.errors import DSSSError, warn
from dsss.extras import require
from dsss.reading.header import tidy_name
from dsss.reading.numbers import parse_number
from dsss.reading.options import ReadSettings, chunk_rows
from dsss.reading.source import ByteSource
from dsss.tables.table import plain


class Parquet:
    """A Parquet file, read in batches."""

    streamable = True

    def __init__(self, source: ByteSource, options: ReadSettings) -> None:
        self.source, self.options = source, options
        with source.parsing("Parquet"), self._open() as file:
            self.stored, rows = file.schema_arrow.names, file.metadata.num_rows
        self.names = {
            j: tidy_name(name)
            for j, name in enumerate(self.stored)
            if not name.startswith("__index_level_")
        }
        self.size = 8 * rows * len(self.names)
        if not self.size:
            raise DSSSError(f"{source.name} has no rows of data.")

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields`, with those positions as column labels."""
        first = 1
        with self.source.parsing("Parquet"), self._open() as file:
            wanted = [self.stored[j] for j in fields]
            # A reader for each row group: one for the whole file holds on to what it has read.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(chunk_rows(len(fields)), [group], wanted):
                    yield self._frame(batch, fields, first)
                    first += batch.num_rows

    def whole(self, fields: Sequence[int]) -> pd.DataFrame:
        """Return all rows of `fields`."""
        with self.source.parsing("Parquet"), self._open() as file:
            return self._frame(file.read([self.stored[j] for j in fields]), fields, 1)

    def _open(self) -> Any:
        parquet = require("pyarrow.parquet", "parquet")
        return parquet.ParquetFile(self.source.path, buffer_size=1 << 18, pre_buffer=False)

    def _frame(self, batch: Any, fields: Sequence[int], first: int) -> pd.DataFrame:
        columns = {}
        for j in fields:
            stored = batch.column(self.stored[j])
            if str(stored.type).startswith("decimal"):
                stored = stored.cast("string").cast("float64")
            values = stored.to_pandas(date_as_object=False)
            if stored.type == "bool" and stored.null_count:
                values = values.astype("boolean")
            columns[j] = _with_options(values, self.names[j], self.options)
        return _numbered(columns, first, batch.num_rows)


class Stata:
    """A Stata data set, held in memory."""

    streamable = False

    def __init__(self, source: ByteSource, options: ReadSettings) -> None:
        self.file, self.options = source.name, options
        with (
            source.open() as stream,
            source.parsing("Stata"),
            pd.read_stata(stream, iterator=True, convert_categoricals=False) as reader,
        ):
            self.data, labels = reader.read(), reader.value_labels()
            # pandas has no public way to tell which set of labels a variable uses.
            sets = getattr(reader, "_lbllist", self.data.columns)
        if self.data.empty:
            raise DSSSError(f"{source.name} has no rows of data.")
        self.labels = [labels.get(name, {}) for name in sets]
        self.names = dict(enumerate(self.data.columns))
        # What DataFrame.to_stata writes unless told not to.
        if self.names[0] == "index" and self.data["index"].is_unique:
            del self.names[0]
        self.size = 8 * self.data.size

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields` as one chunk."""
        yield self.whole(fields)

    def whole(self, fields: Sequence[int]) -> pd.DataFrame:
        """Return all rows of `fields`."""
        columns = {j: _with_options(self._labelled(j), self.names[j], self.options) for j in fields}
        return _numbered(columns, 1, len(self.data))

    def _labelled(self, field: int) -> pd.Series:
        values, labels = self.data.iloc[:, field], self.labels[field]
        if values.dtype.kind not in "iuf":
            return values if values.dtype.kind == "M" else values.mask(values == "")
        values = _without_marks(values.astype(float), self.options)
        codes = sorted(values.dropna().unique())
        labelled = [code for code in codes if code in labels]
        if labelled and labelled == codes:
            levels = list(dict.fromkeys(labels[code] for code in codes))
            return values.map({c: labels[c] for c in codes}).astype(pd.CategoricalDtype(levels))
        if labelled:
            code = plain(labelled[-1])
            warn(
                f"Column {self.names[field]!r} of {self.file} has labels for only some values, so "
                f"it is read as numbers. Pass na='{code}' if {code} ({labels[code]!r}) is missing."
            )
        return values


def _without_marks(values: pd.Series, options: ReadSettings) -> pd.Series:
    marks: list[Any] = list(options.na)
    if values.dtype.kind in "iuf":
        marks = [n.point for n in map(parse_number, marks) if n and n.point is not None]
    elif values.dtype.kind in "bmM":
        return values
    return values.mask(values.isin(marks)) if marks else values


def _with_options(values: pd.Series, name: str, options: ReadSettings) -> pd.Series:
    values = _without_marks(values, options)
    if name in options.text and not isinstance(values.dtype, pd.CategoricalDtype):
        return values.astype(object).map(lambda v: str(plain(v)), na_action="ignore").astype(object)
    return values


def _numbered(columns: dict[int, pd.Series], first: int, count: int) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=pd.RangeIndex(count))
    return frame.set_axis(pd.RangeIndex(first, first + count, name="row"))
