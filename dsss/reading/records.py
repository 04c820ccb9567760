"""Splitting lines of text into fields, and finding the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from dsss._util.errors import DSSSError
from dsss.reading.lines import MAX_LINE
from dsss.reading.numbers import parse_number
from dsss.reading.options import WHITESPACE
from dsss.reading.sniffing import LOOK, Record, count_numbers, is_years, numeric_fields
from dsss.tables.lookalikes import looks_like_date

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)


class _Score(NamedTuple):
    """The signs of the right separator, the weightiest first."""

    is_even: bool
    has_header: bool
    has_numbers: bool


def split_records(
    file: str, lines: Iterable[str], sep: str, first: int, count: int
) -> tuple[list[Record], int]:
    """Split `count` lines, and more if a quoted field runs on. The first is line `first`.

    Returns the records that are not blank, and how many lines were taken.
    """
    pending: list[str] = []

    def fed() -> Iterator[str]:
        held = 0
        for line in lines:
            # A line costs some 100 bytes beside its characters.
            held = held + len(line) + 100 if pending else 0
            if held > MAX_LINE:
                raise csv.Error
            pending.append(line)
            yield line.replace("\t", " ").strip() + "\n" if sep == WHITESPACE else line
        if pending:
            raise csv.Error

    records, taken = [], 0
    try:
        for cells in csv.reader(fed(), delimiter=sep, skipinitialspace=True):
            if len(pending) > 1:
                # Two stray quotes would otherwise swallow the rows between them.
                closed = [
                    re.sub(r'" +$', '"', line.replace('" ' + sep, '"' + sep)) for line in pending
                ]
                list(csv.reader(closed, delimiter=sep, skipinitialspace=True, strict=True))
            if "".join(cells).strip().strip("\x1a"):
                records.append(Record(first + taken, cells))
            taken += len(pending)
            pending.clear()
            if taken >= count:
                break
    except csv.Error:
        raise DSSSError(
            f"Row {first + taken} of {file} opens a quote that is not closed, or has a field of "
            f"over {csv.field_size_limit():,} characters. Correct it; the file may be cut short."
        ) from None
    return records, taken


def find_separator(lines: list[str], na: frozenset[str]) -> str:
    """Choose the separator that gives rows of one width, numbers in them, and a header.

    `csv.Sniffer` goes by the first alone, so titles and decimal commas mislead it.
    """
    filled = [line.strip() for line in lines if line.strip()]
    if _is_one_column([line for line in filled if line not in na]):
        return "\t" if any("," in line for line in filled) else ","
    scores = {
        sep: score for sep in _SEPARATORS if (score := _score(split_roughly(lines, sep), sep))
    }
    # Of equal scores the first wins, and spaces are last, because any prose has them.
    best = max(scores, key=scores.__getitem__, default=",")
    rivals = (sep for sep, score in scores.items() if sep != best and score.is_even)
    return next((sep for sep in rivals if _frees_numbers(lines, best, sep, na)), best)


def split_roughly(lines: list[str], sep: str) -> list[list[str]]:
    """Return the rows that are not blank, as far as they can be split."""
    fed = [line.replace("\t", " ").strip() for line in lines] if sep == WHITESPACE else lines
    rows = []
    with suppress(csv.Error):
        for cells in csv.reader(fed, delimiter=sep, skipinitialspace=True):
            if "".join(cells).strip():
                rows.append(cells)
    return rows


def _frees_numbers(lines: list[str], chosen: str, rival: str, na: frozenset[str]) -> bool:
    """Tell whether `rival` makes columns of numbers that `chosen` leaves packed in one field."""
    rows, rivals = split_roughly(lines[:LOOK], chosen), split_roughly(lines[:LOOK], rival)
    later = rows[len(rows) // 2 :]
    own = numeric_fields(later, na)
    if len(numeric_fields(rivals[len(rivals) // 2 :], na)) <= len(own):
        return False
    packed = [cell for row in later for cell in row[:LOOK] if _is_packed(cell, rival)]
    if not packed or 2 * len(packed) < len(later):
        return False
    # Under one name, "555 1234" beside a column of numbers is one value.
    first = next((row for row in rows if len(row) > 1), rows[0])
    is_named = not any(count_numbers(cell.split(rival)) for cell in first[:LOOK])
    if is_named and len(rival.join(first).split(rival)) <= len(first):
        return False
    return not (own and is_named) or any(rival * 2 in cell for cell in packed)


def _is_packed(cell: str, sep: str) -> bool:
    is_value = parse_number(cell) or looks_like_date(cell)
    return not is_value and count_numbers([*filter(None, cell.split(sep))]) > 1


def _is_one_column(lines: list[str]) -> bool:
    """Tell whether one name stands above numbers, whose commas and spaces separate nothing."""
    if len(lines) < 2 or re.search(r"[\s;|,]", lines[0]):
        return False
    return bool(parse_number(lines[1])) and 2 * count_numbers(lines[1:21]) > len(lines[1:21])


def _score(rows: list[list[str]], sep: str) -> _Score | None:
    if not (later := rows[len(rows) // 2 :]):
        return None
    width, alike = Counter(map(len, later)).most_common(1)[0]
    is_even = 2 * alike >= len(later)
    has_numbers = any(map(count_numbers, later[:20]))
    has_header = any(
        len(row) >= max(2, width - 1) and (not count_numbers(row) or is_years(row, later))
        for row in rows[:50]
    )
    if width < 2:
        return None
    if sep == WHITESPACE:
        if not (is_even and has_header and has_numbers) and any(len(r) != width for r in rows):
            return None
        # "a, b" and "1, 2" split at spaces too, but leave the commas behind.
        if any(cell.endswith((",", ";", "|")) for cell in later[0]):
            return None
    return _Score(is_even, has_header or (sep in "\t;|" and width > 2), has_numbers)
