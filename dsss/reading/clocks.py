"""Dates and durations, which statistics programs store as numbers with a display format."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss.reading.variable import Variable

DAY = 86_400
_MOST_SECONDS = 9e12  # that 64 bits hold as microseconds
_YEARS = np.array(["0001-01-01", "10000-01-01"], "M8[us]")
# The months before which a leap second was put in. None is planned before they end in 2035.
_LEAPS = np.array(
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "  # noqa: SIM905
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01".split(),
    "M8[s]",
)


class Clock(NamedTuple):
    """What a number counts, in seconds, and from when. A duration has no origin."""

    unit: float
    origin: str | None = None
    is_day: bool = False


_SPSS = {
    r"[AEJS]?DATE|MOYR|QYR|WKYR": Clock(1, "1582-10-14", True),
    r"DATETIME|YMDHMS": Clock(1, "1582-10-14"),
    r"[DM]?TIME": Clock(1),
}
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM\w*|DT(DATE|MONYY|YEAR|WKDATX|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)"
    r"|EURDFDT": Clock(1, "1960"),
    r"DATE|NLDATE\w*|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|QTRR?|MONTH"
    r"|MONNAME|DOWNAME|DAY|WEEKDA(Y|TE|TX)|(YY)?WEEK[UVW]|WORDDAT[EX]|JUL(IAN|DAY)|EURDF\w+"
    r"|(E|B|IS)8601DA": Clock(DAY, "1960", True),
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|(E|B|IS)8601(T[MXZ]|LZ)": Clock(1),
}
_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}


def from_spss_or_sas(variable: Variable, form: str, is_sas: bool) -> Variable:
    """Apply a display format, given without its width. MONTH is a date in SAS and not in SPSS."""
    for pattern, clock in (_SAS if is_sas else _SPSS).items():
        if variable.values.dtype.kind == "f" and re.fullmatch(pattern, form):
            return timed(variable, clock)
    return variable


def from_stata(variable: Variable, form: str) -> Variable:
    """Apply a display format such as %td. A week, month, quarter or year is its first day."""
    found = re.match(r"%-?(?:t([cCdwmqhy])|d)", form)
    if not found or variable.values.dtype.kind not in "iuf":
        return variable
    unit, counts = found[1] or "d", variable.values.to_numpy(dtype=float)
    if unit in "cd":
        return timed(variable, Clock(1e-3, "1960") if unit == "c" else Clock(DAY, "1960", True))
    if unit == "C":
        leaps = (_LEAPS - np.datetime64("1960")).astype(float) + np.arange(1, len(_LEAPS) + 1)
        seconds = counts / 1e3 - np.searchsorted(leaps, counts / 1e3, side="right")
    elif unit == "w":
        years, weeks = np.divmod(np.floor(counts), 52)
        seconds = month_starts(12 * years, "1960") + 7 * DAY * weeks
    else:
        seconds = month_starts(_MONTHS[unit] * (np.floor(counts) - 1960 * (unit == "y")), "1960")
    return timed(variable._replace(values=pd.Series(seconds)), Clock(1, "1960"))


def month_starts(months: np.ndarray, origin: str) -> np.ndarray:
    """Return the seconds from the year `origin` to the start of so many months later."""
    start = np.datetime64(origin, "M")
    whole = np.clip(np.nan_to_num(months), -1e9, 1e9).astype(np.int64).astype("m8[M]")
    seconds = ((start + whole).astype("M8[s]") - start).astype(float)
    return np.where(np.isnan(months), np.nan, seconds)


def timed(variable: Variable, clock: Clock) -> Variable:
    """Return numbers as dates or durations, with a warning if one cannot be held."""
    with np.errstate(over="ignore"):
        seconds = variable.values.to_numpy(dtype=float) * clock.unit
    origin = np.datetime64(clock.origin or "1970", "us")
    is_held = abs(seconds) < _MOST_SECONDS
    whole, fraction = np.divmod(np.where(is_held, seconds, 0), DAY if clock.is_day else 1)
    counts = whole.astype(np.int64) * (DAY if clock.is_day else 1) * 10**6
    if not clock.is_day:
        counts += np.round(fraction * 1e6).astype(np.int64)
    times: Any = counts.view("m8[us]") + origin if clock.origin else counts.view("m8[us]")
    warning = variable.warning
    if (lost := ~is_held & ~np.isnan(seconds)).any():
        warning = f"has a time too far off to hold in row {lost.argmax() + 1}. Such are missing."
    return Variable(variable.name, pd.Series(times).where(is_held), warning=warning)


def odd_date(values: pd.Series) -> str:
    """Return the end of a warning about the first date outside the years 1 to 9999, if any."""
    if values.dtype != "M8[us]" or not (odd := (values < _YEARS[0]) | (values >= _YEARS[1])).any():
        return ""
    day = values.to_numpy()[odd.argmax()].astype("M8[D]")
    return (
        f"holds the date {day} in row {odd.argmax() + 1}. Correct it, or pass na='{day}' if it "
        "means missing."
    )
