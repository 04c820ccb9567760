"""Text that is not what it would be taken for: dates, quantities, and one level spelt twice."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DAY, _YEAR = r"[0-3]?\d(?:st|nd|rd|th)?", r"(?:1[6-9]|2[0-2])\d\d"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:\d{{4}}[-/.][01]?\d[-/.]{_DAY}|{_DAY}[-/.] ?{_DAY}[-/.] ?(?:{_YEAR}|\d\d)"
    rf"|{_DAY}\.?[-/ ]?{_MONTH}[-/ ,]*(?:{_YEAR}|\d\d)|{_MONTH}[- ]{_DAY},?[- ]{_YEAR}"
    rf"|{_MONTH}[- ](?:{_YEAR}|\d\d)|{_YEAR}-(?:0[1-9]|1[0-2]))(?:(?:t|,? +){_TIME})?"
    r"|\d\d?:\d\d:\d\d(?:\.\d+)?|\d\d?:\d\d ?[ap]m|\d\d:[0-5]\d",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"[-+−<>~($€£¥ ]{0,3}\d[\d.,' ]{0,30}([^\d]{0,8})")
_BOUND = re.compile(r"(?:[<>]=?|[≤≥]) ?(?:-?[\d.,]+(?:e-?\d+)?|[a-z]{2,4})", re.IGNORECASE)
_MARK = re.compile(
    r"[-–—?*.:/_…]+|\.[a-z]|#[a-z/0]{3,}[!?]|n\.?[ad]\.?|n/d|bdl|bl[oq][dq]?|l?lo[dq]"
    r"|trace|missing|unknown|refused|suppressed|not (?:detected|available|applicable|measured)",
    re.IGNORECASE,
)


def is_bound(text: str) -> bool:
    """Tell whether `text` is a censored value, such as <0.5."""
    return _BOUND.fullmatch(text) is not None


def is_mark(text: str) -> bool:
    """Tell whether `text` is what people write where they have no number: ?, n.d. or <0.5."""
    return is_bound(text) or _MARK.fullmatch(text) is not None


def looks_like_date(text: str) -> bool:
    """Tell whether `text` is a date or a time of day."""
    return len(text) < 60 and _DATE.fullmatch(text.strip()) is not None


def quantity_unit(text: str) -> str | None:
    """Return the "kg" of "12 kg", "" for a number with no unit, and None for other text."""
    match = _QUANTITY.fullmatch(text.strip())
    return match[1] if match else None


def respelt_levels(levels: Iterable[object]) -> list[list[str]]:
    """Return the groups of levels that differ only by case or spaces."""
    groups = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            groups["".join(unicodedata.normalize("NFC", level).casefold().split())].append(level)
    return [group for group in groups.values() if len(group) > 1]
