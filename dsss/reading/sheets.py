"""A worksheet of any workbook: choosing it, and what its cells' values do not show."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from dsss._util.errors import DSSSError, listing, warn
from dsss._util.memory import refuse_if_too_big
from dsss.reading.grid import Grid
from dsss.reading.options import ReadSettings, choose_part
from dsss.reading.sniffing import Record, count_numbers, filled

# Excel writes a carriage return or the like in this way.
_ESCAPED = re.compile(r"_x000([9A-D])_", re.IGNORECASE)


class Area(NamedTuple):
    """A range of cells, ends included. Rows count from 1 and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Features:
    """What a sheet holds besides values.

    Attributes
    ----------
    uncalculated : dict
        For each column whose formulas were never calculated, the row of the first.
    no_result : dict
        For each column with formulas saved without a result, their cells by row.
    """

    merged: list[Area] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    uncalculated: dict[int, int] = field(default_factory=dict)
    no_result: dict[int, dict[int, str]] = field(default_factory=dict)


class Sheet(Grid):
    """One sheet, held in memory."""

    def __init__(
        self,
        file: str,
        title: str,
        records: list[Record],
        features: Features,
        options: ReadSettings,
    ) -> None:
        records = [record for record in records if record.line > (options.skip or 0)]
        width = max((len(record.cells) for record in records), default=0)
        refuse_if_too_big(24 * width * len(records), f"Reading {file}", "Clear its stray cells.")
        padded = [Record(line, [*row, *[""] * (width - len(row))]) for line, row in records]
        try:
            super().__init__(file, padded, options)
        except DSSSError:
            for cells in features.no_result.values():
                raise _no_result(file, cells[min(cells)]) from None
            raise
        self.size = 8 * len(self.names) * len(self.sample)
        self._features, self._told = features, set[str]()
        header = f"row {self.header_line} as its" if self.header.start else "no"
        self.layout = f"Sheet {title!r} of {file} was read with {header} header."

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields`, with those positions as column labels."""
        for j in fields:
            for line, cell in self._features.no_result.get(j, {}).items():
                if line >= self.header_line:
                    raise _no_result(self.file, cell)
            if row := self._features.uncalculated.get(j):
                raise DSSSError(
                    f"The formulas in column {self.names[j]!r} of {self.file}, from row {row} on, "
                    "were never calculated: the file has 0 for each. Open the workbook in a "
                    "spreadsheet program, recalculate it and save it."
                )
        for message in self._warnings(fields):
            if message not in self._told:
                self._told.add(message)
                warn(message)
        return super().chunks(fields)

    def _warnings(self, fields: Sequence[int]) -> Iterator[str]:
        features, lines = self._features, pd.Index([record.line for record in self.sample])
        for area in features.merged:
            covered = [
                j for j in fields if area.left + (area.top == area.bottom) <= j <= area.right
            ]
            if covered and area.bottom >= lines[0] and self.header_line < area.top <= lines[-1]:
                yield (
                    f"Column {self.names[covered[0]]!r} of {self.file} has merged cells, from row "
                    f"{area.top} on. Only the first of them has the value, and the others are "
                    "missing. Unmerge them and fill them in."
                )
                break
        spans = (lines[slice(*lines.searchsorted([r.start, r.stop]))] for r in features.hidden_rows)
        if rows := [line for span in spans for line in span]:
            yield (
                f"{self.file} has hidden or filtered rows ({len(rows):,}, from row {rows[0]} on). "
                "They are read like the others. Delete them to leave them out."
            )
        if hidden := [j for j in fields if any(j in span for span in features.hidden_columns)]:
            names = listing([self.names[j] for j in hidden])
            yield f"{self.file} has hidden columns, which are read like the others: {names}."


def as_records(rows: Iterable[Sequence[Any]]) -> Iterator[Record]:
    """Spell a sheet's stored values, and leave out the blank rows and the blank end of each."""
    for line, row in enumerate(rows, 1):
        if row.count(None) + row.count("") < len(row):
            cells = [_cell(value) for value in row]
            if own := filled(cells):
                yield Record(line, cells[: own[-1] + 1])


def _cell(value: Any) -> str | float:
    """Keep a stored number as it is, and spell anything else as a text file would."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {datetime.timedelta(0, value.seconds, value.microseconds)}"
    if type(value) is datetime.date and value.year == 1900:  # which may be a duration
        return f"{value} 00:00:00"
    text = "" if value is None else str(value)
    if "_x" in text:
        text = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _no_result(file: str, cell: str) -> DSSSError:
    """Return the error for a formula saved with no result, which would pass for a missing value."""
    return DSSSError(
        f"{cell} of {file} has a formula but no result. "
        "Open the workbook in a spreadsheet program and save it."
    )


def choose_sheet(
    file: str,
    visible: dict[str, bool],
    records: Callable[[str], Iterator[Record]],
    wanted: str | int | None,
) -> str:
    """Return the title of the sheet to read. `visible` has every title."""
    if not visible:
        raise DSSSError(f"{file} has no worksheet.")
    if wanted is not None:
        return choose_part(file, list(visible), wanted, "sheet")
    starts = {title: list(islice(records(title), 200)) for title in visible if visible[title]}
    titles = [title for title, start in starts.items() if start]
    if len(titles) < 2:
        return (titles or list(visible))[0]
    tables = [t for t in titles if sum(count_numbers(row) > 0 for _, row in starts[t]) > 1]
    if len(tables) != 1:
        raise DSSSError(
            f"{file} has the sheets {listing(titles)}. Choose one, as in sheet={titles[0]!r}."
        )
    warn(
        f"Of the sheets {listing(titles)} in {file}, only {tables[0]!r} has rows of "
        f"numbers, so it is read. Pass sheet={tables[0]!r} to confirm, or another."
    )
    return tables[0]
