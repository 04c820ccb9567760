"""A table in a file of any format, whole or in chunks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from dsss.errors import DSSSError, suggestion
from dsss.reading.delimited import Delimited
from dsss.reading.excel import Worksheet
from dsss.reading.options import check_options
from dsss.reading.source import ByteSource
from dsss.reading.typed import Parquet, Stata

_READERS: dict[str, Any] = {
    "text": Delimited,
    "excel": Worksheet,
    "parquet": Parquet,
    "stata": Stata,
}


class TableFile:
    """A file whose layout has been sniffed, and whose rows are read on demand.

    It takes the arguments of `read_table`. Rows are labelled by their line in a text file, their
    row in a worksheet, and from 1 in Parquet and Stata files.

    Attributes
    ----------
    name : str
        The file, as messages name it.
    columns : list of str
        The columns' names.
    size : int
        Roughly how many bytes the table takes in memory.
    streamable : bool
        Whether `chunks` works in bounded memory.
    always_chunked : bool
        Whether a fit reads it in chunks however small it is.
    """

    always_chunked = False

    def __init__(
        self,
        source: Any,
        *,
        sep: str | None = None,
        decimal: str | None = None,
        thousands: str | None = None,
        encoding: str | None = None,
        skip: int | None = None,
        na: Any = (),
        text: str | Iterable[str] = (),
        sheet: str | int | None = None,
    ) -> None:
        options = check_options(sep, decimal, thousands, encoding, skip, na, text, sheet)
        opened = ByteSource(source)
        self.name = opened.name
        if sheet is not None and opened.format != "excel":
            raise DSSSError(f"{self.name} is no workbook, so sheet={sheet!r} does not apply.")
        self._reader = _READERS[opened.format](opened, options)
        self.columns: list[str] = list(self._reader.names.values())
        self.size: int = self._reader.size
        self.streamable: bool = self._reader.streamable
        self._fields: dict[str, list[int]] = defaultdict(list)
        for field, name in self._reader.names.items():
            self._fields[name].append(field)
        for name in sorted(options.text):
            self._require(name)

    def __repr__(self) -> str:
        return f"<TableFile {self.name!r}: {len(self.columns):,} columns>"

    def read(self, columns: Iterable[str] | None = None) -> pd.DataFrame:
        """Return every row of `columns`, by default all. Faults in other columns are ignored."""
        names, fields = self._choose(columns)
        return self._reader.whole(fields).set_axis(names, axis=1)

    def chunks(self, columns: Iterable[str] | None = None) -> Iterator[pd.DataFrame]:
        """Return the rows of `read` in chunks, in all of which a column is of the same kind."""
        names, fields = self._choose(columns)
        return (chunk.set_axis(names, axis=1) for chunk in self._reader.chunks(fields))

    def _require(self, name: str) -> None:
        if name not in self._fields:
            raise DSSSError(f"{self.name} has no column {name!r}.{suggestion(name, self.columns)}")

    def _choose(self, columns: Iterable[str] | None) -> tuple[list[str], list[int]]:
        columns = [columns] if isinstance(columns, str) else columns
        names = list(dict.fromkeys(self.columns if columns is None else columns))
        for name in names:
            self._require(name)
            if (count := len(self._fields[name])) > 1:
                raise DSSSError(
                    f"{self.name} has {count} columns named {name!r}. Rename or drop all but one."
                )
        return names, [self._fields[name][0] for name in names]


def read_table(
    path: Any,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    na: Any = (),
    text: str | Iterable[str] = (),
    sheet: str | int | None = None,
    chunked: bool = False,
) -> Any:
    """Read a CSV, TSV, whitespace, xlsx, Parquet or Stata file, which may be gzipped.

    The format and layout are found from the content. Where that is ambiguous, or a cell does not
    fit its column, the error names the place and the option that settles it.

    Parameters
    ----------
    path : str, path or binary file
        A local file.
    sep : str, optional
        One character, ``"tab"``, or ``"space"`` for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'"}, optional
        The thousands separator. A comma or point makes the other the decimal mark.
    encoding : str, optional
        Such as ``"cp1250"``.
    skip : int, optional
        How many lines are above the header.
    na : str or sequence of str
        Further marks for a missing value.
    text : str or sequence of str
        Columns to keep as text, whatever they look like.
    sheet : str or int, optional
        A worksheet's name, or its number from 1.
    chunked : bool
        Return a `TableFile`, which `dsss.fit` reads in chunks.

    Returns
    -------
    DataFrame or TableFile
        The index is each row's line in the file, or its row in the worksheet.
    """
    file = TableFile(
        path,
        sep=sep,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        skip=skip,
        na=na,
        text=text,
        sheet=sheet,
    )
    file.always_chunked = chunked
    return file if chunked else file.read()
