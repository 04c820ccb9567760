"""What one pass learns from some chunks. Its size does not depend on their rows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from dsss.data.extremes import Extremes
from dsss.data.group_sums import Subtotals
from dsss.data.moments import Moments
from dsss.data.streaming.levels import Shape
from dsss.data.streaming.sketch import Sketch
from dsss.data.streaming.states import refusal
from dsss.formula.inputs import ColumnType
from dsss.formula.limits import MAX_COLUMNS
from dsss.formula.tree import Node

_MOST_CATEGORIES = 10 * MAX_COLUMNS  # unused ones count too


@dataclass(frozen=True)
class Findings:
    """Counts of rows, and what the usable ones showed.

    Attributes
    ----------
    used, missing, weightless : int
        How many rows are usable, and how many are not, by cause.
    gaps : Counter
        The missing values of each column, in the chunks that have no usable row.
    sketches : mapping
        The inputs of the transforms being learned, by their calls.
    shapes : mapping
        The expressions being learned, by their positions.
    moments : Moments or None
        Those of the design, if there was nothing left to learn from other chunks.
    unit : float
        The largest weight. The moments count it as 1, so that no scale of weights overflows.
    categories : mapping
        For the expressions that are categorical columns, all their categories, used or not.
    extremes : Extremes or None
        A few of the rows behind `moments`.
    types : mapping
        The types that the expressions rely on, by column.
    groups : Subtotals or None
        Beside `moments`, the sums within the levels of a grouping factor.
    """

    used: int = 0
    missing: int = 0
    weightless: int = 0
    gaps: Counter[str] = field(default_factory=Counter)
    sketches: Mapping[Node, Sketch] = field(default_factory=dict)
    shapes: Mapping[int, Shape] = field(default_factory=dict)
    moments: Moments | None = None
    unit: float = 0.0
    categories: Mapping[int, pd.Index] = field(default_factory=dict)
    extremes: Extremes | None = None
    types: Mapping[str, ColumnType] = field(default_factory=dict)
    groups: Subtotals | None = None

    def merge(self, later: "Findings") -> "Findings":
        """Return the findings of both sets of rows together."""
        shapes = _merged(self.shapes, later.shapes)  # first: it checks that the moments match
        unit = max(self.unit, later.unit)
        first, second = self._moments_in(unit), later._moments_in(unit)
        ours, theirs = self.extremes, later.extremes
        sums, more = self.groups, later.groups
        return Findings(
            self.used + later.used,
            self.missing + later.missing,
            self.weightless + later.weightless,
            self.gaps + later.gaps,
            _merged(self.sketches, later.sketches),
            shapes,
            first.merge(second) if first and second else first or second,
            unit,
            _joined(self.categories, later.categories),
            ours.merge(theirs) if ours and theirs else ours or theirs,
            _common_types(self.types, later.types),
            sums.merge(more) if sums and more else sums or more,
        )

    def _moments_in(self, unit: float) -> Moments | None:
        if self.moments is None or unit == self.unit:
            return self.moments
        ratio, old = self.unit / unit, self.moments
        return replace(old, weight=old.weight * ratio, products=old.products * ratio)


def _merged(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> Mapping[Any, Any]:
    if not (first and second):
        return first or second
    return {key: value.merge(second[key]) for key, value in first.items()}


def _joined(first: Mapping[int, pd.Index], second: Mapping[int, pd.Index]) -> dict[int, pd.Index]:
    """Put new categories last, as Dask and Arrow do when they join chunks."""
    joined = {**second, **first}
    for key in first.keys() & second.keys():
        if len(known := first[key]) < _MOST_CATEGORIES and not known.equals(second[key]):
            joined[key] = known.append(second[key]).unique()
    return joined


def _common_types(
    first: Mapping[str, ColumnType], second: Mapping[str, ColumnType]
) -> dict[str, ColumnType]:
    """Keep the longer of two orders, as a chunk may know only some of the levels."""
    common = {**second, **first}
    for name in first.keys() & second.keys():
        short, common[name] = sorted([first[name], second[name]], key=len)
        if short != tuple(filter(set(short).__contains__, common[name])):
            raise refusal(
                f"An expression in {name!r}",
                "the column's order or type differs between chunks",
                "Give it one type throughout",
            )
    return common
