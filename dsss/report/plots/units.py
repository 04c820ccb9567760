"""Axes for effects: ratios where the family has them, and otherwise the response's units."""

import numpy as np

from dsss.model.problem import Problem

_MOST_TICKS = 9
_LARGEST_LOG = 200.0  # beyond it, the margins of an axis of ratios would overflow


def linear_bound(problem: Problem, delta: float) -> float:
    """Return δ as a change in the linear predictor."""
    return delta * problem.delta_scale * problem.response_scale


def on_axis(problem: Problem, linear: np.ndarray | float) -> np.ndarray:
    """Return changes in the linear predictor as ratios, if the family has those."""
    if problem.family.ratio_name:
        return np.exp(np.clip(linear, -_LARGEST_LOG, _LARGEST_LOG))
    return np.asarray(linear)


def number(value: float) -> str:
    """Write three significant digits, with an exponent only for the very large or small."""
    value = float(f"{value:.3g}")
    return (f"{value:z,.10g}" if abs(value) < 1e7 else f"{value:.3g}").replace("-", "−")


def band_text(problem: Problem, delta: float) -> str:
    """Say which effects are smaller than δ."""
    bound = linear_bound(problem, delta)
    if not problem.family.ratio_name:
        return f"±{number(bound)}"
    digits = 2 if bound > 0.02 else int(1 - np.floor(np.log10(bound)))
    low, high = on_axis(problem, np.array([-bound, bound]))
    return f"{low:.{digits}f} to {high:.{digits}f}"


def ratio_ticks(low: float, high: float) -> np.ndarray:
    """Return round ratios from `low` to `high`, for a logarithmic axis."""
    from matplotlib.ticker import MaxNLocator

    if high / low < 4:
        ticks = np.asarray(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]).tick_values(low, high))
        return ticks[(ticks >= low) & (ticks <= high)]
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,):
        ticks = np.outer(10**powers, steps).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= _MOST_TICKS:
            return ticks
    return ticks[np.log10(ticks).round() % -(-len(ticks) // (_MOST_TICKS - 2)) == 0]
