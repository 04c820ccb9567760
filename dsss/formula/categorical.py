"""R's functions that make categories: `cut`, `interaction` and `ordered`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import listing
from dsss.formula.limits import MAX_BASIS
from dsss.tables.table import plain


def learn_cut(
    x: np.ndarray,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
) -> tuple:
    """Return the breaks, the intervals' labels (none for their numbers), and which ends close."""
    ends = np.sort(np.asarray(breaks, dtype=float).ravel())
    count = ends[0] if len(ends) == 1 else len(ends) - 1
    if not 1 + (len(ends) == 1) <= count <= MAX_BASIS or count % 1:
        raise ValueError(f"breaks must be a list, or a count from 2 to the limit of {MAX_BASIS}")
    if len(ends) == 1:
        ends = _equal_breaks(float(x.min()), float(x.max()), int(count))
    if not (ends[:-1] < ends[1:]).all():
        raise ValueError("the breaks must be different numbers")
    if labels is None:
        labels = _interval_labels(ends, bool(include_lowest), bool(right), int(dig_lab))
    elif labels is False:
        labels = ()
    else:
        labels = tuple(str(plain(label)) for label in np.atleast_1d(labels))
        if not len(set(labels)) == len(labels) == count:
            raise ValueError(f"it needs {count:g} different labels, one for each interval")
    return tuple(ends.tolist()), labels, bool(include_lowest), bool(right)


def _equal_breaks(low: float, high: float, count: int) -> np.ndarray:
    """Cut a range evenly, then move the outer breaks out by 0.1% of it."""
    if low == high:
        margin = (abs(low) or 1) / 1000
        return np.linspace(low - margin, high + margin, count + 1)
    ends = np.linspace(low, high, count + 1)
    ends[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    return ends


def _interval_labels(ends: np.ndarray, closed: bool, right: bool, least: int) -> tuple[str, ...]:
    for digits in range(min(max(least, 1), 17), 18):
        texts = [f"{end + 0.0:.{digits}g}".replace("inf", "Inf") for end in ends]
        if len(set(texts)) == len(texts):
            break
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(texts)]
    if closed:
        outer = 0 if right else -1
        labels[outer] = f"[{labels[outer][1:-1]}]"
    return tuple(labels)


class OutsideBreaks(ValueError):
    """The `rows` marked are in no interval."""

    def __init__(self, message: str, rows: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.rows = rows


def apply_cut(
    x: np.ndarray, ends: Sequence[float], labels: Sequence[str], closed: bool, right: bool
) -> Any:
    """Return each value's interval."""
    codes = np.searchsorted(ends, x, side="left" if right else "right") - 1
    if closed:
        codes[x == ends[0 if right else -1]] = 0 if right else len(ends) - 2
    if (outside := (codes < 0) | (codes >= len(ends) - 1)).any():
        value = x[outside.argmax()]
        remedy = "Add include.lowest=TRUE" if value in ends else "End the breaks with -Inf and Inf"
        raise OutsideBreaks(
            f"{value:g} is in no interval from {ends[0]:g} to {ends[-1]:g}. {remedy}", outside
        )
    if not labels:
        return codes + 1.0
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels), ordered=True))


def interaction(*factors: Any, sep: str = ".", drop: bool = True) -> pd.Series:
    """Join factors into one whose levels are their combinations. The first varies fastest."""
    crossed = [pd.Categorical(factor) for factor in reversed(factors)]
    seen, codes = np.unique([each.codes for each in crossed], axis=1, return_inverse=True)
    if (seen < 0).any():
        raise ValueError("one of its factors is not a number in some row")
    names = [map(plain, each.categories[row]) for each, row in zip(crossed, seen, strict=True)]
    labels = [sep.join(map(str, reversed(levels))) for levels in zip(*names, strict=True)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two combinations get the same label. Give another sep= than {sep!r}")
    return pd.Series(pd.Categorical.from_codes(codes.ravel(), pd.Index(labels)))


def ordered(x: Any, levels: Any = None) -> Any:
    """Give `x` an order for comparisons. Without `levels` it keeps the one that it has."""
    if levels is None:
        return x
    return pd.Series(in_order(x, [plain(level) for level in levels]))


def in_order(values: Any, levels: Sequence[Any]) -> pd.Categorical:
    """Return `values` as ordered categories. A number and its text are one level."""
    own = pd.Categorical(values).remove_unused_categories()
    names = [plain(category) for category in own.categories]
    places = {str(level): j for j, level in enumerate(levels)}
    if unlisted := [name for name in names if str(name) not in places]:
        raise ValueError(f"the order {listing(levels)} has no place for {listing(unlisted)}")
    codes = np.array([*(places[str(name)] for name in names), -1])[own.codes]
    return pd.Categorical.from_codes(codes, pd.Index(levels), ordered=True)
