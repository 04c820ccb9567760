"""The functions and operators that a formula can use without importing anything."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dsss._util.errors import warn
from dsss.formula import dates
from dsss.formula.categorical import interaction, ordered
from dsss.formula.comparisons import among, equal
from dsss.formula.limits import MAX_SEQUENCE
from dsss.formula.survival import strata, surv
from dsss.formula.transforms import poly_products
from dsss.tables.table import plain


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _is_in(x: Any, choices: Any) -> Any:
    return pd.Series(x).isin(choices if np.ndim(choices) else [choices])


def _combine(*items: Any) -> list[Any]:
    return [each for item in items for each in (item if isinstance(item, list | tuple) else [item])]


def _sequence(start: float, to: float, by: float | None = None, **length: int) -> list[float]:
    """Count as R's seq does, with the end included."""
    if np.ndim(start) or np.ndim(to) or (by is not None and np.ndim(by)):
        raise ValueError("a:b and seq count between two numbers. A product of columns is a * b")
    if length.keys() - {"length.out"}:
        raise ValueError("seq takes its two ends, and then by= or length.out=")
    step = (1 if start <= to else -1) if by is None else by
    count = length.get("length.out", np.floor(np.divide(to - start, step) + 1e-10) + 1)
    if not 1 <= count <= MAX_SEQUENCE:
        raise ValueError(f"a sequence must have from 1 to the limit of {MAX_SEQUENCE:,} numbers")
    if length:
        return np.linspace(start, to, int(count)).tolist()
    ends = sorted([start, to])
    return np.clip(start + step * np.arange(count), ends[0], ends[1]).tolist()


def _as_text(x: Any) -> pd.Series:
    values = pd.Series(x)
    if values.dtype.kind == "M":
        is_day = values == values.dt.normalize()
        return dates.formatted(values).where(is_day, dates.formatted(values, "%Y-%m-%d %H:%M:%S"))
    codes, distinct = pd.factorize(values)
    return pd.Series(np.array([*(str(plain(each)) for each in distinct), None], object)[codes])


def _as_saved(strict: Callable[..., Any], lenient: Callable[..., Any]) -> Callable[..., Any]:
    """Keep the comparison of files in which no number equals any text, but say when it matters."""

    def compare(a: Any, b: Any) -> Any:
        result = strict(a, b)
        if not np.array_equal(result, lenient(a, b)):
            warn(
                "The saved formula compares numbers with text, and takes them for different even "
                "where they read alike. Give the column the type of the other side, or fit again."
            )
        return result

    return compare


# A function of the caller's that has one of these names is used instead, wherever it comes from.
_YIELDING: dict[str, Callable[..., Any]] = {
    "seq": _sequence,
    "quantile": lambda x, probs=(0, 0.25, 0.5, 0.75, 1): np.quantile(x, probs),
    "range": lambda x: [np.min(x), np.max(x)],
    **{name: getattr(np, name) for name in ("trunc", "sinh", "cosh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tanh")},
    "qlogis": lambda x: special.logit(x),
    "plogis": lambda x: special.expit(x),
    "qnorm": lambda x: special.ndtri(x),
    "pnorm": lambda x: special.ndtr(x),
    "var": lambda x: np.var(x, ddof=1),
    "as.integer": lambda x: np.trunc(dates.as_number(x)),
    "as.character": _as_text,
    "as.Date": dates.as_date,
    "as.POSIXct": dates.as_time,
    "as.difftime": dates.as_duration,
    "difftime": dates.difference,
    "format": dates.formatted,
    "interaction": interaction,
    "ordered": ordered,
    "cbind": lambda *items: np.column_stack(items),
    "poly.products": poly_products,
    "Surv": surv,
    "strata": strata,
}
YIELDING = {*_YIELDING, "ns", "cut", "cumsum"}
SUMMARIES = ("mean", "median", "min", "max", "sum", "sd", "var", "quantile", "range")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **_YIELDING,
    "I": lambda x: x,
    "c": _combine,
    "log": _log,
    "abs": np.abs,
    "round": lambda x, digits=0: np.round(x, digits),
    "ceiling": np.ceil,
    "ifelse": np.where,
    "pmin": lambda *items: reduce(np.minimum, items),
    "pmax": lambda *items: reduce(np.maximum, items),
    "as.numeric": dates.as_number,
    "mean": lambda x: np.mean(x),
    "median": lambda x: x.median() if dates.is_time(x) else np.median(x),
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
    "Same": equal,
    "NotSame": lambda a, b: np.logical_not(equal(a, b)),
    "Among": among,
    "NotAmong": lambda x, choices: ~among(x, choices),
    "Eq": _as_saved(operator.eq, equal),
    "NotEq": _as_saved(operator.ne, lambda a, b: np.logical_not(equal(a, b))),
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "In": _as_saved(_is_in, among),
    "NotIn": lambda x, choices: ~_as_saved(_is_in, among)(x, choices),
    "And": lambda *items: reduce(np.logical_and, items),
    "Or": lambda *items: reduce(np.logical_or, items),
    "Not": np.logical_not,
}
# What ==, !=, in and not in are read as. Only files of version 1 hold the steps on the left.
EQUALITIES = {"Eq": "Same", "NotEq": "NotSame", "In": "Among", "NotIn": "NotAmong"}

CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
CONTRAST_ALIASES = {f"contr.{name.lower()}": name for name in CONTRASTS if name != "Diff"}
# These say how a factor enters the design, and so stand only at the top of an expression.
MARKERS = ("C", "relevel", "offset")
ALIASES = {"factor": "C", "as.factor": "C", "as.ordered": "ordered", "cumsum": "np.cumsum"}
CONSTANTS = {
    **dict.fromkeys(("True", "TRUE", "T"), True),
    **dict.fromkeys(("False", "FALSE", "F"), False),
    **dict.fromkeys(("None", "NULL")),
    "pi": np.pi,
    "Inf": np.inf,
}
