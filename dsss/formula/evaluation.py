"""Computing an expression's tree on complete rows, and learning its state beforehand."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss.formula.advice import bad_call, cause_of
from dsss.formula.comparisons import mixes_types, never_equal
from dsss.formula.dates import as_number, in_like_zones, is_time, zone_name
from dsss.formula.functions import ARITHMETIC, FUNCTIONS, LOGIC
from dsss.formula.limits import MAX_SEQUENCE, shortened, too_deep
from dsss.formula.transforms import TRANSFORMS
from dsss.formula.tree import (
    Node,
    builtin_called,
    call,
    columns_in,
    inputs_of,
    method_called,
    steps_in,
)
from dsss.tables.names import as_typed
from dsss.tables.table import Frame, Values, plain, read_values

GROUPINGS = ("rolling", "expanding", "ewm", "groupby")  # methods that only prepare the next
_KEEP_TRUTH = ("I", "as.character", "ordered")
_ELEMENTWISE = ("ifelse", "np.where", "pmin", "pmax", "log", "np.clip")
_MEMBERSHIPS = ("In", "NotIn", "Among", "NotAmong")
_ORDERINGS = ("Lt", "LtE", "Gt", "GtE")


def _as_operand(values: Values) -> pd.Series:
    """Return a copy of a column, so that no function can write into the user's table."""
    if isinstance(values, pd.Categorical):
        if values.ordered:
            return pd.Series(values, copy=True)
        values = np.asarray(values)
    # Integers overflow silently, in x ** 5 for one.
    return pd.Series(values.astype(float) if values.dtype.kind in "iuf" else values, copy=True)


def _as_number(operand: Any) -> Any:
    """Count True as 1, where NumPy would make + a logical or."""
    if isinstance(operand, bool):
        return int(operand)
    return operand.astype(float) if getattr(operand, "dtype", None) == np.bool_ else operand


def _numeric(operand: Any) -> Any:
    """Rule out what * and powers could grow without bound: text, lists and Python's integers."""
    if isinstance(operand, int) and abs(operand) >= 2**63:
        return float(operand)
    if is_time(operand):
        return operand
    if isinstance(operand, list | tuple):
        operand = np.asarray(operand)
    dtype = operand.dtype if hasattr(operand, "dtype") else np.asarray(operand).dtype
    if dtype.kind in "OSTU":
        raise TypeError("arithmetic needs numbers")
    return operand


def _row_by_row(operands: list[Any], nodes: Iterable[Node]) -> list[Any]:
    """Pair a column with a matrix's rows, as R does. NumPy would pair it with its columns."""
    if not any(getattr(each, "ndim", 0) == 2 for each in operands):
        return operands
    return [
        np.asarray(each)[:, None] if np.ndim(each) == 1 and [*inputs_of(node)] else each
        for each, node in zip(operands, nodes, strict=True)
    ]


def is_arithmetic_ufunc(name: str | None) -> bool:
    """Tell whether `name` is one of NumPy's elementwise functions of numbers."""
    if name is None or not name.startswith("np.") or name in ("np.equal", "np.not_equal"):
        return False
    return isinstance(vars(np).get(name.removeprefix("np.")), np.ufunc)


def _surely_rowwise(node: Node) -> bool:
    """Tell whether a learned tree calls only the formula's own functions."""
    if node.kind == "call" and builtin_called(node) not in FUNCTIONS:
        return False
    if node.kind == "attribute":  # such as x.size
        return False
    if node.kind == "operator" and node.value in _MEMBERSHIPS:
        return not [*columns_in(node.args[1])] and _surely_rowwise(node.args[0])
    return all(map(_surely_rowwise, node.args))


def as_constant(result: Any, rows: int) -> Node | None:
    """Return a summary such as a mean as plain data, or None if `result` is no summary."""
    if isinstance(result, np.datetime64 | np.timedelta64):
        result = pd.Series(result).iloc[0]
    if isinstance(result, pd.Timestamp):
        zone = Node("constant", zone_name(result.tz))
        text = Node("constant", result.isoformat())
        return call("as.POSIXct", text, Node("keyword", "tz", (zone,)))
    if isinstance(result, pd.Timedelta):
        return call(
            "as.difftime", Node("constant", result.total_seconds()), Node("constant", "secs")
        )
    if np.isscalar(result):
        return Node("constant", np.asarray(result).item())
    is_array = isinstance(result, list | tuple | range) or hasattr(type(result), "__array__")
    if is_array and np.ndim(result) == 1 and len(result) != rows:
        return Node("constant", tuple(np.asarray(result).tolist()))
    return None


@dataclass(frozen=True)
class Evaluator:
    """Evaluates the expression shown as `name` on the rows of `frame`."""

    name: str
    frame: Frame
    functions: Mapping[str, Any]

    def learn(self, node: Node) -> Node:
        """Return `node` with all that depends on the rows as a whole fixed as plain numbers."""
        with self.explaining(node):
            return self._learn(node)

    def values(self, node: Node) -> Values:
        """Return categories, or finite numbers in one or two dimensions, for every row."""
        if node.kind == "column":
            return self.frame.columns[node.value]
        with self.explaining(node):
            if method_called(node) in GROUPINGS:
                raise ValueError("a summary must follow, as in x.rolling(3).mean()")
            result = self.evaluate(node)
            if np.ndim(result) not in (1, 2) or len(result) != len(self.frame):
                raise ValueError("it must give one value for each row")
            if np.ndim(result) == 2:
                values = np.asarray(result, dtype=float)
            else:
                series = pd.Series(result).set_axis(self.frame.index)
                values = read_values(series, self.name)
            self.require_finite(values, node)
        return values

    def arguments(self, nodes: Sequence[Node]) -> tuple[list[Any], dict[str, Any]]:
        """Return the positional and the keyword arguments of a call."""
        return (
            self._items(node for node in nodes if node.kind != "keyword"),
            {node.value: self.evaluate(node.args[0]) for node in nodes if node.kind == "keyword"},
        )

    def is_rowwise(self, node: Node) -> bool:
        """Tell whether some rows, computed alone, get the values that they have among all."""
        if any(step.kind == "window" for step in steps_in(node)):
            return False
        if _surely_rowwise(node):
            return True
        some = np.arange(len(self.frame)) % 3 == 1
        whole = np.asarray(self.values(node))[some]
        try:
            alone = np.asarray(replace(self, frame=self.frame.take(some)).values(node))
        except DSSSError:
            return False
        if whole.dtype.kind == alone.dtype.kind == "f" and whole.shape == alone.shape:
            return np.allclose(whole, alone, rtol=1e-9, atol=1e-12 * np.abs(whole).max(initial=0))
        return np.array_equal(whole, alone)

    @contextmanager
    def explaining(self, node: Node) -> Iterator[None]:
        """Turn any failure, in the caller's own function too, into an error that names the term."""
        try:
            with np.errstate(all="ignore"):
                yield
        except DSSSError:
            raise
        except RecursionError:
            raise too_deep() from None
        except Exception as error:
            cause = cause_of(error, node, self.frame)
            raise DSSSError(f"Cannot compute {shortened(self.name)}: {cause}.") from error

    def _learn(self, node: Node) -> Node:
        if not node.args or node.kind == "window":
            return node
        node = node._replace(args=tuple(map(self._learn, node.args)))
        name = builtin_called(node)
        if name in TRANSFORMS:
            if len(node.args) < 2 or node.args[1].kind == "keyword":
                raise ValueError("its first argument must be a column")
            args, keywords = self.arguments(node.args[2:])
            state = TRANSFORMS[name].learn(self.vector(node.args[1]), *args, **keywords)
            return Node("learned", (name, state), node.args[1:2])
        self._check_comparison(node)
        if node.kind == "call" and any(True for _ in columns_in(node)):
            # A summary such as mean(x) must keep its training value on new rows.
            return as_constant(self.evaluate(node), len(self.frame)) or node
        return node

    def _check_comparison(self, node: Node) -> None:
        """Warn of a comparison that can hardly mean what it does."""
        doubt = None
        if node.kind == "operator" and node.value in ("Same", "NotSame", "Among", "NotAmong"):
            if never_equal(*map(self.evaluate, node.args)):
                doubt = "numbers with text that spells no number, so they are never equal"
        elif method_called(node) in ("isin", "eq", "ne") and len(node.args) == 2:
            if mixes_types(self.evaluate(node.args[0].args[0]), self.evaluate(node.args[1])):
                doubt = "numbers with text, which pandas takes for different. Use == or %in%"
        elif node.kind == "operator" and node.value in _ORDERINGS:
            for name in (each.value for each in node.args if each.kind == "column"):
                values = self.frame.columns[name]
                if isinstance(values, pd.Categorical) and not values.ordered:
                    levels = values.categories
                    if levels.inferred_type == "string" and not levels.is_monotonic_increasing:
                        doubt = (
                            f"by the alphabet, as the categories of {name!r} are not ordered. "
                            f"For an order of yours, write ordered({as_typed(name)}, levels=c(...))"
                        )
        if doubt:
            warn(f"{shortened(self.name)} compares {doubt}.")

    def evaluate(self, node: Node) -> Any:
        """Return whatever one step gives, unchecked."""
        match node.kind:
            case "column":
                return _as_operand(self.frame.columns[node.value])
            case "window":
                columns = [_as_operand(self.frame.columns[name]) for name in node.value]
                return columns[0] if len(columns) == 1 else np.column_stack(columns)
            case "constant":
                return node.value
            case "list":
                return self._items(node.args)
            case "builtin":
                return self._builtin(node.value)
            case "user":
                return self.functions[node.value]
            case "attribute":
                return getattr(self.evaluate(node.args[0]), node.value)
            case "operator":
                return self._operate(node)
            case "call":
                return self._call(node)
            case "learned":
                name, state = node.value
                return TRANSFORMS[name].apply(self.vector(node.args[0]), *state)
        raise ValueError(f"{node.kind!r} is no kind of expression")

    def _call(self, node: Node) -> Any:
        name = builtin_called(node)
        args, keywords = self.arguments(node.args[1:])
        given = [each for each in node.args[1:] if each.kind != "keyword"]
        if name in _ELEMENTWISE or is_arithmetic_ufunc(name):
            args = _row_by_row(args, given)
        if name in ("interaction", "strata"):  # which keep the order of levels
            args = [self.values(each) for each in given]
        elif name == "ifelse":  # which gives truths if its choices are TRUE and FALSE
            args = [arg if isinstance(arg, bool) else _as_number(arg) for arg in args]
        elif name in FUNCTIONS and name not in _KEEP_TRUTH:
            args = [_as_number(arg) for arg in args]
        elif is_arithmetic_ufunc(name):
            args = [_numeric(arg) for arg in args]
        try:
            return self.evaluate(node.args[0])(*args, **keywords)
        except TypeError as error:
            if name and (cause := bad_call(name, error)):
                raise ValueError(cause) from error
            raise

    def _items(self, nodes: Iterable[Node]) -> list[Any]:
        items, counted = [], 0
        for node in nodes:
            items.append(self.evaluate(node))
            counted += len(items[-1]) if builtin_called(node) in ("seq", "c") else 0
            if counted > MAX_SEQUENCE:
                raise ValueError(f"its sequences pass the limit of {MAX_SEQUENCE:,} numbers")
        return items

    def _builtin(self, name: str) -> Any:
        if name.startswith("np."):
            return attrgetter(name.removeprefix("np."))(np)
        if name not in FUNCTIONS:
            raise ValueError(f"{name}(...) cannot stand inside another expression")
        return FUNCTIONS[name]

    def _operate(self, node: Node) -> Any:
        operands = in_like_zones([self.evaluate(operand) for operand in node.args])
        if node.value not in _MEMBERSHIPS:
            operands = _row_by_row(operands, node.args)
        if node.value in ARITHMETIC:
            return ARITHMETIC[node.value](*(_as_number(_numeric(each)) for each in operands))
        for operand, source in zip(operands, node.args, strict=True):
            # A comparison would quietly turn NaN into False.
            if isinstance(operand, pd.Series | np.ndarray) and pd.isna(operand).any():
                self.require_finite(np.asarray(operand), source)
        return LOGIC[node.value](*operands)

    def vector(self, node: Node) -> np.ndarray:
        """Return the input of a transform: one finite number for each row."""
        x = self.evaluate(node)
        x = as_number(x) if is_time(x) else np.asarray(x)
        if x.dtype.kind not in "biuf" or x.shape != (len(self.frame),):
            raise TypeError("its first argument must be one column of numbers")
        self.require_finite(x, node)
        return x.astype(float)

    def require_finite(self, values: Values, node: Node) -> None:
        """Raise an error that names the first row in which `node` gave infinity or NaN."""
        is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
        bad = ~np.isfinite(values) if is_float else pd.isna(values)
        if not bad.any():
            return
        rows = np.flatnonzero(bad.reshape(len(bad), -1).any(axis=1))
        inputs = " and ".join(
            f"{name!r} is {plain(self.frame.columns[name][rows[0]])!r}"
            for name in dict.fromkeys(inputs_of(node))
        )
        fault = "not a number" if pd.isna(values[rows[:1]]).any() else "infinite"
        others = f" ({len(rows):,} such rows in all)" if len(rows) > 1 else ""
        raise DSSSError(
            f"{shortened(self.name)} is {fault} in {self.frame.row(rows[0])}"
            f"{inputs and ', where '}{inputs}{others}. Change the transform, or remove those rows."
        )
