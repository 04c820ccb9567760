"""Dates in their common spellings."""

import re
from collections.abc import Sequence

import pandas as pd

from dsss.tables.lookalikes import looks_like_date

_ISO = "ISO8601"
_DAYS = [
    *("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%y", "%d.%m.%Y"),
    *(f"%d{s}%m{s}{year}" for s in "/-" for year in ("%y", "%Y")),
    *(f"%m{s}%d{s}{year}" for s in "/-" for year in ("%y", "%Y")),
    *(f"%d{s}%b{s}{year}" for s in ("-", " ", "", "/") for year in ("%y", "%Y")),
    *("%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y", "%b %Y", "%B %Y"),
]
_TIMES = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]


def parse_dates(texts: Sequence[str], spelling: str) -> pd.DatetimeIndex:
    """Read `texts` in one spelling, with NaT for those that do not fit. Zones become UTC."""
    dated = pd.Index([text if looks_like_date(text) else None for text in texts], dtype=object)
    dates = pd.to_datetime(dated, format=spelling, errors="coerce", utc=True)
    return dates.tz_localize(None).as_unit("us")


def find_spelling(texts: Sequence[str]) -> str | None:
    """Return the one spelling of all these dates; None if there is none, or more than one."""
    if re.match(r"\d{4}-", texts[0]):
        spellings = [_ISO]
    else:
        spellings = [
            day + time for day in _DAYS for time in _TIMES if bool(time) == (":" in texts[0])
        ]
    fitting = [spelling for spelling in spellings if parse_dates(texts[:1], spelling).notna().all()]
    readings = {spelling: parse_dates(texts, spelling) for spelling in fitting}
    whole = {spelling: dates for spelling, dates in readings.items() if dates.notna().all()}
    first = next(iter(whole), None)
    if first is None or not all(dates.equals(whole[first]) for dates in whole.values()):
        return None
    return first
