"""Finding the header among a file's first rows, and the columns that it names."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from dsss._util.errors import DSSSError, warn
from dsss.reading.kinds import tidy
from dsss.reading.labels import are_labels, is_counting, left_out
from dsss.reading.numbers import parse_number
from dsss.reading.sniffing import Record, as_text, filled, is_blank, is_data, numeric_fields
from dsss.reading.titles import find_header_row
from dsss.tables.table import plain

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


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
    labels : dict
        The fields that hold row labels, each with its warning, if it needs one.
    """

    names: dict[int, str]
    width: int
    unused: tuple[int, ...]
    start: int
    labels: dict[int, str]


def tidy_name(cell: Any) -> str:
    """Return a column's name on one line, with no spaces around it."""
    name = tidy(str(plain(cell)).replace("\ufeff", ""))
    return " ".join(filter(None, map(str.strip, name.split("\n"))))


def find_header(file: str, records: list[Record], is_first: bool, na: frozenset[str]) -> Header:
    """Lay out `records`; `is_first` says that the user has pointed at the header."""
    if not records:
        where = " below the lines skipped" if is_first else ""
        raise DSSSError(f"{file} is empty{where}.")
    position = 0 if is_first else find_header_row(file, records, na)
    header, body = records[position], records[position + 1 :]
    if not body:
        raise DSSSError(f"{file} has no rows of data below line {header.line}, its header.")
    names = [tidy_name(cell) for cell in header.cells]
    if not is_first and is_data(header.cells, [record.cells for record in body], na):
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
        used = {j for record in records for j in filled(record.cells)}
        names = [f"V{j + 1}" if j in used else "" for j in range(len(names))]
        return _name_columns(file, names, records, 0)
    if not is_first:
        _warn_of_numbers(file, header, body, na)
    # np.savetxt writes its header as a comment.
    if names[0] == "#" and len(names) == len(body[0].cells) + 1:
        del names[0]
    elif names[0].startswith("# ") and " " not in names[0][2:]:
        names[0] = names[0][2:]
    _warn_of_total(file, body)
    if _lacks_corner(header, body):
        names.insert(0, "")
    return _name_columns(file, names, body, position + 1)


def _warn_of_numbers(file: str, header: Record, body: list[Record], na: frozenset[str]) -> None:
    """Doubt a header that is mostly numbers, unless they are in order as doses and times are."""
    numeric = [j for j in numeric_fields([r.cells for r in body], na) if j < len(header.cells)]
    numbers = [n.point or n.comma or 0 for j in numeric if (n := parse_number(header.cells[j]))]
    is_ordered = len({a < b for a, b in pairwise(numbers)}) == 1
    is_whole = all(number % 1 == 0 for number in numbers)
    if 2 * len(numbers) >= len(numeric) > 0 and not (
        (is_ordered and len(numbers) > 2) or (is_whole and len(numbers) <= 2)
    ):
        warn(
            f"Line {header.line} of {file} is taken for the header, though it has numbers. If it "
            f"is data, add a header. Pass skip={header.line - 1} to confirm."
        )


def _warn_of_total(file: str, body: list[Record]) -> None:
    line, cells = body[-1]
    j = filled(cells)[0]
    label = str(cells[j]).strip()
    if _TOTAL.fullmatch(label) and not any(r.cells[j : j + 1] == [cells[j]] for r in body[:-1]):
        warn(
            f"Row {line} of {file} starts with {label!r}, but is read as data. "
            "Remove it if it is not."
        )


def _lacks_corner(header: Record, body: list[Record]) -> bool:
    """Tell whether rows start with a name that the header has no field for, as R writes them."""
    count = len(header.cells)
    if any(len(r.cells) != count + 1 for r in body[:5]) or all(is_blank(r.cells[-1]) for r in body):
        return False
    labels = [as_text(record.cells[0]) for record in body]
    return len(set(labels)) == len(labels) and are_labels(labels)


def _name_columns(file: str, names: list[str], body: list[Record], start: int) -> Header:
    columns: dict[int, str] = {}
    labels: dict[int, str] = {}
    unused, unnamed = [], []
    width = 0
    for j, name in enumerate(names):
        is_leading = len(columns) == len(labels)
        if name and not (name == "Unnamed: 0" and is_leading):
            columns[j], width = name, j + 1
            continue
        cells = [record.cells[j] for record in body if j < len(record.cells)]
        if all(map(is_blank, cells)):
            unused.append(j)
            continue
        columns[j], width = f"V{j + 1}", j + 1
        if not (is_leading and are_labels(cells)):
            unnamed.append(columns[j])
        elif name:
            columns[j], labels[j] = name, left_out(file, name, cells)
        elif is_counting(cells):
            labels[j] = ""
        else:
            labels[j] = left_out(file, columns[j], cells, "row names, with no header")
    if unnamed:
        warn(f"{file} has values under no name. Such columns are named {', '.join(unnamed[:8])}.")
    return Header(columns, width, tuple(j for j in unused if j < width), start, labels)
