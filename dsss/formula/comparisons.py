"""Equality as in R, where a number equals the text that spells it."""

from typing import Any

import numpy as np
import pandas as pd

from dsss.formula.dates import as_time, is_time

_TRUTHS = {"TRUE": "1", "True": "1", "FALSE": "0", "False": "0"}


def equal(a: Any, b: Any) -> Any:
    """Compare, reading text as numbers if the other side is numbers."""
    if mixes_types(a, b):
        same = _numbers(a) == _numbers(b)
        return pd.Series(same) if np.ndim(same) == 1 else same
    return a == b


def among(x: Any, choices: Any) -> Any:
    """Tell for each value whether it is `equal` to any of the choices."""
    if np.ndim(x) == 0:
        return among([x], choices).iloc[0]
    x, choices = pd.Series(x), list(choices) if np.ndim(choices) else [choices]
    if x.dtype.kind == "M":
        return x.isin(as_time(pd.Series(choices), tz=x.dt.tz))
    found = x.isin(choices)
    if others := [each for each in choices if isinstance(each, str) != _is_text(x.iloc[:1])]:
        numbers = _numbers(others)
        found |= np.isin(_numbers(x), numbers)
    return found


def mixes_types(a: Any, b: Any) -> bool:
    """Tell whether one side is text and the other numbers."""
    return (_is_text(a) and _is_numbers(b)) or (_is_numbers(a) and _is_text(b))


def never_equal(a: Any, b: Any) -> bool:
    """Tell whether numbers are compared with text of which none spells a number."""
    return mixes_types(a, b) and bool(np.isnan(_numbers(a if _is_text(a) else b)).all())


def _inferred(values: Any) -> str:
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        values = values.dtype.categories
    is_many = isinstance(values, list | tuple) or np.ndim(values) > 0
    return pd.api.types.infer_dtype(values if is_many else [np.asarray(values).item()])


def _is_text(values: Any) -> bool:
    return not is_time(values) and _inferred(values) == "string"


def _is_numbers(values: Any) -> bool:
    kinds = ("integer", "floating", "mixed-integer-float", "boolean")
    return not is_time(values) and _inferred(values) in kinds


def _numbers(values: Any) -> np.ndarray:
    """Return `values` as numbers, with NaN for text that spells none."""
    if not _is_text(values):
        return np.asarray(values, dtype=float)
    codes, texts = pd.factorize(np.asarray(values, dtype=object).ravel())
    numbers = [*(_number(_TRUTHS.get(text, text)) for text in texts), np.nan]
    return np.array(numbers)[codes].reshape(np.shape(values))


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan
