"""Transforms that learn from the training rows and keep what they learn as plain numbers.

Each is a pair: ``learn(x, ...)`` returns a tuple, the state, and ``apply(x, *state)`` treats
every row on its own.
"""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import patsy

from dsss.formula.categorical import apply_cut, learn_cut
from dsss.formula.limits import MAX_BASIS

Numbers = tuple[float, ...]


class Transform(NamedTuple):
    """The two steps of a transform."""

    learn: Callable[..., tuple]
    apply: Callable[..., np.ndarray]


def _count(value: Any, name: str, least: int) -> int:
    if np.ndim(value) or not least <= value <= MAX_BASIS or value != int(value):
        raise ValueError(f"{name} must be a whole number from {least} to the limit of {MAX_BASIS}")
    return int(value)


def _learn_center(x: np.ndarray) -> tuple:
    return float(x.mean()), 1.0


def _learn_standardize(
    x: np.ndarray, center: bool = True, rescale: bool = True, ddof: int = 0
) -> tuple:
    spread = float(x.std(ddof=ddof)) if rescale and np.ptp(x) else 1.0
    return float(x.mean()) if center else 0.0, spread


def _learn_scale(x: np.ndarray, center: bool | float = True, scale: bool | float = True) -> tuple:
    shift = float(x.mean() if center is True else center)
    if scale is True and np.ptp(x):
        return shift, float(np.sqrt(np.sum((x - shift) ** 2) / (len(x) - 1)))
    return shift, 1.0 if scale is False else float(scale)


def _apply_affine(x: np.ndarray, shift: float, spread: float) -> np.ndarray:
    return (x - shift) / spread


def _learn_poly(x: np.ndarray, degree: int = 1, raw: bool = False) -> tuple:
    """Find the three-term recurrence of the polynomials that are orthonormal on `x`."""
    degree = _count(degree, "the degree", 1)
    if raw:
        return degree, 0.0, (), ()
    if degree >= (distinct := len(np.unique(x))):
        raise ValueError(f"the degree must be less than the number of distinct values, {distinct}")
    mean = float(x.mean())
    return degree, mean, *recurrence(x - mean, np.ones(len(x)), degree)


def recurrence(x: np.ndarray, weights: np.ndarray, degree: int) -> tuple[Numbers, Numbers]:
    """Return the shifts and norms that generate orthonormal polynomials on weighted points."""
    shifts, norms = [], [float(np.sqrt(weights.sum()))]
    previous, current = np.zeros(len(x)), np.sqrt(weights) / norms[0]
    for _ in range(degree):
        shifts.append(float(x @ current**2))
        following = (x - shifts[-1]) * current - norms[-1] * previous
        norms.append(float(np.linalg.norm(following)))
        previous, current = current, following / norms[-1]
    return tuple(shifts), tuple(norms)


def _apply_poly(
    x: np.ndarray, degree: int, mean: float, shifts: Numbers, norms: Numbers
) -> np.ndarray:
    if not norms:
        return x[:, None] ** np.arange(1, degree + 1)
    basis = [np.zeros(len(x)), np.full(len(x), 1 / norms[0])]
    for k in range(degree):
        basis.append(((x - mean - shifts[k]) * basis[-1] - norms[k] * basis[-2]) / norms[k + 1])
    return np.column_stack(basis[2:])


def poly_powers(variables: int, degree: int) -> list[tuple[int, ...]]:
    """List the powers in a polynomial of several variables, in R's order: the first fastest."""
    if math.comb(variables + degree, degree) - 1 > MAX_BASIS:
        raise ValueError(f"it has more than the limit of {MAX_BASIS} columns")
    picks = combinations_with_replacement(range(variables + 1), degree)
    powers = (tuple(pick.count(j) for j in range(variables)) for pick in picks)
    return sorted(filter(any, powers), key=lambda each: each[::-1])


def poly_products(*bases: np.ndarray) -> np.ndarray:
    """Multiply polynomials of one variable each, up to their degree in all."""
    columns = [
        math.prod(basis[:, k - 1] for basis, k in zip(bases, powers, strict=True) if k)
        for powers in poly_powers(len(bases), bases[0].shape[1])
    ]
    return np.column_stack(columns)


def _place_knots(
    x: np.ndarray, count: int | None, knots: Any, lower: float | None, upper: float | None
) -> tuple[Numbers, float, float]:
    """Return the inner knots, given or at `count` quantiles of `x`, and the two bounds."""
    lower = float(x.min() if lower is None else lower)
    upper = float(x.max() if upper is None else upper)
    if not lower < upper:
        raise ValueError("a spline needs a range of values, and this one is empty")
    if knots is None:
        inside = x[(lower <= x) & (x <= upper)]
        knots = np.quantile(inside, np.linspace(0, 1, (count or 0) + 2)[1:-1])
    knots = np.sort(np.asarray(knots, dtype=float).ravel())
    _count(len(knots), "the number of knots", 0)
    if count is not None and count != len(knots):
        raise ValueError(f"df asks for {count} knots, not {len(knots)}; give only one of the two")
    if not np.all((lower <= knots) & (knots <= upper)):
        raise ValueError(f"the knots must lie between {lower:g} and {upper:g}")
    # Ties can put a quantile on a bound, where a knot would only add an empty column.
    return tuple(knots[(lower < knots) & (knots < upper)].tolist()), lower, upper


def _learn_bs(
    x: np.ndarray,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> tuple:
    degree = _count(degree, "the degree", 0)
    least = degree + bool(include_intercept)
    count = None if df is None else _count(df, "df", max(least, 1)) - least
    inner, lower, upper = _place_knots(x, count, knots, lower_bound, upper_bound)
    ends = degree + 1
    return (lower,) * ends + inner + (upper,) * ends, degree, bool(include_intercept)


def _apply_bs(x: np.ndarray, knots: Numbers, degree: int, include_intercept: bool) -> np.ndarray:
    # patsy's bs refuses points outside the training range; SciPy extrapolates, as R does.
    from scipy.interpolate import BSpline  # slow to import, and seldom needed

    basis = BSpline(knots, np.eye(len(knots) - degree - 1), degree)(x)
    return basis if include_intercept else basis[:, 1:]


def _learn_ns(
    x: np.ndarray,
    df: int | None = None,
    knots: Any = None,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> tuple:
    least = 1 + bool(include_intercept)
    count = None if df is None or knots is not None else _count(df, "df", least) - least
    return *_place_knots(x, count, knots, lower_bound, upper_bound), bool(include_intercept)


def _apply_ns(
    x: np.ndarray, knots: Numbers, lower: float, upper: float, include_intercept: bool
) -> np.ndarray:
    """Return the cubic B-splines that are straight at the bounds and past them, in R's basis."""
    from scipy.interpolate import BSpline

    picked = np.eye(len(knots) + 4)[:, 0 if include_intercept else 1 :]
    splines = BSpline((lower,) * 4 + knots + (upper,) * 4, picked, 3)
    straight = np.linalg.qr(splines([lower, upper], 2).T, mode="complete")[0][:, 2:]
    inside = np.clip(x, lower, upper)
    return (splines(inside) + (x - inside)[:, None] * splines(inside, 1)) @ straight


def _learn_cr(
    x: np.ndarray,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: str | None = None,
) -> tuple:
    if df is None and knots is None:
        raise ValueError("give df or knots")
    if constraints not in (None, "center"):
        raise ValueError("constraints must be 'center' or None")
    least = 1 if constraints else 2
    count = None if df is None else _count(df, "df", least + 1) - least
    placed = _place_knots(np.unique(x), count, knots, lower_bound, upper_bound)
    if not placed[0]:
        raise ValueError("it needs a knot between the bounds")
    means = _apply_cr(x, *placed, ()).mean(axis=0).tolist() if constraints else ()
    return *placed, tuple(means)


def _apply_cr(
    x: np.ndarray, knots: Numbers, lower: float, upper: float, means: Numbers
) -> np.ndarray:
    constraints = np.array([means]) if means else None
    return patsy.cr(x, knots=knots, lower_bound=lower, upper_bound=upper, constraints=constraints)


TRANSFORMS = {
    "center": Transform(_learn_center, _apply_affine),
    "scale": Transform(_learn_scale, _apply_affine),
    "standardize": Transform(_learn_standardize, _apply_affine),
    "poly": Transform(_learn_poly, _apply_poly),
    "bs": Transform(_learn_bs, _apply_bs),
    "ns": Transform(_learn_ns, _apply_ns),
    "cut": Transform(learn_cut, apply_cut),
    "cr": Transform(_learn_cr, _apply_cr),
}
