"""Passing over the titles, notes and comments above a header."""

import re
from collections import Counter

from dsss._util.errors import warn
from dsss.reading.kinds import is_missing, tidy
from dsss.reading.numbers import parse_number
from dsss.reading.sniffing import (
    LOOK,
    Record,
    Row,
    as_text,
    column,
    count_numbers,
    filled,
    is_blank,
    is_gap,
    is_years,
    numeric_fields,
)
from dsss.tables.lookalikes import looks_like_date, quantity_unit

_UNIT = re.compile(r"[(\[].*[)\]]|\{.*|[kmµ][gl]|[ckm]m|°.|[a-zµ]{1,4}/[a-zµ]\w{0,2}", re.I)


def find_header_row(file: str, records: list[Record], na: frozenset[str]) -> int:
    """Return the position of the first record that is no title, note or comment."""
    records = records[: 3 * LOOK]
    later = [record.cells for record in records[len(records) // 2 :]]
    width = Counter(map(len, later)).most_common(1)[0][0]
    used = len({j for row in later for j in filled(row)})
    position = _below_titles(records, width, used, na)
    better = _last_names(records, position, used, na)
    if better == position:
        return position
    first, chosen = records[position], records[better]
    if _is_note(first.cells, used) or len(first.cells) != len(chosen.cells):
        return better
    # Two full rows of words may as well be a header and a bad first row, or one of units.
    is_apart = position > 0 or chosen.line - first.line > better - position
    if not is_apart or count_numbers(chosen.cells) or len(numeric_fields(later, na)) < 2:
        return position
    warn(
        f"Lines {first.line} and {chosen.line} of {file} could both be its header. The one just "
        f"above the numbers is taken. Pass skip={chosen.line - 1} to confirm."
    )
    return better


def _below_titles(records: list[Record], width: int, used: int, na: frozenset[str]) -> int:
    """Pass over the rows whose shape is not that of the table."""
    for position, (line, cells) in enumerate(records[:-1]):
        own, below = filled(cells), records[position + 1]
        is_comment = str(cells[0]).startswith("#")
        has_corner = own == [1] and used == 2 == len(cells)
        if len(own) <= used / 2 and not has_corner and (len(own) == 1 or is_comment):
            continue
        next_count = len(filled(below.cells))
        if next_count > 1 and len(below.cells) >= width - 1 and count_numbers(below.cells):
            return position
        is_early = position + 1 < len(records) - len(records) // 2
        if len(cells) < width - 1 or (own[-1] >= width and is_early):
            continue
        # A title may be about as wide as the table. Then the names are the row of words below.
        is_apart = len(own) < next_count or len(cells) > width or is_comment
        if not (
            (is_apart or below.line > line + 1)
            and _is_words(below.cells, used, na)
            and any(count_numbers(record.cells) for record in records[position + 2 :])
        ):
            return position
    return 0


def _is_words(row: Row, used: int, na: frozenset[str]) -> bool:
    """Tell whether a row could be a title, or the names of `used` columns."""
    cells = [tidy(cell) for cell in row if not is_blank(cell)]
    has_values = count_numbers(cells) or any(is_missing(cell, na) for cell in cells)
    return len(cells) == 1 or (len(cells) >= used - 1 and not has_values)


def _last_names(records: list[Record], start: int, used: int, na: frozenset[str]) -> int:
    """Return the last row from `start` on that names the columns of numbers, before any begin."""
    rows = [record.cells for record in records]
    numeric = numeric_fields(rows[max(len(rows) // 2, start + 2) :], na)
    found = start
    for position in range(start, min(LOOK, len(rows) - 1)) if numeric else ():
        row = rows[position]
        if _is_names(row, rows[position + 1 :], numeric, used, na):
            found = position
        elif _is_values(row, numeric, na) and not (position == start and _is_label(row, used)):
            break
    return found


def _is_values(row: Row, numeric: list[int], na: frozenset[str]) -> bool:
    """Tell whether `row` could be one of the table's, perhaps with a few bad cells."""
    cells = [tidy(row[j]) for j in numeric if j < len(row)]
    words = sum(not (parse_number(cell) or is_gap(cell, na)) for cell in cells)
    return len(cells) == len(numeric) and count_numbers(cells) > words


def _is_names(row: Row, below: list[Row], numeric: list[int], used: int, na: frozenset) -> bool:
    texts = {j: as_text(row[j]) for j in filled(row)}
    if not (len(set(texts.values())) == len(texts) >= used - 1 and set(numeric[1:]) <= set(texts)):
        return False
    if count_numbers(row) and not is_years(row, below):
        return False
    words = {j: text for j, text in texts.items() if j < LOOK and not parse_number(text)}
    if 2 * sum(bool(_UNIT.fullmatch(text)) for text in words.values()) >= len(numeric):
        return False
    return bool(texts.keys() & set(numeric)) and not any(
        is_gap(text, na)
        or looks_like_date(text)
        or quantity_unit(text) is not None
        or text in column(below[:LOOK], j)
        for j, text in words.items()
    )


def _is_label(row: Row, used: int) -> bool:
    """Tell whether `row` is a few cells that start with a word, as "Year, 2024" is."""
    own = filled(row)
    return len(own) < used - 1 and not parse_number(row[own[0]])


def _is_note(row: Row, used: int) -> bool:
    """Tell whether `row` cannot be the names of `used` columns."""
    texts = [as_text(row[j]) for j in filled(row)]
    return (
        len(set(texts)) < used - 1
        or count_numbers(texts) > 0
        or any(text.endswith(":") or looks_like_date(text) for text in texts[:LOOK])
    )
