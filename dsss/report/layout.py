"""Break tables into lines that fit a page, measuring text in terminal cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import wcwidth

from dsss.report.table import Cell, ReportTable, visible

WIDTH = 78
GAP = 2
_ROOM_FOR_NAMES = 22
_INDENT = "  "


@dataclass(frozen=True)
class Panel:
    """As many of a table's columns as fit side by side. A line holds one cell for each."""

    header: list[list[Cell]]
    lines: list[list[Cell]]
    widths: list[int]
    names: int


def wrap(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Wrap `text`, starting the first line with `first` and the others with `rest`."""
    lines = wcwidth.wrap(visible(text), width, initial_indent=first, subsequent_indent=rest)
    return lines or [first]


def blocks(table: ReportTable) -> Iterator[Panel]:
    """Split `table` by columns, repeating the names in each block and wrapping the long ones."""
    columns = list(zip(table.header, *table.rows, strict=True))
    widths = [
        max(wcwidth.width(_INDENT * cell.is_indented + visible(cell.text)) for cell in column)
        + mark_width(column)
        for column in columns
    ]
    room = WIDTH - min(widths[table.names], _ROOM_FOR_NAMES)
    groups: list[list[int]] = [[]]
    for index in range(len(columns)):
        if index != table.names:
            if sum(widths[i] + GAP for i in [*groups[-1], index]) > room:
                groups.append([])
            groups[-1].append(index)

    for group in groups:
        kept = sorted([table.names, *group])
        names = kept.index(table.names)
        left = WIDTH - sum(widths[i] + GAP for i in group)
        header, *rows = (
            _lines([row[i] for i in kept], names, left) for row in (table.header, *table.rows)
        )
        fitted = [min(widths[i], left) if i == table.names else widths[i] for i in kept]
        yield Panel(header, [line for row in rows for line in row], fitted, names)


def mark_width(column: Sequence[Cell]) -> int:
    """Return the room that a column keeps for marks, so that its digits line up."""
    return max(len(cell.mark) for cell in column)


def _lines(row: list[Cell], names: int, width: int) -> list[list[Cell]]:
    columns = [[cell] for cell in row]
    indent = _INDENT * row[names].is_indented
    texts = _wrap_cell(row[names], width - len(indent), _INDENT * (names == 0))
    columns[names] = [Cell(indent + text, is_indented=bool(indent)) for text in texts]
    return [list(line) for line in zip_longest(*columns, fillvalue=Cell(""))]


def _wrap_cell(cell: Cell, width: int, hanging: str) -> list[str]:
    lines: list[str] = []
    for phrase in map(visible, cell.phrases or (cell.text,)):
        if lines and wcwidth.width(f"{lines[-1]} {phrase}") <= width:
            lines[-1] += f" {phrase}"
        elif wcwidth.width(line := hanging * bool(lines) + phrase) <= width:
            lines.append(line)
        else:
            lines += wrap(phrase, width, hanging * bool(lines), _INDENT)
    return lines
