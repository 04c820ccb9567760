"""Finding the header among a file's first rows, and the columns that it names."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from dsss.errors import DSSSError, warn
from dsss.reading.kinds import is_missing, tidy
from dsss.reading.numbers import parse_number
from dsss.tables.table import plain

_LOOK = 60  # rows
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


class Record(NamedTuple):
    """A row that is not blank, with the line that it starts on."""

    line: int
    cells: Sequence[Any]


class Header(NamedTuple):
    """How the rows of a file are laid out.

    Attributes
    ----------
    names : dict
        The name of each column, by the position of its field.
    width : int
        How many fields a row has, up to the last that is used.
    unused : tuple of int
        Fields that have no name and were seen only empty.
    start : int
        The position of the first record of data.
    """

    names: dict[int, str]
    width: int
    unused: tuple[int, ...]
    start: int


def is_blank(cell: Any) -> bool:
    """Tell whether a cell shows nothing."""
    return isinstance(cell, str) and not cell.strip()


def tidy_name(cell: Any) -> str:
    """Return a column's name on one line, with no spaces around it."""
    return re.sub(r"\s*\n\s*", " ", tidy(str(plain(cell)).replace("\ufeff", "")))


def find_header(file: str, records: list[Record], is_first: bool) -> Header:
    """Lay out `records`; `is_first` says that the user has pointed at the header."""
    if not records:
        where = " below the lines skipped" if is_first else ""
        raise DSSSError(f"{file} is empty{where}.")
    position = 0 if is_first else _below_titles(records)
    header, body = records[position], records[position + 1 :]
    if not body:
        raise DSSSError(f"{file} has no rows of data below line {header.line}, its header.")
    names = [tidy_name(cell) for cell in header.cells]
    if not is_first and _is_data(header, body[:_LOOK]):
        if position:
            raise DSSSError(
                f"Line {header.line} of {file} looks like data, but no line above it has a name "
                f"for each of its {len(names)} fields. Correct the header, or give the number of "
                f"lines above it, as in skip={header.line - 1}."
            )
        warn(
            f"{file} seems to have no header, so its columns are named V1, V2 and so on. "
            f"Pass skip={header.line - 1} if line {header.line} does hold the names."
        )
        filled = {j for record in records for j in _filled(record)}
        names = [f"V{j + 1}" if j in filled else "" for j in range(len(names))]
        return _name_columns(file, names, records, 0)
    # np.savetxt writes its header as a comment.
    if names[0] == "#" and len(names) == len(body[0].cells) + 1:
        del names[0]
    elif names[0].startswith("# ") and " " not in names[0][2:]:
        names[0] = names[0][2:]
    _warn_of_total(file, body)
    if _lacks_corner(file, header, body):
        names.insert(0, "")
    return _name_columns(file, names, body, position + 1)


def _warn_of_total(file: str, body: list[Record]) -> None:
    line, cells = body[-1]
    j = _filled(body[-1])[0]
    label = str(cells[j]).strip()
    if _TOTAL.fullmatch(label) and not any(r.cells[j : j + 1] == [cells[j]] for r in body[:-1]):
        warn(
            f"Row {line} of {file} starts with {label!r}, but is read as data. "
            "Remove it if it is not."
        )


def _filled(record: Record) -> list[int]:
    return [j for j, cell in enumerate(record.cells) if not is_blank(cell)]


def count_numbers(cells: Sequence[Any]) -> int:
    """Count the numbers among the first of a row's cells."""
    return sum(parse_number(cell) is not None for cell in cells[:_LOOK])


def _below_titles(records: list[Record]) -> int:
    """Return the position of the first record that is no title, note or comment."""
    records = records[: 3 * _LOOK]
    later = records[len(records) // 2 :]
    width = Counter(len(record.cells) for record in later).most_common(1)[0][0]
    used = len({j for record in later for j in _filled(record)})
    for position, record in enumerate(records[:-1]):
        filled, below = _filled(record), records[position + 1]
        is_comment = str(record.cells[0]).startswith("#")
        has_corner = filled == [1] and used == 2 == len(record.cells)
        if len(filled) <= used / 2 and not has_corner and (len(filled) == 1 or is_comment):
            continue
        if len(_filled(below)) > 1 and len(below.cells) >= width - 1 and count_numbers(below.cells):
            return position
        if len(record.cells) < width - 1 or (filled[-1] >= width and position + 1 < len(later)):
            continue
        # A title may be about as wide as the table. Then the names are the row of words below.
        is_odd = len(filled) < len(_filled(below)) or len(record.cells) > width
        is_apart = is_odd or is_comment or below.line > record.line + 1
        rest = records[position + 2 :]
        if not (is_apart and _is_words(below, used) and any(count_numbers(r.cells) for r in rest)):
            return position
    return 0


def _is_words(record: Record, used: int) -> bool:
    """Tell whether a row could be a title, or the names of `used` columns."""
    cells = [tidy(cell) for cell in record.cells if not is_blank(cell)]
    has_values = count_numbers(cells) or any(map(is_missing, cells))
    return len(cells) == 1 or (len(cells) >= used - 1 and not has_values)


def _is_data(first: Record, body: list[Record]) -> bool:
    """Tell whether the first row has numbers wherever the rows below it do."""
    cells = [tidy(cell) for cell in first.cells]
    counting = [str(plain(cell)) for cell in cells if cell != ""]
    if len(counting) > 2 and counting == [str(j) for j in range(len(counting))]:
        return False  # pandas' default names
    numeric = [
        cell
        for j, cell in enumerate(cells[:_LOOK])
        if 2 * count_numbers([r.cells[j] for r in body if j < len(r.cells)]) > len(body)
    ]
    return count_numbers(numeric) > 0 and all(parse_number(c) or is_missing(c) for c in numeric)


def _lacks_corner(file: str, header: Record, body: list[Record]) -> bool:
    """Tell whether rows start with a name that the header has no field for, as R writes them."""
    count = len(header.cells)
    if any(len(r.cells) != count + 1 for r in body[:5]) or all(is_blank(r.cells[-1]) for r in body):
        return False
    labels = [str(record.cells[0]).strip() for record in body]
    if len(set(labels)) < len(labels) or not _are_labels(labels):
        return False
    if labels != [str(j + 1) for j in range(len(labels))]:
        warn(
            f"The header of {file} has one field fewer than its rows, so the first of each "
            f"({labels[0]!r}, …) is taken for a row name, as R writes them, and left out."
        )
    return True


def _are_labels(cells: list[Any]) -> bool:
    """Tell row numbers and row names from measurements and groups."""
    texts = [str(plain(tidy(cell))) for cell in cells]
    if all(text.isdigit() for text in texts):
        return True
    return len(set(texts)) == len(texts) and 2 * count_numbers(texts) < len(texts[:_LOOK])


def _name_columns(file: str, names: list[str], body: list[Record], start: int) -> Header:
    columns: dict[int, str] = {}
    unused, unnamed = [], []
    width = 0
    for j, name in enumerate(names):
        if name and not (name == "Unnamed: 0" and not columns):
            columns[j], width = name, j + 1
            continue
        cells = [record.cells[j] for record in body if j < len(record.cells)]
        if all(map(is_blank, cells)):
            unused.append(j)
        elif columns or not _are_labels(cells):
            columns[j], width = f"V{j + 1}", j + 1
            unnamed.append(columns[j])
    if unnamed:
        warn(f"{file} has values under no name. Such columns are named {', '.join(unnamed[:8])}.")
    return Header(columns, width, tuple(j for j in unused if j < width), start)
