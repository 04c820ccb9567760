"""Durations in cells: "1 days 01:00:00", as pandas writes them and a workbook's are spelt."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

_CLOCK = r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)"
# A workbook stores 25 hours in a cell formatted h:mm as a time on its first day, 1 January 1900.
_DURATION = re.compile(rf"(?:(-?\d{{1,7}}) days \+?|(1900-\d\d-\d\d) )?{_CLOCK}")
_ISO = re.compile(r"(-?)PT(\d{1,7})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


def from_iso(cell: Any) -> Any:
    """Return ods's PT25H00M00S as a duration, and any other cell as it is."""
    if not (isinstance(cell, str) and (found := _ISO.fullmatch(cell))):
        return cell
    span = timedelta(hours=int(found[2]), minutes=int(found[3]), seconds=float(found[4]))
    return -span if found[1] else span


def are_durations(texts: Sequence[str]) -> bool:
    """Tell durations from times of day, which stay text, and from dates."""
    found = [_DURATION.fullmatch(text) for text in texts]
    kinds = {(bool(each[1]), bool(each[2])) for each in found if each}
    return all(found) and (len(kinds) > 1 or kinds == {(True, False)})


def parse_duration(text: str) -> np.timedelta64:
    """Return a duration, or NaT if `text` is none."""
    if not (found := _DURATION.fullmatch(text)):
        return np.timedelta64("NaT", "us")
    days = int(found[1] or 0)
    if found[2]:
        try:
            days = int((np.datetime64(found[2]) - np.datetime64("1899-12-31")).astype(int))
        except ValueError:
            return np.timedelta64("NaT", "us")
        days += days >= 60  # Excel has a 29 February 1900
    minutes = (days * 24 + int(found[3])) * 60 + int(found[4])
    return np.timedelta64(minutes * 60_000_000 + round(float(found[5]) * 1e6), "us")
