"""Which expressions may stand in a saved file: those that can only compute numbers.

A tree from a file is evaluated like any other, so all that is not listed here is refused.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dsss.formula.functions import ARITHMETIC, EQUALITIES, FUNCTIONS, LOGIC, YIELDING
from dsss.formula.limits import MAX_BASIS
from dsss.formula.tree import Node, builtin_called, steps_in

MAX_DEPTH = 200

# The most positional arguments, which stops short of NumPy's `out`, and the keywords allowed.
Signature = tuple[int, tuple[str, ...]]
_ANY_NUMBER = sys.maxsize

_CALLS: dict[str, Signature] = {
    **dict.fromkeys(FUNCTIONS, (1, ("x",))),
    **dict.fromkeys(("c", "pmin", "pmax"), (_ANY_NUMBER, ())),
    "log": (2, ("x", "base")),
    "round": (2, ("x", "digits")),
    "ifelse": (3, ()),
    "seq": (3, ("to", "by", "length.out")),
    "quantile": (2, ("probs",)),
    **dict.fromkeys(("as.numeric", "as.difftime"), (2, ("x", "units"))),
    **dict.fromkeys(("as.Date", "format"), (2, ("format",))),
    "as.POSIXct": (2, ("format", "tz")),
    "difftime": (3, ("units",)),
    "interaction": (_ANY_NUMBER, ("sep", "drop")),
    "ordered": (2, ("levels",)),
    **dict.fromkeys(("cbind", "poly.products", "strata"), (_ANY_NUMBER, ())),
    "Surv": (4, ("time", "time2", "event", "type")),
    **{
        f"np.{name}": (function.nin, ())
        for name, function in vars(np).items()
        if isinstance(function, np.ufunc) and function.signature is None
    },
    "np.where": (3, ()),
    "np.clip": (3, ("a_min", "a_max", "min", "max")),
    "np.round": (2, ("decimals",)),
    "np.around": (2, ("decimals",)),
    "np.isin": (2, ("invert",)),
    "np.digitize": (3, ("bins", "right")),
    "np.interp": (3, ("xp", "fp", "left", "right")),
    "np.sinc": (1, ()),
    "np.column_stack": (1, ()),
}
_METHODS: dict[str, Signature] = {
    "abs": (0, ()),
    "astype": (1, ()),
    "between": (3, ("left", "right", "inclusive")),
    "clip": (2, ("lower", "upper")),
    "isin": (1, ()),
    "map": (1, ()),
    "round": (1, ("decimals",)),
    **dict.fromkeys(("mask", "where"), (2, ("other",))),
    **dict.fromkeys(("str.lower", "str.upper", "str.len"), (0, ())),
    **dict.fromkeys(("str.strip", "str.startswith", "str.endswith"), (1, ())),
}
# What only a file of version 2 may hold.
_LATER_METHODS: dict[str, Signature] = {
    "shift": (1, ("periods", "fill_value")),
    **dict.fromkeys(("diff", "pct_change"), (1, ("periods",))),
    **dict.fromkeys(("cumsum", "cumprod", "cummax", "cummin", "cumcount"), (0, ())),
    **dict.fromkeys(("ffill", "bfill"), (0, ("limit",))),
    **dict.fromkeys(("isna", "notna"), (0, ())),
    "fillna": (1, ("value",)),
    "groupby": (1, ()),
    "rolling": (2, ("window", "min_periods", "center")),
    "expanding": (1, ("min_periods",)),
    "ewm": (1, ("com", "span", "halflife", "alpha", "min_periods", "adjust")),
    **dict.fromkeys(("mean", "median", "sum", "min", "max", "std", "var"), (0, ())),
    **dict.fromkeys(("dt.total_seconds", "dt.day_name", "dt.month_name"), (0, ())),
    "dt.strftime": (1, ()),
}
_LATER_CALLS: dict[str, Signature] = {
    **dict.fromkeys(("np.cumsum", "np.cumprod", "np.nan_to_num"), (1, ())),
    "np.roll": (2, ("shift",)),
}
_DATE_PARTS = (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "days"),
    *("dayofweek", "day_of_week", "weekday", "dayofyear", "day_of_year"),
)
_TYPES = ("bool", "category", "float", "float64", "int", "int64", "str")
_UNARY = ("USub", "UAdd", "Not")


class NotPortableError(ValueError):
    """An expression that a file may not hold. The message completes "it uses ..."."""


def user_names(node: Node) -> Iterator[str]:
    """Yield the names of the caller's own objects that an expression uses."""
    if node.kind == "user":
        yield node.value
    for child in node.args:
        yield from user_names(child)


def is_first_version(node: Node) -> bool:
    """Tell whether a reader of format version 1 would compute a portable expression alike."""
    for step in steps_in(node):
        name = step.value[0] if step.kind == "learned" else step.value
        match step.kind:
            case "window":
                return False
            case "operator" if name in EQUALITIES.values():
                return False
            case "builtin" | "learned" if name in YIELDING or name in _LATER_CALLS:
                return False
            case "attribute" if name == "dt" or name in _LATER_METHODS:
                return False
    return True


def require_portable(node: Node, depth: int = 0, in_list: bool = False) -> None:
    """Raise `NotPortableError` unless evaluating `node` is harmless, whoever wrote it."""
    if depth > MAX_DEPTH:
        raise NotPortableError(f"more than {MAX_DEPTH} nested operations")
    is_list = _is_list(node)
    # Each level of nesting is an axis, and broadcasting multiplies their lengths.
    if is_list and in_list:
        raise NotPortableError("a list inside a list")
    for operand in _operands(node):
        is_joined = (
            is_list and builtin_called(node) == "c" and _is_list(operand)
        )  # c(1:3, 7) is flat
        require_portable(operand, depth + 1, (in_list or is_list) and not is_joined)


def _is_list(node: Node) -> bool:
    return (
        node.kind == "list"
        or (node.kind == "constant" and isinstance(node.value, tuple))
        or (bool(node.args) and builtin_called(node) in ("c", "seq", "range"))
    )


def _operands(node: Node) -> Sequence[Node]:
    """Check one step, and return the expressions whose values it takes."""
    match node:
        case Node("column" | "user", str(), ()):
            return ()
        case Node("constant", value, ()):
            if not all(map(_is_plain, value if isinstance(value, tuple) else [value])):
                raise NotPortableError("a constant that is neither text nor an ordinary number")
            return ()
        case Node("list", None, items):
            return items
        case Node("operator", str(name), operands) if name in ARITHMETIC or name in LOGIC:
            count = 1 if name in _UNARY else 2
            if len(operands) == count or (name in ("And", "Or") and len(operands) > count):
                return operands
        case Node("learned", (str(name), tuple(state)), (operand,)) if _is_state(name, state):
            return (operand,)
        case Node("window", tuple(names), (step,)) if names and set(map(type, names)) == {str}:
            return (step,)
        case Node("attribute", part, (Node("attribute", "dt", (owner,)),)) if part in _DATE_PARTS:
            return (owner,)
        case Node("call", None, (callee, *arguments)):
            return _call_operands(callee, arguments)
        case Node("builtin", name):
            raise NotPortableError(f"the function {name!s:.60} as a value")
        case Node("attribute", "values", (owner,)) if owner.kind == "column":
            return (owner,)
        case Node("attribute", name):
            raise NotPortableError(f"the attribute .{name!s:.60}")
    raise NotPortableError(f"a malformed step of kind {node.kind!r:.60}")


def _call_operands(callee: Node, arguments: Sequence[Node]) -> list[Node]:
    operands, keywords = [], []
    for argument in arguments:
        match argument:
            case Node("keyword", str(keyword), (operand,)):
                keywords.append(keyword)
                operands.append(operand)
            case _:
                operands.append(argument)
    match callee:
        case Node("user", str(), ()):
            return operands
        case Node("builtin", str(name), ()):
            signature, owners = _CALLS.get(name) or _LATER_CALLS.get(name), []
        case Node("attribute", str(method), (owner,)):
            if owner.kind == "attribute" and owner.value in ("str", "dt") and len(owner.args) == 1:
                method, owner = f"{owner.value}.{method}", owner.args[0]
            signature = _METHODS.get(method) or _LATER_METHODS.get(method)
            owners, name = [owner], f"the method .{method}"
            if owner.kind == "user":
                signature = None
            if method == "astype" and not all(
                each.kind == "constant" and each.value in _TYPES for each in operands
            ):
                raise NotPortableError(f"{name} with a type other than {', '.join(_TYPES)}")
        case _:
            raise NotPortableError("a call of something other than a named function")
    if signature is None:
        raise NotPortableError(f"{name:.60}")
    most, allowed = signature
    if len(operands) - len(keywords) > most:
        raise NotPortableError(f"{name} with more positional arguments than {most}")
    for keyword in keywords:
        if keyword not in allowed:
            raise NotPortableError(f"{name} with the argument {keyword:.60}=")
    return [*owners, *operands]


def _is_plain(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) <= sys.float_info.max
    return value is None or isinstance(value, str | float)


def _is_state(name: str, state: tuple) -> bool:
    """Tell whether a transform could have learned `state`, which bounds the size of its basis."""
    match name, state:
        case "cut", (tuple(ends), tuple(labels), bool(), bool()):
            are_typed = set(map(type, ends)) == {float} and set(map(type, labels)) <= {str}
            return (
                are_typed and 2 <= len(ends) <= MAX_BASIS + 1 and len(labels) in (0, len(ends) - 1)
            )
    if not all(isinstance(x, float) for part in state if isinstance(part, tuple) for x in part):
        return False
    match name, state:
        case "center" | "scale" | "standardize", (float(), float()):
            return True
        case "poly", (int(degree), float(), tuple(shifts), tuple(norms)):
            lengths = (len(shifts), len(norms))
            return 1 <= degree <= MAX_BASIS and lengths in ((0, 0), (degree, degree + 1))
        case "bs", (tuple(knots), int(degree), bool()):
            return 0 <= degree <= MAX_BASIS and 0 <= len(knots) - 2 * (degree + 1) <= MAX_BASIS
        case "ns", (tuple(knots), float(), float(), bool()):
            return len(knots) <= MAX_BASIS
        case "cr", (tuple(knots), float(), float(), tuple(means)):
            return 1 <= len(knots) <= MAX_BASIS and len(means) in (0, len(knots) + 2)
    return False
