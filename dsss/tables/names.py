"""Column names, as a user must type them."""

import re

_BARE_NAME = re.compile(r"[^\W\d][\w.]*")

BACKTICK_ADVICE = "A column name with spaces or signs goes in backticks: `Plant height`."


def as_typed(name: str) -> str:
    """Write a column's name as it must be typed in a formula."""
    if _BARE_NAME.fullmatch(name):
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"
