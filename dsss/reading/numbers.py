"""Numbers as people write them: 1.234,5 or $1,234.50 or 12 %."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_SPACES = "\u00a0\u202f\u2009"
_FULL_WIDTH = dict(zip("０１２３４５６７８９．，－＋％", "0123456789.,-+%", strict=True))
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'"} | dict.fromkeys(_SPACES, " ") | _FULL_WIDTH)
_MONEY = r"(?:US|R|A|C)?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF"
_PARTS = re.compile(
    rf"([-+]?)(?:({_MONEY}) ?)?([-+]?)([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]{{1,4}})? ?(%|{_MONEY})?"
)
# Accountants' negatives. With no point, comma or currency, (1) and 5- may well be labels.
_AMOUNT = rf"(?=.*(?:[.,]|{_MONEY}))"
_ACCOUNTING = re.compile(rf"{_AMOUNT}(?:((?:{_MONEY}) ?)?\((.+)\)|(.+)-)")
_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9]{4,}|[0-9]{1,2})")
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


def _digits(decimal: str, groups: str) -> re.Pattern[str]:
    # The second form of grouping is India's: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}([{groups}])\d{{3}}(?:\1\d{{3}})*"
    if "," in groups:
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return re.compile(rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {".": _digits(".", ", '"), ",": _digits(",", ". '")}
_BARE = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Number(NamedTuple):
    """A value if the decimal mark is a point, if it is a comma, and the % or currency sign."""

    point: float | None
    comma: float | None
    unit: str = ""

    def value(self, decimal: str | None) -> float | None:
        """Return the value under `decimal`; with no mark known, only one that is beyond doubt."""
        if decimal is not None:
            return self.point if decimal == "." else self.comma
        if self.ambiguous:
            return None
        return self.comma if self.point is None else self.point

    @property
    def ambiguous(self) -> bool:
        """Whether it has two readings, as 1.234 has."""
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def decimal(self) -> str | None:
        """The decimal mark that this number proves, if any."""
        return "," if self.point is None else "." if self.comma is None else None


def parse_number(cell: str | float) -> Number | None:
    """Read a cell as a number. A float is one that a workbook stored as such."""
    if not isinstance(cell, str):
        return Number(cell, cell)
    if len(cell) > 400:
        return None
    if _DECIMAL.fullmatch(cell):  # the commonest case, taken early for speed
        return Number(float(cell), None)
    text = cell.strip() if cell.isascii() else cell.translate(_PLAIN).strip()
    if text.endswith((")", "-")) and (owed := _ACCOUNTING.fullmatch(text)):
        text = "-" + "".join(owed.groups(""))
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return Number(float(text), float(text)) if _INFINITE.fullmatch(text) else None
    sign, prefix, inner_sign, digits, exponent, suffix = parts.groups("")
    if (sign and inner_sign) or (prefix and suffix):
        return None
    if suffix == "%":
        # Shifting the exponent rounds once, where dividing by 100 would round twice.
        exponent = f"e{int(exponent[1:] or 0) - 2}"
    point, comma = (
        float(sign + inner_sign + digits.translate(_BARE[mark]) + exponent)
        if _DIGITS[mark].fullmatch(digits)
        else None
        for mark in ".,"
    )
    return None if point is None and comma is None else Number(point, comma, prefix or suffix)


def mark_values(marks: Iterable[str], decimal: str | None) -> list[float]:
    """Return the numbers that missing-value marks stand for.

    A fraction also stands for its float32, which is what it becomes on its way through Stata.
    """
    numbers = list(filter(None, map(parse_number, marks)))
    # The user may well type -99.9 for a file that has -99,9.
    readings = (number.value(decimal if number.ambiguous else None) for number in numbers)
    values = [value for value in readings if value is not None]
    return values + [float(np.float32(v)) for v in values if v % 1 > 0 and abs(v) < 1e5]
