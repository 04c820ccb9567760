"""The design's columns that gaps reach, as the kernel reads them."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsss.data.imputation.gaps import Gaps
from dsss.formula.coding import Part
from dsss.formula.factors import Factor
from dsss.formula.tree import columns_in
from dsss.formula.trial_values import values_or_nan
from dsss.tables.table import Frame

_POINTS = 2**15
_REACH, _MARGIN = 8.0, 4.0  # in s.d.: a table spans this from the mean, and this past every cell
_STRAIGHT = 1e-9


class Route(NamedTuple):
    """How one variable reaches the design. See `Route` in cells.pxd."""

    columns: list[int]
    joint_parts: list[int]
    first_part: int
    table: np.ndarray
    origin: float = 0.0
    density: float = 1.0
    is_linear: bool = False


class Terms:
    """Those of the design's `columns` that can change.

    Attributes
    ----------
    columns : list of int
        Their positions in the design.
    recipes : list
        For each, the numbers of the parts whose product it is.
    routes : list of Route
        By variable.
    """

    def __init__(self, gaps: Gaps, columns: Iterable[int]) -> None:
        self._gaps, design = gaps, gaps.design
        reads = [gaps.reads(factor) for factor in design.factors]
        self.columns = [j for j in columns if any(reads[p.factor] for p in design.recipes[j])]

        def owner(part: Part) -> int:
            is_alone = len({*columns_in(design.factors[part.factor].tree)}) == 1
            return reads[part.factor][0] if is_alone and reads[part.factor] else -1

        used = dict.fromkeys(part for j in self.columns for part in design.recipes[j])
        self._parts = sorted(used, key=lambda part: (owner(part), part.factor))
        number = {part: k for k, part in enumerate(self._parts)}
        self.recipes = [[number[part] for part in design.recipes[j]] for j in self.columns]
        factors = (design.factors[j] for j in {part.factor for part in self._parts})
        self._crossed = {f.name: table for f in factors if (table := _by_levels(gaps, f))}
        owners = np.array([owner(part) for part in self._parts], np.intp)
        reached: list[set[int]] = [set() for _ in gaps.variables]
        for k, part in enumerate(self._parts):
            for v in reads[part.factor]:
                reached[v].add(k)
        self.routes = [
            self._route(v, np.flatnonzero(owners == v).tolist(), parts)
            for v, parts in enumerate(reached)
        ]

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the incomplete rows' parts and columns, at the gaps' own values."""
        gaps = self._gaps
        parts = self._evaluate(range(len(self._parts)), gaps.places, gaps.values)
        columns = np.empty((len(parts), len(self.recipes)))
        for column, recipe in zip(columns.T, self.recipes, strict=True):
            column[:] = parts[:, recipe].prod(axis=1)
        return parts, columns

    def joint_parts(self, values: np.ndarray, v: int, proposals: np.ndarray) -> np.ndarray:
        """Return them on the rows of a variable's cells, with those cells at their proposals."""
        cells, trial = self._gaps.cells(v), values.copy()
        trial[cells] = proposals[cells]
        return self._evaluate(self.routes[v].joint_parts, self._gaps.rows[cells], trial)

    def _evaluate(self, parts: Sequence[int], rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        def evaluate(factor: Factor) -> np.ndarray:
            if factor.name not in self._crossed:
                return self._gaps.evaluate(factor, rows, values)
            read, table = self._crossed[factor.name]
            return table[tuple(self._gaps.codes_at(v, rows, values).astype(np.intp) for v in read)]

        return self._picked(parts, len(rows), evaluate)

    def _picked(
        self, parts: Sequence[int], count: int, evaluate: Callable[[Factor], np.ndarray]
    ) -> np.ndarray:
        found = np.empty((count, len(parts)))
        for position, own in groupby(enumerate(parts), lambda each: self._parts[each[1]].factor):
            factor = self._gaps.design.factors[position]
            values = evaluate(factor)
            for place, k in own:
                found[:, place] = _pick(factor, values, self._parts[k].pick)
        return found

    def _route(self, v: int, own: list[int], reached: set[int]) -> Route:
        gaps, variable = self._gaps, self._gaps.variables[v]
        degrees = [len(reached.intersection(recipe)) for recipe in self.recipes]
        joint = sorted(reached.difference(own))
        route = Route(
            np.flatnonzero(degrees).tolist(), joint, own[0] if own else 0, np.empty((2, 0))
        )
        may_be_linear = not (variable.levels or joint) and max(degrees, default=0) < 2
        if not own:
            return route._replace(is_linear=may_be_linear)
        trees = [gaps.design.factors[self._parts[k].factor].tree for k in own]
        is_plain = may_be_linear and variable.kind == "number" and not any(t.args for t in trees)
        if is_plain:
            line = np.repeat([[variable.centre], [variable.scale]], len(own), axis=1)
            return route._replace(table=line, is_linear=True)
        grid = np.arange(float(len(variable.levels)))
        if not variable.levels:
            codes = np.append(gaps.codes[:, v], gaps.values[gaps.cells(v)])
            low, high = np.nanmin(codes) - _MARGIN, np.nanmax(codes) + _MARGIN
            grid = np.linspace(min(low, -_REACH), max(high, _REACH), _POINTS)
        frame = Frame({variable.name: gaps.decoded(v, grid)}, pd.RangeIndex(len(grid)))
        functions = gaps.design.functions
        table = self._picked(own, len(grid), lambda f: values_or_nan(f, frame, functions))
        slopes = (table[-1] - table[0]) / (grid[-1] - grid[0])
        line = np.stack([table[0] - grid[0] * slopes, slopes])
        bends = np.abs(table - line[0] - np.outer(grid, slopes))
        if may_be_linear and (bends <= _STRAIGHT * np.abs(slopes)).all():
            return route._replace(table=line, is_linear=True)
        return route._replace(table=table, origin=grid[0], density=1 / (grid[1] - grid[0]))


def _by_levels(gaps: Gaps, factor: Factor) -> tuple[list[int], np.ndarray] | None:
    """Return the variables of a factor that crosses only levels, and its values for them all."""
    names = {*columns_in(factor.tree)}
    read = [v for v, each in enumerate(gaps.variables) if each.name in names]
    shape = [len(gaps.variables[v].levels) for v in read]
    if not (1 < len(read) == len(names) and gaps.reads(factor)):
        return None
    if not 0 < math.prod(shape) <= _POINTS:
        return None
    grids = zip(read, np.indices(shape).reshape(len(read), -1), strict=True)
    columns = {gaps.variables[v].name: gaps.decoded(v, codes) for v, codes in grids}
    frame = Frame(columns, pd.RangeIndex(math.prod(shape)))
    return read, values_or_nan(factor, frame, gaps.design.functions).reshape(*shape, -1)


def _pick(factor: Factor, values: np.ndarray, pick: int | tuple[float, ...]) -> np.ndarray:
    if factor.levels is None:
        assert isinstance(pick, int)
        return values[:, pick]
    by_level = np.arange(factor.width) == pick if isinstance(pick, int) else pick
    return np.append(by_level, np.nan)[np.nan_to_num(values[:, 0], nan=-1).astype(np.intp)]
