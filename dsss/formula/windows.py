"""Steps that look at neighbouring rows, such as ``x.shift(1)``.

They are computed on the whole table, in its order, before any row is dropped. The results join the
frame as columns, in which a row that lacks a neighbour is missing like any other.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss.formula.dates import is_time
from dsss.formula.evaluation import GROUPINGS, Evaluator, as_constant, is_arithmetic_ufunc
from dsss.formula.functions import SUMMARIES
from dsss.formula.limits import shortened
from dsss.formula.transforms import TRANSFORMS
from dsss.formula.tree import Node, builtin_called, inputs_of, method_called, steps_in
from dsss.tables.table import Frame, Values, read_values

_MOVING = ("rolling", "expanding", "ewm")
_IN_ORDER = {
    *("shift", "diff", "pct_change", "ffill", "bfill", "interpolate"),
    *("cumsum", "cumprod", "cummax", "cummin", "cumcount", "np.cumsum", "np.cumprod", "np.roll"),
}
_CHOICES = ("ifelse", "np.where")
_ABOUT_GAPS = ("fillna", "isna", "notna", "isnull", "notnull", "np.isnan", "np.nan_to_num")
_PASS_OVER_GAPS = {*SUMMARIES, *_CHOICES, *_ABOUT_GAPS, "np.isfinite", "np.fmax", "np.fmin"}


def _called(node: Node) -> str | None:
    return builtin_called(node) or method_called(node)


def _is_grouping(node: Node) -> bool:
    """Tell whether a call only prepares the next, as in ``x.rolling(3)``."""
    return method_called(node) in GROUPINGS


def _needs_values(node: Node) -> bool:
    """Tell whether a step surely has no answer for a row in which an operand is missing."""
    if node.kind != "call":
        return True
    if name := builtin_called(node):
        is_own = not name.startswith("np.") or is_arithmetic_ufunc(name)
        return is_own and name not in _PASS_OVER_GAPS
    return method_called(node) in ("abs", "astype", "clip", "round")


def windows_in(node: Node) -> list[Node]:
    """Return the windows that `Windows.find` marked in an expression."""
    return [step for step in steps_in(node) if step.kind == "window"]


def _reads_rows(node: Node) -> bool:
    return next(inputs_of(node), None) is not None


def depends_on_order(node: Node, evaluator: Evaluator) -> bool:
    """Tell whether a call is known, or seen on shuffled rows, to depend on the rows' order."""
    if _needs_values(node) or _is_grouping(node) or not _reads_rows(node):
        return False
    if _called(node) in _IN_ORDER:
        return True
    if method_called(node) and method_called(node.args[0].args[0]) in _MOVING:
        return True
    if builtin_called(node) in _PASS_OVER_GAPS:
        return False
    frame = evaluator.frame
    order = np.random.default_rng(0).permutation(len(frame))
    mixed = Frame({name: frame.columns[name][order] for name in inputs_of(node)}, frame.index)
    try:
        with evaluator.explaining(node):
            if any(builtin_called(step) in TRANSFORMS for step in steps_in(node)):
                node = evaluator.learn(node)
            first = np.asarray(evaluator.evaluate(node))
            if first.shape[:1] != (len(frame),):
                return False
            second = np.asarray(
                Evaluator(evaluator.name, mixed, evaluator.functions).evaluate(node)
            )
            return not _alike(first[order], second)
    except DSSSError:
        return False  # the failure is reported when the rows of the fit meet it


def _alike(a: np.ndarray, b: np.ndarray) -> bool:
    if a.dtype.kind == b.dtype.kind == "f":
        scale = np.abs(a[np.isfinite(a)]).max(initial=0)
        return np.allclose(a, b, rtol=1e-9, atol=1e-9 * scale, equal_nan=True)
    return pd.DataFrame(a).equals(pd.DataFrame(b))


def _count_gaps(values: Any) -> int:
    return int(np.sum(pd.isna(np.asarray(values))))


def _with_operands(node: Node, change: Callable[[Node], Node]) -> Node:
    """Change each part of a call that has a value for every row."""

    def visit(part: Node) -> Node:
        if part.kind in ("attribute", "keyword", "list") or _is_grouping(part):
            return _with_operands(part, change)
        return change(part) if _reads_rows(part) else part

    return node._replace(args=tuple(map(visit, node.args)))


class Windows:
    """A whole table's columns, and the windows computed from them so far."""

    def __init__(self, frame: Frame, functions: Mapping[str, Any]) -> None:
        self._columns = dict(frame.columns)
        self._index = frame.index
        self._functions = functions

    def frame(self, trees: Iterable[Node]) -> Frame:
        """Return all rows of what these expressions read."""
        names = (name for tree in trees for name in inputs_of(tree))
        return Frame({name: self._columns[name] for name in names}, self._index)

    def find(self, name: str, node: Node) -> Node:
        """Mark and compute the windows in the expression shown as `name`."""
        if not node.args:
            return node
        node = node._replace(args=tuple([self.find(name, child) for child in node.args]))
        if _needs_values(node) or _is_grouping(node):
            return node
        evaluator, complete = self._on_complete_rows(name, node)
        # What may fill a window's gaps, as in x.diff().fillna(0), must see them.
        if not (windows_in(node) or depends_on_order(node, evaluator)):
            if _called(node) in _ABOUT_GAPS and not complete.all():
                warn(
                    f"{shortened(name)} never sees a missing value, for such rows are dropped "
                    "first. To keep them, fill the gaps in the table."
                )
            return node
        node = _with_operands(node, lambda each: self._on_complete_rows(name, each)[0].learn(each))
        result = self._result(name, node)
        if constant := as_constant(result, len(self._index)):
            return constant
        found = self._as_columns(name, result)
        window = Node("window", tuple(self._free_names(name, len(found))), (node,))
        self._columns.update(zip(window.value, found, strict=True))
        return window

    def compute(self, name: str, node: Node) -> None:
        """Compute the windows that `find` marked in an expression."""
        for child in node.args:
            self.compute(name, child)
        if node.kind == "window":
            found = self._as_columns(name, self._result(name, node.args[0]))
            if len(found) != len(node.value):
                raise DSSSError(f"{name} had {len(node.value)} columns in the fit, but not here.")
            self._columns.update(zip(node.value, found, strict=True))

    def _free_names(self, name: str, count: int) -> list[str]:
        """Name a window after its term, as a message about a missing value will show it."""
        names: list[str] = []
        number = 0
        while len(names) < count:
            number += 1
            candidate = shortened(name) + f" ({number})" * (number > 1)
            names += [candidate] * (candidate not in self._columns)
        return names

    def _on_complete_rows(self, name: str, node: Node) -> tuple[Evaluator, np.ndarray]:
        frame = self.frame([node])
        complete = ~frame.incomplete()
        return Evaluator(name, frame.take(complete), self._functions), complete

    def _result(self, name: str, step: Node) -> Any:
        """Compute a call on all rows. A gap may spread, but the log of -1 may not pass for one."""
        evaluator = Evaluator(name, self.frame([step]), self._functions)
        spoilt: list[DSSSError] = []

        def constant(operand: Node, patch: float | None) -> Node:
            values = self._operand(name, operand, patch, spoilt)
            is_owner = method_called(step) and isinstance(values, np.ndarray) and values.ndim == 1
            return Node("constant", pd.Series(values) if is_owner else values)

        def attempt(patch: float | None) -> Any:
            known = _with_operands(step, lambda operand: constant(operand, patch))
            return _evaluate_with_gaps(known, evaluator)

        with evaluator.explaining(step):
            result = attempt(None)
            if spoilt and _count_gaps(result) > _count_gaps(attempt(1.0)):
                raise spoilt[0]
        return result

    def _operand(self, name: str, node: Node, patch: float | None, spoilt: list[DSSSError]) -> Any:
        """Return an operand's values, with a gap wherever it lacks an input."""
        evaluator, complete = self._on_complete_rows(name, node)
        evaluator.frame.refuse_infinity()
        values = evaluator.evaluate(node)
        if _needs_values(node) and getattr(values, "dtype", None) == np.float64:
            try:
                evaluator.require_finite(np.asarray(values), node)
            except DSSSError as error:
                spoilt.append(error)
                if patch is not None:
                    values = pd.Series(np.where(np.isfinite(values), values, patch))
        if not complete.all():
            values = pd.Series(values).set_axis(np.flatnonzero(complete))
            values = values.astype("boolean") if values.dtype == bool else values
            values = values.reindex(range(len(complete)))
        return values

    def _as_columns(self, name: str, result: Any) -> list[Values]:
        rows = len(self._index)
        if isinstance(result, pd.Series) and isinstance(result.index, pd.MultiIndex):
            # x.groupby(g).rolling(3).mean() comes sorted by group.
            result = result.set_axis(result.index.get_level_values(-1)).reindex(range(rows))
        with Evaluator(name, self.frame([]), self._functions).explaining(Node("constant")):
            if np.ndim(result) not in (1, 2) or len(result) != rows or 0 in np.shape(result)[1:]:
                raise ValueError("it must give one value for each row")
            table = pd.DataFrame(result).set_axis(self._index)
            return [
                column.array if is_time(column) else read_values(column, shortened(name))
                for _, column in table.items()
            ]


def _evaluate_with_gaps(step: Node, evaluator: Evaluator) -> Any:
    """Evaluate a call whose operands are constants, some with missing values."""
    function, first = builtin_called(step), step.args[min(1, len(step.args) - 1)]
    if not (function and first.kind == "constant" and isinstance(first.value, pd.Series)):
        return evaluator.evaluate(step)
    known = first.value.notna()
    if function in SUMMARIES:
        first = Node("constant", first.value[known])
    elif function in _CHOICES:
        first = Node("constant", first.value.where(known, False).astype(bool))
    result = evaluator.evaluate(step._replace(args=(step.args[0], first, *step.args[2:])))
    return pd.Series(result).where(known) if function in _CHOICES else result
