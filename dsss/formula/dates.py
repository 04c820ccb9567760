"""Dates and durations inside an expression, and the functions that make numbers of them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def is_time(value: Any) -> bool:
    """Tell whether `value` is one or more dates or durations."""
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return kind in "mM" or isinstance(value, datetime.date | datetime.timedelta)


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """Name a time zone so that pandas can find it again."""
    if zone is None:
        return None
    if offset := zone.utcoffset(None):
        return str(datetime.timezone(offset))
    # dateutil's zones show the path of their file.
    return re.sub(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"\1", str(zone)).replace("tzutc()", "UTC")


def as_number(x: Any, units: str = "days") -> np.ndarray:
    """Return numbers. A duration counts `units`, and a date counts them from 1970-01-01."""
    if not is_time(x):
        return np.asarray(x, dtype=float)
    if units not in _SECONDS:
        raise ValueError(f"units must be one of {', '.join(_SECONDS)}")
    times = pd.Series(x)
    if times.dtype.kind != "m":
        times = pd.to_datetime(times, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return np.asarray(times.dt.total_seconds() / _SECONDS[units]).reshape(np.shape(x))


def as_time(x: Any, format: str = "ISO8601", tz: str | None = None) -> Any:
    """Read text as points in time. Without a format it must begin year-month-day."""
    if not is_time(x):
        if np.asarray(x).dtype.kind in "biuf":
            raise ValueError("it needs dates or text, not numbers")
        cells = pd.Series(x, dtype=object)
        times = pd.to_datetime(cells, format=format, errors="coerce")
        if (unread := times.isna() & cells.notna()).any():
            wanted = "year-month-day" if format == "ISO8601" else format
            raise ValueError(
                f"{cells[unread].iloc[0]!r:.60} is not written as {wanted}. "
                'Give its format, as in as.Date(d, "%d/%m/%Y")'
            )
    else:
        times = pd.to_datetime(pd.Series(x))
    if tz is not None:
        times = times.dt.tz_localize(tz) if times.dt.tz is None else times.dt.tz_convert(tz)
    return times if np.ndim(x) else times.iloc[0]


def as_date(x: Any, format: str = "ISO8601") -> Any:
    """Return the day, by the local clock."""
    days = pd.Series(as_time(x, format)).dt.tz_localize(None).dt.normalize()
    return days if np.ndim(x) else days.iloc[0]


def as_duration(x: float, units: str = "days") -> pd.Timedelta:
    """Return a number of `units` as a duration."""
    return pd.Timedelta(microseconds=round(x * _SECONDS[units] * 1e6))


def in_like_zones(operands: list[Any]) -> list[Any]:
    """Beside a time with a zone, take one without as UTC, as R does with a date."""

    def clock(x: Any) -> Any:
        is_series = isinstance(x, pd.Series) and x.dtype.kind == "M"
        return x.dt if is_series else x if isinstance(x, pd.Timestamp) else None

    clocks = [clock(each) for each in operands]
    if all(each is None or each.tz is None for each in clocks):
        return operands
    return [
        x if own is None or own.tz is not None else own.tz_localize("UTC")
        for x, own in zip(operands, clocks, strict=True)
    ]


def difference(later: Any, earlier: Any, units: str = "days") -> np.ndarray:
    """Return the time between two dates as a number."""
    later, earlier = in_like_zones([as_time(later), as_time(earlier)])
    return as_number(later - earlier, units)


def formatted(x: Any, format: str = "%Y-%m-%d") -> pd.Series:
    """Write dates as text."""
    return as_time(x).dt.strftime(format)
