"""What a file's first rows look like: values, marks for values, or names."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from dsss.reading.kinds import BOOLEANS, is_missing, tidy
from dsss.reading.numbers import parse_number
from dsss.tables.lookalikes import is_mark, looks_like_date
from dsss.tables.table import plain

LOOK = 60  # rows, and cells of a row
_YEAR = re.compile(r"(1[7-9]|20)\d\d|2100", re.ASCII)

Row = Sequence[Any]


class Record(NamedTuple):
    """A row that is not blank, with the line that it starts on."""

    line: int
    cells: Row


def is_blank(cell: Any) -> bool:
    """Tell whether a cell shows nothing."""
    return isinstance(cell, str) and not cell.strip()


def filled(row: Row) -> list[int]:
    """Return the positions of the cells that show something."""
    return [j for j, cell in enumerate(row) if not is_blank(cell)]


def as_text(cell: Any) -> str:
    """Return a cell as it shows, with no spaces around it."""
    return str(plain(tidy(cell)))


def column(rows: Sequence[Row], field: int) -> list[Any]:
    """Return the tidy cells at one position of `rows`."""
    return [tidy(row[field]) for row in rows if field < len(row)]


def count_numbers(cells: Row) -> int:
    """Count the numbers among the first of a row's cells."""
    return sum(parse_number(cell) is not None for cell in cells[:LOOK])


def is_gap(cell: Any, na: frozenset[str]) -> bool:
    """Tell whether a tidy cell stands in for a number."""
    return isinstance(cell, str) and (is_missing(cell, na) or is_mark(cell))


def numeric_fields(rows: Sequence[Row], na: frozenset[str]) -> list[int]:
    """Return the first fields that are mostly numbers, not counting gaps."""
    rows, fields = rows[:LOOK], []
    for j in range(min(LOOK, max(map(len, rows), default=0))):
        cells = column(rows, j)
        gaps = sum(is_gap(cell, na) and not parse_number(cell) for cell in cells)
        if 2 * count_numbers(cells) > len(rows) - gaps:
            fields.append(j)
    return fields


def is_years(row: Row, below: Sequence[Row]) -> bool:
    """Tell whether the numbers in `row` are years in order, above values that are not years."""
    years = {}
    for j, cell in enumerate(row[:LOOK]):
        if parse_number(cell):
            if not _YEAR.fullmatch(as_text(cell)):
                return False
            years[j] = int(as_text(cell))
    steps = {b - a for a, b in pairwise(years.values())}
    if not years or (steps and min(steps) <= 0 <= max(steps)):
        return False
    cells = [cell for j in years for cell in column(below[:LOOK], j)]
    values = [n.point or n.comma or 0 for n in map(parse_number, cells) if n]
    dated = sum(bool(_YEAR.fullmatch(as_text(cell))) for cell in cells)
    if len(years) > 2 and len(steps) == 1:
        return 2 * dated < len(values)
    # Fewer years, or uneven ones, may be counts or prices, unless those below are unlike them.
    if len(values) < 4 or dated:
        return False
    is_apart = not any(500 < value < 8000 for value in values)
    return is_apart or (len(years) > 1 and 2 * sum(value % 1 > 0 for value in values) > len(values))


def is_data(row: Row, below: Sequence[Row], na: frozenset[str]) -> bool:
    """Tell whether `row` has numbers wherever the rows below it do, and they are no names."""
    below = below[:LOOK]
    cells = [tidy(cell) for cell in row]
    counting = [as_text(cell) for cell in cells if cell != ""]
    if len(counting) > 2 and counting == [str(j) for j in range(len(counting))]:
        return False  # pandas' default names
    numeric = [j for j in numeric_fields(below, na) if j < len(cells)]
    if not count_numbers([cells[j] for j in numeric]):
        return bool(numeric) and all(cells[j] in na and cells[j] != "" for j in numeric)
    if not all(
        parse_number(cells[j]) or is_gap(cells[j], na) or cells[j] in column(below, j)
        for j in numeric
    ):
        return False
    return not (is_years(cells, below) or _names_other_values(cells, below, na))


def _names_other_values(cells: Row, below: Sequence[Row], na: frozenset[str]) -> bool:
    """Tell whether a word stands above a column of dates or of booleans."""
    for j, cell in enumerate(cells[:LOOK]):
        texts = [str(each) for each in column(below, j) if not is_gap(each, na)]
        if len(texts) > 1 and str(cell).isalpha() and not is_gap(cell, na):
            for is_value in (looks_like_date, lambda text: text.lower() in BOOLEANS):
                if all(map(is_value, texts)) and not is_value(cell):
                    return True
    return False
