"""The functions and operators that a formula can use without importing anything."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _is_in(x: Any, choices: Any) -> Any:
    return pd.Series(x).isin(choices if np.ndim(choices) else [choices])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "c": lambda *items: list(items),
    "log": _log,
    "abs": np.abs,
    "round": lambda x, digits=0: np.round(x, digits),
    "ceiling": np.ceil,
    "ifelse": np.where,
    "pmin": lambda *items: reduce(np.minimum, items),
    "pmax": lambda *items: reduce(np.maximum, items),
    "as.numeric": lambda x: np.asarray(x, dtype=float),
    "mean": lambda x: np.mean(x),
    "median": lambda x: np.median(x),
    "min": lambda x: np.min(x),
    "max": lambda x: np.max(x),
    "sum": lambda x: np.sum(x),
    "sd": lambda x: np.std(x, ddof=1),
    **{
        name: getattr(np, name)
        for name in (
            *("exp", "expm1", "log2", "log10", "log1p", "sqrt", "sign", "floor"),
            *("sin", "cos", "tan", "tanh", "asinh"),
        )
    },
}

# Operators go by the names of Python's `ast` classes.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": np.float_power,
    "USub": operator.neg,
    "UAdd": operator.pos,
}
LOGIC: dict[str, Callable[..., Any]] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "In": _is_in,
    "NotIn": lambda x, choices: ~_is_in(x, choices),
    "And": lambda *items: reduce(np.logical_and, items),
    "Or": lambda *items: reduce(np.logical_or, items),
    "Not": np.logical_not,
}

CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
# These say how a factor enters the design, and so stand only at the top of an expression.
MARKERS = ("C", "relevel", "offset")
ALIASES = {"factor": "C", "as.factor": "C"}
CONSTANTS = {
    **dict.fromkeys(("True", "TRUE", "T"), True),
    **dict.fromkeys(("False", "FALSE", "F"), False),
    **dict.fromkeys(("None", "NULL")),
    "pi": np.pi,
}
