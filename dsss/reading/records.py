"""Splitting lines of text into fields, and finding the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from dsss.errors import DSSSError
from dsss.reading.header import Record, count_numbers
from dsss.reading.options import WHITESPACE

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)


def split_records(
    file: str, lines: Iterable[str], sep: str, first: int, count: int
) -> tuple[list[Record], int]:
    """Split `count` lines, and more if a quoted field runs on. The first is line `first`.

    Returns the records that are not blank, and how many lines were taken.
    """
    pending: list[str] = []

    def fed() -> Iterator[str]:
        for line in lines:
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


def find_separator(lines: list[str]) -> str:
    """Choose the separator that gives rows of one width, numbers in them, and a header.

    `csv.Sniffer` goes by the first alone, so titles and decimal commas mislead it.
    """
    scores = {}
    for sep in _SEPARATORS:
        rows = []
        fed = (line.replace("\t", " ").strip() for line in lines) if sep == WHITESPACE else lines
        with suppress(csv.Error):
            for cells in csv.reader(fed, delimiter=sep, skipinitialspace=True):
                if "".join(cells).strip():
                    rows.append(cells)
        if not (later := rows[len(rows) // 2 :]):
            continue
        width, alike = Counter(map(len, later)).most_common(1)[0]
        if width > 1:
            has_header = any(
                len(row) >= max(2, width - 1) and not count_numbers(row) for row in rows[:50]
            )
            has_numbers = any(map(count_numbers, later[:20]))
            is_even = 2 * alike >= len(later)
            # Spaces are in any prose, so they count only in rows that nothing else splits.
            if sep != WHITESPACE or (is_even and not any(map(all, scores.values()))):
                is_clear = sep != WHITESPACE or has_numbers
                scores[sep] = (
                    is_even,
                    is_clear,
                    has_header or (sep in "\t;|" and width > 2),
                    has_numbers,
                )
    return max(scores, key=scores.__getitem__, default=",")
