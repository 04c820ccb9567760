"""Deciding from a sample what each column of cells holds."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from dsss.reading.dates import find_spelling
from dsss.reading.durations import are_durations
from dsss.reading.numbers import parse_number
from dsss.reading.options import ReadSettings
from dsss.tables.lookalikes import is_mark, looks_like_date

MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "<NA>"})
# Among words these could be levels: None, or Na for sodium.
_MISSING_IF_NOT_TEXT = {mark.lower() for mark in MISSING} | {"none", "nat", "-nan", "#na", "\\n"}
BOOLEANS = {"true": True, "false": False}
_MANY_NUMBERS, _FEW_NUMBERS = 10, 5


class Kind(NamedTuple):
    """What a column holds, and how it is written.

    Attributes
    ----------
    holds : {"numbers", "text", "booleans", "dates", "durations", "nothing"}
    decimal : str or None
        The decimal mark; None while nothing shows it.
    form : str
        For numbers, the % or currency sign. For dates, the format. For text, "padded" (007),
        "countries" (two capitals each, as NA is), "capitals" or "numbers".
    mixed : str
        The commonest word of a text column that may be meant as numbers.
    """

    holds: str
    decimal: str | None = None
    form: str = ""
    mixed: str = ""


def tidy(cell: Any) -> Any:
    """Trim a cell, and make its non-breaking spaces plain."""
    return cell.replace("\u00a0", " ").strip() if isinstance(cell, str) else cell


def is_missing(cell: Any, na: frozenset[str] = frozenset()) -> bool:
    """Tell whether a tidy cell of a column that is not text marks a missing value."""
    return isinstance(cell, str) and (cell in na or cell.lower() in _MISSING_IF_NOT_TEXT)


def learn_kind(cells: Iterable[Any], options: ReadSettings, as_text: bool = False) -> Kind:
    """Decide what a column holds. Its decimal mark is the one that its own numbers prove."""
    every = Counter(map(tidy, cells))
    counts = {cell: n for cell, n in every.items() if not is_missing(cell, options.na)}
    if as_text:
        return _text(counts)
    if not counts:
        is_level = "None" in every and "None" not in options.na
        return Kind("nothing", form="level" if is_level else "")
    total = sum(counts.values())
    numbers = {cell: number for cell in counts if (number := parse_number(cell))}
    if all(str(cell).isalpha() for cell in counts) and len(numbers) < len(counts):
        numbers = {}  # inf among words is a word
    words = [cell for cell in counts if cell not in numbers]
    are_marks = bool(numbers) and all(map(is_mark, words))
    # "1", "2", ">2" may be categories, but "0.6", "<0.5" are measurements.
    are_measured = len(numbers) >= _FEW_NUMBERS or any(
        (number.point or number.comma or 0) % 1 for number in numbers.values()
    )
    if (
        2 * sum(map(counts.__getitem__, numbers)) >= total
        or len(numbers) >= max(_MANY_NUMBERS, len(counts) / 2)
        or (are_marks and are_measured)
    ):
        if _is_padded(counts):
            return Kind("text", form="padded")
        marks = Counter(number.decimal for number in numbers.values() if number.decimal)
        units = Counter(number.unit for number in numbers.values())
        unit = units.most_common(1)[0][0]
        return Kind("numbers", marks.most_common(1)[0][0] if marks else None, unit)
    texts = [str(cell) for cell in counts]
    if all(text.lower() in BOOLEANS for text in texts):
        return Kind("booleans")
    if are_durations(texts):
        return Kind("durations")
    if all(map(looks_like_date, texts)) and (spelling := find_spelling(texts)):
        return Kind("dates", form=spelling)
    if are_marks or len(numbers) >= max(2, len(words)):
        return Kind("text", mixed=max(words, key=counts.__getitem__))
    return _text(counts)


def _text(cells: Iterable[Any]) -> Kind:
    texts = [str(cell) for cell in cells]
    for form, pattern in (("countries", "[A-Z]{2}"), ("capitals", "[A-Z]{2,5}")):
        if texts and all(re.fullmatch(pattern, text) for text in texts):
            return Kind("text", form=form)
    return Kind("text", form="numbers" if texts and all(map(parse_number, texts)) else "")


def _is_padded(cells: dict[Any, int]) -> bool:
    """Tell codes such as 01067 from numbers, of which one happens to be typed as 07."""
    if not all(isinstance(cell, str) and cell.isdigit() for cell in cells):
        return False
    padded = sum(len(cell) > 1 and cell[0] == "0" for cell in cells)
    widths = set(map(len, cells))
    return padded > max(1, len(cells) / 4) or (padded > 0 and len(widths) == 1 and widths != {2})
