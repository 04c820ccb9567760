"""What kind of values an expression has, and its levels, gathered over chunks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.formula.factors import Factor, learn_factor
from dsss.formula.limits import MAX_COLUMNS, too_many_columns
from dsss.formula.tree import Node, builtin_called
from dsss.tables.names import as_typed
from dsss.tables.table import Frame, Values, is_boolean, plain

_BOOLEAN, _TEXT = "True or False", "text or categories"


class Sighting(NamedTuple):
    """A level's place among its chunk's categories, and the label of its first row."""

    rank: int
    row: Any


def undeclared(node: Node) -> Node:
    """Return what stands inside any C(...) or relevel(...)."""
    return undeclared(node.args[1]) if _is_declared(node) else node


def with_inside(node: Node, inside: Node) -> Node:
    """Replace what stands inside any C(...) or relevel(...)."""
    if not _is_declared(node):
        return inside
    return node._replace(args=(node.args[0], with_inside(node.args[1], inside), *node.args[2:]))


def _is_declared(node: Node) -> bool:
    if builtin_called(node) not in ("C", "relevel"):
        return False
    return len(node.args) > 1 and node.args[1].kind != "keyword"


@dataclass(frozen=True)
class Shape:
    """The values of one expression in some rows.

    Attributes
    ----------
    name, node
        The expression, with its transforms learned.
    kind : str
        What the values are, in words. It must be the same in every chunk.
    row : str
        The first row, for messages.
    width : int
        How many columns of numbers there are.
    levels : dict or None
        The levels in the order in which they appear; None for numbers.
    ascending : bool
        Whether every chunk had its categories sorted, as text always has.
    """

    name: str
    node: Node
    kind: str
    row: str
    width: int = 1
    levels: dict[Any, Sighting] | None = field(default=None, repr=False)
    ascending: bool = True

    @classmethod
    def of(cls, name: str, node: Node, values: Values, frame: Frame) -> "Shape":
        """Describe `values`, which are those of what `node` has inside any C(...)."""
        row = frame.row(0)
        if is_boolean(values):
            both = {level: Sighting(level, frame.index[0]) for level in (False, True)}
            return cls(name, node, _BOOLEAN, row, levels=dict(both))
        kind = _TEXT
        if isinstance(values, np.ndarray):
            width = 1 if values.ndim == 1 else values.shape[1]
            kind = "numbers" if width == 1 else f"{width} columns of numbers"
            if not _is_declared(node):
                return cls(name, node, kind, row, width)
            if values.ndim > 1:
                raise DSSSError(f"Cannot compute {name}: a categorical factor must be one column.")
            distinct, codes = np.unique(values, return_inverse=True)
            categories = pd.Index(distinct.tolist())
        else:
            categories, codes = values.categories, values.codes
        rows = np.sort(np.unique(codes, return_index=True)[1])[: MAX_COLUMNS + 1]
        sightings = map(Sighting, codes[rows].tolist(), frame.index[rows])
        levels = dict(zip(categories[codes[rows]], sightings, strict=True))
        return cls(name, node, kind, row, 1, levels, categories.is_monotonic_increasing)._bounded()

    @property
    def final(self) -> bool:
        """Whether other rows could add nothing."""
        return self.levels is None or self.kind == _BOOLEAN

    def merge(self, later: "Shape") -> "Shape":
        """Return the shape of both sets of rows together."""
        if self.kind != later.kind:
            raise DSSSError(
                f"{self.name!r} is {self.kind} in the chunk that starts at {self.row}, but "
                f"{later.kind} in the one that starts at {later.row}. Give it one type throughout."
            )
        if self.levels is None or later.levels is None:
            return self
        new = {level: seen for level, seen in later.levels.items() if level not in self.levels}
        ascending = self.ascending and later.ascending
        return replace(self, levels=self.levels | new, ascending=ascending)._bounded()

    def factor(
        self, rows: int, functions: Mapping[str, Any], declared: pd.Index | None = None
    ) -> Factor:
        """Return what all `rows` rows at once would give; `declared` is a column's categories."""
        if self.levels is None:
            return Factor(self.name, self.node, self.width)
        order = self._sorted(self.levels)
        if declared is not None:
            places = declared.get_indexer(order)
            order = [order[j] for j in np.lexsort([places, places < 0])]
        if self.node.kind != "column" and not _is_declared(self.node):
            return Factor(self.name, self.node, len(order), tuple(map(plain, order)))
        # A row for each level, and enough repeats to tell a factor from an id.
        repeats = max(min(rows - len(order), len(order)), 0)
        labels = [seen.row for seen in self.levels.values()]
        position = {level: j for j, level in enumerate(order)}
        codes = [position[level] for level in self.levels]
        values = pd.Categorical.from_codes(
            codes + codes[:repeats], pd.Index(order, dtype=object, tupleize_cols=False)
        )
        index = pd.Index(labels + labels[:repeats], dtype=object, tupleize_cols=False)
        on_column = with_inside(self.node, Node("column", self.name))
        factor = learn_factor(self.name, on_column, Frame({self.name: values}, index), functions)
        return factor._replace(tree=undeclared(self.node))

    def _sorted(self, levels: dict[Any, Sighting]) -> list[Any]:
        if not self.ascending:
            return sorted(levels, key=lambda level: levels[level].rank)
        try:
            return sorted(levels)
        except TypeError:  # categories of different types in different chunks
            return sorted(levels, key=str)

    def _bounded(self) -> "Shape":
        if len(self.levels or ()) <= MAX_COLUMNS:
            return self
        if self.node.kind != "column":
            raise too_many_columns(self.name)
        raise DSSSError(
            f"Column {self.name!r} has more than {MAX_COLUMNS:,} different values, like an id. "
            f"Leave it out, as in 'y ~ . - {as_typed(self.name)}'. If it is numbers stored as "
            "text, convert it."
        )
