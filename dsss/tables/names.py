"""Column names, as a user must type them."""

import re
from collections.abc import Iterable

from dsss._util.errors import listing

_BARE_NAME = re.compile(r"[^\W\d][\w.]*")

# How the name of an index without one starts in a Parquet file.
STORED_INDEX = ("__index_level_", "__null_dask_index__")
BACKTICK_ADVICE = "A column name with spaces or signs goes in backticks: `Plant height`."


def as_typed(name: str) -> str:
    """Write a column's name as it must be typed in a formula."""
    if _BARE_NAME.fullmatch(name):
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def names_found(names: Iterable[str], layout: str = "") -> str:
    """Return the sentences that follow "no column": the first names, and how they were read."""
    short = [name if len(name) <= 40 else name[:39] + "…" for name in names]
    return f" The columns are {listing(short, 6)}. {layout}".rstrip() if short else ""
