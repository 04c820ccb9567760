"""A worksheet of an xlsx workbook."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from dsss.errors import DSSSError, listing, warn
from dsss.extras import require
from dsss.reading.grid import Grid
from dsss.reading.header import Record, count_numbers, is_blank
from dsss.reading.options import ReadSettings
from dsss.reading.source import ByteSource


class Worksheet(Grid):
    """One sheet, held in memory."""

    def __init__(self, source: ByteSource, options: ReadSettings) -> None:
        first = (options.skip or 0) + 1
        with _workbook(source, results=True) as book:
            title = _choose(source.name, book, options.sheet)
            stored = list(_rows(book[title]))
        if any(None in row for row in stored):
            _refuse_uncomputed(source, title)
        width = max(map(len, stored), default=0)
        rows = ([*map(_cell, row), *[""] * (width - len(row))] for row in stored[first - 1 :])
        records = [
            Record(n, row) for n, row in enumerate(rows, first) if not all(map(is_blank, row))
        ]
        super().__init__(source.name, records, options)
        self.size = 8 * len(self.names) * len(self.sample)


@contextmanager
def _workbook(source: ByteSource, results: bool) -> Iterator[Any]:
    openpyxl = require("openpyxl", "excel")
    with source.open() as stream, source.parsing("xlsx"), warnings.catch_warnings():
        # Its warnings are about styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=results)) as book:
            yield book


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(file: str, book: Any, wanted: str | int | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        filled = [
            sheet.title
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
            and any(cell is not None for row in _rows(sheet) for cell in row)
        ]
        tables = [title for title in filled if len(filled) > 1 and _has_numbers(book[title])]
        if len(tables) == 1:
            warn(
                f"Of the sheets {listing(filled)} in {file}, only {tables[0]!r} has rows of "
                f"numbers, so it is read. Pass sheet={tables[0]!r} to confirm, or another."
            )
            return tables[0]
        if len(filled) > 1:
            raise DSSSError(
                f"{file} has the sheets {listing(filled)}. Choose one, as in sheet={filled[0]!r}."
            )
        return (filled or titles)[0]
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    if isinstance(wanted, str) and wanted in titles:
        return wanted
    if str(wanted) not in by_number:
        raise DSSSError(
            f"{file} has no sheet {wanted!r}. Its sheets, numbered from 1, are {listing(titles)}."
        )
    return by_number[str(wanted)]


def _has_numbers(sheet: Any) -> bool:
    rows = islice(_rows(sheet), 200)
    return sum(count_numbers([*map(_cell, row)]) > 0 for row in rows) > 1


def _refuse_uncomputed(source: ByteSource, title: str) -> None:
    """Refuse formulas saved with no result, which would pass for missing values."""
    with _workbook(source, results=True) as results, _workbook(source, results=False) as book:
        for sheet in (book[title], results[title]):
            sheet.reset_dimensions()
        if not any(str(cell).startswith("=") for row in _rows(book[title]) for cell in row):
            return
        for formulas, cells in zip(book[title].rows, results[title].rows, strict=True):
            for formula, cell in zip(formulas, cells, strict=True):
                # A formula whose result is "" has a type of text.
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise DSSSError(
                        f"Cell {formula.coordinate} of {source.name} has a formula but no result. "
                        "Open the workbook in a spreadsheet program and save it."
                    )


def _cell(value: Any) -> str | float:
    """Keep a stored number as it is, and spell anything else as a text file would."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
