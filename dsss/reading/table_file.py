"""A table in a file of any format, whole or in chunks."""

import copy
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError, suggestion, warn
from dsss.reading.calamine import read_workbook
from dsss.reading.delimited import Delimited
from dsss.reading.options import ReadSettings, check_options
from dsss.reading.packages import read_spss_or_sas
from dsss.reading.parquet import Parquet
from dsss.reading.r_data import read_r
from dsss.reading.source import ByteSource
from dsss.reading.stata import read_stata
from dsss.reading.xlsx import read_xlsx
from dsss.tables.names import names_found

_READERS: dict[str, Any] = {
    "text": Delimited,
    "xlsx": read_xlsx,
    "parquet": Parquet,
    "stata": read_stata,
    "r": read_r,
    **dict.fromkeys(("xls", "ods"), read_workbook),
    **dict.fromkeys(("sav", "por", "sas7bdat", "xpt"), read_spss_or_sas),
}
_WITH_PARTS = ("xlsx", "xls", "ods", "r")


class TableFile:
    """A file whose layout has been sniffed, and whose rows are read on demand.

    It takes the arguments of `read_table`. Rows are labelled by their line in a text file, their
    row in a worksheet, and from 1 in other files. Besides, `progress` is as in `dsss.fit`, and
    `also_text` names columns to keep as text in which NA is still missing. `fitted` has, for
    new rows to be read as a fit's were, each column's levels in that fit, or () for numbers.

    Attributes
    ----------
    name : str
        The file, as messages name it.
    columns : list of str
        The columns' names.
    label_columns : list of str
        The columns of row labels, which are read only if they are asked for by name.
    layout : str
        A sentence on where the names were found, if that was a matter of sniffing.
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
        codes: str | Iterable[str] = (),
        also_text: Iterable[str] = (),
        fitted: Mapping[str, tuple[Any, ...]] | None = None,
        progress: bool | str = "auto",
    ) -> None:
        options = check_options(sep, decimal, thousands, encoding, skip, na, text, sheet, codes)
        self._options = options = replace(options, text=options.text | set(also_text))
        self._source = opened = ByteSource(source, sheet, progress)
        self.name = opened.name
        if opened.sheet is not None and opened.format not in _WITH_PARTS:
            raise DSSSError(f"{self.name} is no workbook, so sheet={sheet!r} does not apply.")
        self._open(options.as_fitted(fitted or {}))
        for name in sorted(options.text | options.codes):
            self._require(name)

    def as_fitted(self, fitted: Mapping[str, tuple[Any, ...]]) -> "TableFile":
        """Return the same file with the same options, and with `fitted` besides."""
        other = copy.copy(self)
        other._open(self._options.as_fitted(fitted))
        return other

    def _open(self, options: ReadSettings) -> None:
        self._reader = reader = _READERS[self._source.format](self._source, options)
        self.size: int = reader.size
        self.streamable: bool = reader.streamable
        self.layout: str = reader.layout
        data = {name for j, name in reader.names.items() if j not in reader.labels}
        # R names a matrix's columns V1, V2, …, and its row names are not to take the place of one.
        names = {
            j: name
            for j, name in reader.names.items()
            if j not in reader.labels or name not in data
        }
        self._unsaid: dict[str, str] = {
            name: reader.labels[j]
            for j, name in names.items()
            if j in reader.labels and name not in options.text
        }
        self.label_columns = list(self._unsaid)
        self.columns: list[str] = [name for name in names.values() if name not in self._unsaid]
        self._fields: dict[str, list[int]] = defaultdict(list)
        for field, name in names.items():
            self._fields[name].append(field)
        if not self.columns:
            raise DSSSError(f"{self.name} has no columns of data.")

    def __repr__(self) -> str:
        return f"<TableFile {self.name!r}: {len(self.columns):,} columns>"

    def show_progress(self, wanted: bool | str) -> None:
        """Set whether later passes over the file show a bar."""
        self._source.progress = wanted

    def columns_for(self, *parts: Any) -> list[str]:
        """Return `columns` and the row labels that the formulas name. A dot warns of the rest."""
        formula = " ".join(part for part in parts if isinstance(part, str))

        def has(word: str) -> bool:
            return re.search(rf"(?<![\w.]){re.escape(word)}(?![\w.])", formula) is not None

        named = [name for name in self.label_columns if has(name)]
        if has("."):
            self._warn_of_labels(name for name in self.label_columns if name not in named)
        return named + self.columns

    def read(self, columns: Iterable[str] | None = None) -> pd.DataFrame:
        """Return every row of `columns`, by default all. Faults in other columns are ignored."""
        names, fields = self._choose(columns)
        return self._reader.whole(fields).set_axis(names, axis=1)

    def chunks(self, columns: Iterable[str] | None = None) -> Iterator[pd.DataFrame]:
        """Return the rows of `read` in chunks, in all of which a column is of the same kind."""
        names, fields = self._choose(columns)
        return (chunk.set_axis(names, axis=1) for chunk in self._reader.chunks(fields))

    def _warn_of_labels(self, names: Iterable[str]) -> None:
        for name in names:
            if message := self._unsaid.pop(name, ""):
                warn(message)

    def _require(self, name: str) -> None:
        if name not in self._fields:
            raise DSSSError(
                f"{self.name} has no column {name!r}.{suggestion(name, self.columns)}"
                + names_found(self.columns, self.layout)
            )

    def _choose(self, columns: Iterable[str] | None) -> tuple[list[str], list[int]]:
        columns = [columns] if isinstance(columns, str) else columns
        if columns is None:
            self._warn_of_labels(self.label_columns)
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
    codes: str | Iterable[str] = (),
) -> Any:
    """Read a text, Excel, ods, Parquet, Stata, SPSS, SAS or R file, which may be compressed.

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
        Columns to keep as text, whatever they look like. Among words, NA is then a level.
    sheet : str or int, optional
        A worksheet, a table in an R file or a file in a zip: its name, or its number from 1.
    chunked : bool
        Return a `TableFile`, which `dsss.fit` reads in chunks.
    codes : str or sequence of str
        Columns with value labels to read as their codes, such as a scale from 1 to 5.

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
        codes=codes,
    )
    file.always_chunked = chunked
    return file if chunked else file.read()
