"""The spike's variance: that at which its density meets the slab's at δ."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import erfcx, gammainc, gammaincc, hyp1f1, poch

from dsss._util.errors import DSSSError

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def meeting_variance(
    delta: float, width: int, slab_df: float, slab_scale: float, is_truncated: bool
) -> float:
    """Return σ₀² for a term of this width, with spike and slab truncated at δ or not."""
    if width > 1:
        return _wide_spike_variance(delta, width, slab_df, slab_scale, is_truncated)
    return (disjunct_spike_variance if is_truncated else full_spike_variance)(
        delta, slab_df, slab_scale
    )


@lru_cache(maxsize=1024)
def disjunct_spike_variance(delta: float, slab_df: float, slab_scale: float) -> float:
    """Return σ₀² for a spike truncated to |β| ≤ δ and a slab truncated to |β| ≥ δ."""
    height = _log_truncated_slab_height(delta, slab_df, slab_scale)
    # The flattest spike is uniform, with the density 1 / 2δ.
    if not height < math.log(0.5) - 1e-12:
        raise _too_large(delta, slab_scale)
    ratio = _crossing(lambda u: _log_normal_height(u) - math.log(math.erf(u / 2**0.5)), height, 0.0)
    return (delta / ratio) ** 2


@lru_cache(maxsize=1024)
def full_spike_variance(delta: float, slab_df: float, slab_scale: float) -> float:
    """Return σ₀² with no truncation. Of the two roots, the one below δ² is a spike."""
    log_t = math.log(delta) - 0.5 * math.log(slab_scale)
    log_kernel = float(np.logaddexp(0.0, 2 * log_t - math.log(slab_df)))
    height = log_t + _log_mean_root(slab_df) - _LOG_ROOT_TWO_PI - (slab_df + 1) / 2 * log_kernel
    return (delta / _crossing(_log_normal_height, height, 1.0)) ** 2


@lru_cache(maxsize=1024)
def _wide_spike_variance(
    delta: float, width: int, df: float, scale: float, is_truncated: bool
) -> float:
    """Solve in y = width δ²/2σ², in which a piece's size has a gamma distribution."""
    shape = width / 2

    def log_density(log_y: np.ndarray) -> np.ndarray:  # of log y
        return shape * log_y - np.exp(log_y) - math.lgamma(shape)

    log_ratios, log_weights = _slab_nodes(df, width)
    log_y = np.minimum(math.log(shape / scale) + 2 * math.log(delta) + log_ratios, 600)
    heights = log_density(log_y)
    if is_truncated:
        tail = gammaincc(shape, np.exp(log_y))
        # Where the tail underflows, the density over it is all but y - shape + 1.
        far = np.log(np.maximum(np.exp(log_y) - shape + 1, 1))
        heights = np.where(tail > 1e-280, heights - np.log(np.maximum(tail, 1e-280)), far)
    height = float(np.logaddexp.reduce(heights + log_weights))
    if is_truncated and not height < math.log(shape) - 1e-12:
        raise _too_large(delta, scale)

    def spike_height(y: float) -> float:
        if is_truncated and y < shape:
            return math.log(shape / hyp1f1(1, shape + 1, y))
        return float(log_density(np.log(y))) - (math.log(gammainc(shape, y)) if is_truncated else 0)

    high = 4 * (shape + abs(height) + 10)
    return shape * delta**2 / _crossing(spike_height, height, 0.0 if is_truncated else shape, high)


def _slab_nodes(df: float, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return trapezoid nodes in log(χ²/df) that cover a slab of this width, and log weights."""
    half = df / 2
    if half > 1e7:  # the slab's variance is as good as fixed
        return np.zeros(1), np.zeros(1)
    low = -40 / (half + 1) - 10 / math.sqrt(half + 1)
    most = half + width / 2
    high = math.log((most + 40 + 10 * math.sqrt(most)) / half)
    nodes = np.linspace(low, high, 1001 + int(4 * (high - low) * math.sqrt(most)))
    constant = half * (math.log(half) - 1) - math.lgamma(half) + math.log(nodes[1] - nodes[0])
    return nodes, half * (nodes - np.expm1(nodes)) + constant


def _too_large(delta: float, slab_scale: float) -> DSSSError:
    return DSSSError(
        f"delta is too large for this prior: at {delta:g}, on the scale of the fit, the "
        "slab's density is above that of any spike. Use smaller deltas, or raise slab_scale "
        f"(now {slab_scale:g}) or set spike_variance in Prior."
    )


def _log_normal_height(u: float) -> float:
    """Return the log of δ times the density of N(0, (δ/u)²) at δ."""
    return math.log(u) - u * u / 2 - _LOG_ROOT_TWO_PI


def _log_mean_root(df: float) -> float:
    """Return log E[√(χ²/df)]."""
    return math.log(poch(df / 2, 0.5)) - 0.5 * math.log(df / 2)


def _log_truncated_slab_height(delta: float, df: float, scale: float) -> float:
    """Return the log of δ times the slab's density at δ, truncated and then averaged over σ₁².

    With t = δ/σ₁ that is E[t·hazard(t)] / 2. The factor t turns χ²(df) into χ²(df + 1), in whose
    logarithm the integrand is smooth and light-tailed, so the trapezoid rule is exact to rounding.
    """
    shape = (df + 1) / 2
    spread = 10 / math.sqrt(shape)
    nodes = np.linspace(-40 / shape - spread, math.log1p(40 / shape + spread), 1001)
    weights = np.exp(shape * (nodes - np.expm1(nodes)))
    log_ratio = math.log(delta) - 0.5 * math.log(scale)
    log_t = log_ratio + (nodes + math.log(df + 1) - math.log(df)) / 2
    half_hazard = math.exp(-_LOG_ROOT_TWO_PI) / erfcx(np.exp(np.minimum(log_t, 600)) / 2**0.5)
    return log_ratio + _log_mean_root(df) + math.log(np.average(half_hazard, weights=weights))


def _crossing(
    falling: Callable[[float], float], level: float, low: float, high: float | None = None
) -> float:
    """Find where `falling` is `level` above `low`. Bisection saves loading scipy.optimize."""
    high = high or 2 + 2 * math.sqrt(-level)
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > level else (low, middle)
    return high
