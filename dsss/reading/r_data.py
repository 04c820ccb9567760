"""The tables in R's rds and rda files, and what the classes of their columns mean."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss._util.memory import refuse_if_too_big
from dsss.reading.clocks import DAY, Clock, month_starts, odd_date, timed
from dsss.reading.options import ReadSettings, choose_part
from dsss.reading.r_format import (
    COMPLEX,
    INTEGER,
    LIST,
    LOGICAL,
    RAW,
    REAL,
    TEXT,
    RObject,
    numbers_of,
    parse,
)
from dsss.reading.source import ByteSource
from dsss.reading.typed import DataSet
from dsss.reading.variable import Variable

_NUMBERS = (LOGICAL, INTEGER, REAL, COMPLEX, RAW)
_UTC = ("UTC", "GMT", "Etc/UTC")
_UNITS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
# The parts of lubridate's periods besides seconds, as its period_to_seconds counts them.
_PERIOD = {"minute": 60, "hour": 3600, "day": DAY, "month": 365.25 * DAY / 12, "year": 365.25 * DAY}
_CLOCKS = {
    "Date": Clock(DAY, "1970"),
    "POSIXct": Clock(1, "1970"),
    **dict.fromkeys(("Period", "Duration", "Interval", "ITime"), Clock(1)),
}


def read_r(source: ByteSource, options: ReadSettings) -> DataSet:
    """Return the data frame or matrix that is asked for, or else the only one."""
    with source.open() as stream, source.parsing("R data"):
        top = parse(stream.read(), options.encoding)
        tables = dict(_tables(top.attributes if source.head.startswith(b"RD") else {"data": top}))
        if not tables:
            raise DSSSError(
                f"{source.name} holds no data frame or matrix. In R, save one with saveRDS()."
            )
        names = list(tables)
        if source.sheet is None and len(names) > 1:
            raise DSSSError(
                f"{source.name} holds the tables {listing(names)}. Choose one, as in "
                f"sheet={names[0]!r}."
            )
        name = choose_part(source.name, names, 1 if source.sheet is None else source.sheet, "table")
        rows = _count_rows(tables[name])
        refuse_if_too_big(8 * rows, f"Reading {source.name}", "Save fewer rows.")
        variables = list(_variables("", tables[name], rows)) if rows else []
    return DataSet(source.name, variables, options)


def _elements(value: RObject) -> Any:
    """Return a vector's elements, with NaN or None for NA."""
    if value.type == REAL and "integer64" in _listed(value, "class"):
        whole = value.content.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    if value.type in _NUMBERS:
        return numbers_of(value)
    return value.content if value.type in (TEXT, LIST) else []


def _listed(value: RObject, attribute: str) -> list[Any]:
    """Return the elements of an attribute, which may be absent."""
    return list(_elements(value.attributes[attribute])) if attribute in value.attributes else []


def _is_table(value: RObject) -> bool:
    is_matrix = len(_listed(value, "dim")) == 2 and value.type in (LOGICAL, INTEGER, REAL, TEXT)
    return is_matrix or (value.type == LIST and "data.frame" in _listed(value, "class"))


def _tables(objects: Mapping[str, RObject]) -> Iterator[tuple[str, RObject]]:
    """Yield the tables among `objects`, and those in plain lists."""
    for name, value in objects.items():
        if _is_table(value):
            yield name, value
        elif value.type == LIST and not _listed(value, "class"):
            items = zip(_names(_listed(value, "names"), ""), value.content, strict=False)
            yield from ((f"{name}${own}", item) for own, item in items if _is_table(item))


def _count_rows(table: RObject) -> int:
    if table.type != LIST:
        return int(_listed(table, "dim")[0])
    labels = table.attributes.get("row.names")
    if labels is None:
        return len(table.content[0].content) if table.content else 0
    # The numbers 1 to n are stored as NA and -n.
    is_short = labels.type != TEXT and len(labels.content) == 2 and np.isnan(labels.content[0])
    return abs(int(labels.content[1])) if is_short else len(labels.content)


def _names(given: list[str | None], prefix: str) -> Iterator[str]:
    """Yield the names, then as many more as are wanted, by position."""
    for j in count():
        yield (given[j] if j < len(given) else None) or f"{prefix}{j + 1}"


def _variables(name: str, value: RObject, rows: int) -> Iterator[Variable]:
    """Yield a vector as one column, and a matrix or a data frame as several."""
    if not _is_table(value):
        yield _column(name, value, _elements(value), rows)
        return
    start, prefix = (f"{name}.", "") if name else ("", "V")
    if value.type == LIST:
        for own, item in zip(_names(_listed(value, "names"), prefix), value.content, strict=False):
            yield from _variables(start + own, item, rows)
        return
    height, width = map(int, _listed(value, "dim"))
    cells, margins = _elements(value), _listed(value, "dimnames")
    if height * width != len(cells) or not height:
        raise ValueError("a matrix has not its stated size")
    names = _names(_elements(margins[1]) if margins else [], prefix)
    for j, own in zip(range(width), names, strict=False):
        # scale() makes a matrix of one column.
        label = name if name and width == 1 else start + own
        yield _column(label, value, cells[j * height : (j + 1) * height], rows)


def _column(name: str, value: RObject, cells: Any, rows: int) -> Variable:
    """Return a vector's values. Anything else is an error only if a formula uses it."""
    if "POSIXlt" in _listed(value, "class"):
        return _from_fields(name, value, rows)
    if value.type == LIST or len(cells) != rows:
        what = "R list" if value.type == LIST else "R object"
        return Variable(name, pd.Series([(what,)] * rows))
    return _vector(name, value, cells)


def _vector(name: str, value: RObject, cells: Any) -> Variable:
    classes = _listed(value, "class")
    if "factor" in classes:
        given = _listed(value, "levels")
        unknown = "<NA>" if "NA" in given else "NA"  # the level that addNA makes
        levels = pd.Index([unknown if level is None else level for level in given])
        distinct = levels.unique()
        codes = np.append(-1, distinct.get_indexer(levels))[np.nan_to_num(cells).astype(int)]
        is_ordered = "ordered" in classes
        return Variable(name, pd.Series(pd.Categorical.from_codes(codes, distinct, is_ordered)))
    values = pd.Series(cells)
    clock = next((_CLOCKS[each] for each in classes if each in _CLOCKS), None)
    if "difftime" in classes:
        clock = Clock(_UNITS[(_listed(value, "units") or ["secs"])[0]])
    if clock and value.type != TEXT:
        for part, seconds in _PERIOD.items() if "Period" in classes else ():
            values += seconds * _elements(value.attributes[part])
        variable = timed(Variable(name, values), clock)
        return _in_zone(variable, _listed(value, "tzone")) if "POSIXct" in classes else variable
    if value.type == LOGICAL:
        return Variable(name, values.astype("boolean" if values.hasnans else bool))
    # What haven keeps of a Stata, SPSS or SAS file.
    values = values.mask(values.isin(_listed(value, "na_values")))
    if (limits := _listed(value, "na_range")) and value.type != TEXT:
        values = values.mask(values.between(*limits))
    coded = value.attributes.get("labels")
    pairs = zip(_elements(coded), _listed(coded, "names"), strict=False) if coded else ()
    is_coded = coded is not None and coded.type != LIST
    return Variable(name, values, {code: label or "" for code, label in pairs} if is_coded else {})


def _in_zone(variable: Variable, zones: list[str | None]) -> Variable:
    """Give instants the zone in which R shows them. UTC stays without one."""
    zone = zones[0] if zones else None
    if zone in _UTC or not (zone or time.timezone or time.daylight):
        return variable
    if odd_date(variable.values):  # for which no zone has rules
        return variable._replace(warning="has dates out of range, so it is read in UTC.")
    with suppress(LookupError, ValueError, OSError):
        if zone:
            return variable._replace(
                values=variable.values.dt.tz_localize("UTC").dt.tz_convert(zone)
            )
    cause = f"has the unknown time zone {zone!r}" if zone else "names no time zone"
    return variable._replace(
        warning=variable.warning
        or f"{cause}, so its hours and days are those of UTC, and R may show others. In R, name "
        f"one, as in attr(d${variable.name}, 'tzone') <- 'Europe/Paris'."
    )


def _from_fields(name: str, value: RObject, rows: int) -> Variable:
    """Return a POSIXlt, which is a list of the fields of the local clock."""
    second, minute, hour, day, month, year, _, _, summer = (
        np.resize(_elements(field), rows) for field in value.content[:9]
    )
    seconds = month_starts(12 * year + month, "1900") + DAY * (day - 1)
    seconds += 3600 * hour + 60 * minute + second
    variable = timed(Variable(name, pd.Series(seconds)), Clock(1, "1900"))
    zone = (_listed(value, "tzone") or [""])[0]
    with suppress(LookupError, ValueError, OSError):
        if zone and zone not in _UTC and not odd_date(variable.values):
            times = variable.values.dt.tz_localize(zone, summer > 0, "shift_forward")
            return variable._replace(values=times)
    return variable
