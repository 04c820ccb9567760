"""The functions of R's survival package that a formula can use: `Surv` and `strata`."""

from typing import Any

import numpy as np
import pandas as pd

from dsss.formula.categorical import interaction
from dsss.formula.dates import as_number, is_time
from dsss.tables.lookalikes import looks_like_date


def surv(time: Any, time2: Any = None, event: Any = None, type: str | None = None) -> np.ndarray:
    """Return time and status, or start, stop and status. With no status, all rows are events."""
    *times, status = [each for each in (time, time2, event) if each is not None]
    if not times:
        times, status = [status], 1
    if type not in (None, "right" if len(times) == 1 else "counting"):
        raise ValueError(
            f"type={type!r} does not go with these arguments. It takes right-censored times, "
            "Surv(time, status), or the type 'counting', Surv(start, stop, status)"
        )
    return np.column_stack(np.broadcast_arrays(*map(_time, times), _status(status)))


def strata(*factors: Any) -> pd.Series:
    """Return each row's stratum: one for each combination of the factors."""
    if not factors:
        raise ValueError("it needs a column, as in strata(site)")
    return interaction(*factors, sep=", ")


def _text_in(values: Any) -> str | None:
    first = np.ravel(values)[0] if np.size(values) and not is_time(values) else None
    return first if isinstance(first, str) else None


def _time(values: Any) -> np.ndarray:
    advice = "a time is a date. Subtract the date at which follow-up began, as in"
    if is_time(values) and values.dtype.kind == "M":
        raise ValueError(f"{advice} Surv(end - start, status), which counts days")
    if (text := _text_in(values)) is not None:
        if looks_like_date(text):
            raise ValueError(f"{advice} Surv(as.Date(end) - as.Date(start), status)")
        raise ValueError(f"a time is text, such as {text!r}. Convert it to numbers")
    return np.asarray(as_number(values) if is_time(values) else values, float)


def _status(values: Any) -> np.ndarray:
    if (text := _text_in(values)) is not None:
        raise ValueError(
            f"the status is text. Choose the event with a comparison, as in status == {text!r}"
        )
    if is_time(values):
        raise ValueError("the status is a date. For a duration, write Surv(end - start, status)")
    return np.asarray(values, float)
