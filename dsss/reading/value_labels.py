"""From codes and their labels to categories, with a level for each code."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from dsss._util.errors import warn
from dsss.reading.numbers import parse_number
from dsss.reading.options import ReadSettings
from dsss.reading.variable import Variable
from dsss.tables.table import plain


def labelled(file: str, variable: Variable, options: ReadSettings) -> pd.Series:
    """Return categories if every value has a label or a fit had them so, and else the codes."""
    name, values, labels = variable[:3]
    if gaps := [code for code, label in labels.items() if label in options.na]:
        values = values.mask(values.isin(gaps))
    fitted = options.fitted.get(name)
    if name in options.codes or (fitted == () and not _has_other_numbers(labels)):
        return values
    codes, names = sorted(values.dropna().unique()), _level_names(labels)
    if fitted:
        levels = {code: _fitted_level(code, names, labels, fitted) for code in codes}
    else:
        levels = {code: names[code] for code in codes if code in names}
    if levels and len(levels) == len(codes):
        distinct = pd.Index(list(dict.fromkeys(levels.values())))
        return values.map(levels).astype(pd.CategoricalDtype(distinct, variable.is_ordered))
    if levels and values.dtype.kind == "f":
        code = plain(max(levels))
        warn(
            f"Column {name!r} of {file} has labels for only some values, so it is read as "
            f"numbers. Pass na='{code}' if {code} ({labels[code]!r}) is missing, or "
            f"codes={name!r} to confirm."
        )
    return values


def _has_other_numbers(labels: Mapping[Any, str]) -> bool:
    """Tell whether a formula may have computed with labels such as "4" for the code 1."""
    numbers = ((code, parse_number(label)) for code, label in labels.items())
    return any(number and number.point != code for code, number in numbers)


def _level_names(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Name each code apart from all the others, whichever of them the rows happen to have."""
    # Stata's .a and .b, which haven stores as NaN, may have labels too.
    names = {
        code: label if label.strip() else str(plain(code))
        for code, label in labels.items()
        if pd.notna(code)
    }
    while repeated := {name for name, count in Counter(names.values()).items() if count > 1}:
        names |= {code: f"{n} ({plain(code)})" for code, n in names.items() if n in repeated}
    return names


def _fitted_level(
    code: Any, names: Mapping[Any, str], labels: Mapping[Any, str], fitted: Collection[Any]
) -> Any:
    """Return the level that a fit has for this code, or else the one that it will call unseen."""
    own = plain(code)
    if not any(isinstance(level, str) for level in fitted):
        return own
    # Fits have been saved in which the codes of one label were one level.
    choices = [names[code], labels[code]] if code in names else []
    if choices and any(label in fitted for label in (*names.values(), *labels.values())):
        return next((choice for choice in choices if choice in fitted), choices[0])
    return str(own)
