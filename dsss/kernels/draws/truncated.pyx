"""Exact draws from a normal truncated to |x| ≤ bound or |x| ≥ bound, by rejection (Robert 1995).

Every loop repeats while a comparison holds, so a NaN ends it. Far from the mean, a draw is made
as a distance from the bound, so that rounding cannot carry it across.
"""

from libc.math cimport INFINITY, copysign, exp, fabs, hypot

from dsss.kernels.draws.normal cimport log_tail
from dsss.kernels.draws.rng cimport bitgen_t, exponential, normal, source_of, uniform

import numpy as np

# Up to this many standard deviations, a plain normal draw lands past a bound often enough.
cdef double NEAR = 0.5


cdef double excess_by_exponential(bitgen_t* rng, double start, double most) noexcept nogil:
    """Draw N(0, 1) - start, truncated to [0, most], for a positive start."""
    cdef double peak = 2 / (start + hypot(start, 2))
    cdef double excess = exponential(rng) * peak
    while excess > most or (excess - peak) * (excess - peak) > 2 * exponential(rng):
        excess = exponential(rng) * peak
    return excess


cdef double excess_by_uniform(bitgen_t* rng, double start, double most) noexcept nogil:
    """Draw N(0, 1) - start, truncated to [0, most], where the density varies little."""
    cdef double lift = start * start if start < 0 else 0
    cdef double excess = most * uniform(rng)
    while excess * (excess + 2 * start) + lift > 2 * exponential(rng):
        excess = most * uniform(rng)
    return excess


cdef double draw_inside(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil:
    cdef double x
    if fabs(mean) - bound < NEAR * sd and bound > sd:
        x = mean + sd * normal(rng)
        while fabs(x) > bound:
            x = mean + sd * normal(rng)
        return x
    cdef double start = (fabs(mean) - bound) / sd, width = 2 * bound / sd
    if start < NEAR or width * (start + 1) < 1:
        x = excess_by_uniform(rng, start, width)
    else:
        x = excess_by_exponential(rng, start, width)
    return copysign(1, mean) * bound * (1 - 2 * (x / width))


cdef double draw_outside(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil:
    cdef double x
    if bound - fabs(mean) < NEAR * sd:
        x = mean + sd * normal(rng)
        while fabs(x) < bound:
            x = mean + sd * normal(rng)
        return x
    cdef double upper = (bound - mean) / sd, lower = (bound + mean) / sd
    if uniform(rng) * (1 + exp(log_tail(lower) - log_tail(upper))) < 1:
        return bound + sd * excess_by_exponential(rng, upper, INFINITY)
    return -bound - sd * excess_by_exponential(rng, lower, INFINITY)


cdef double draw_above(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil:
    if bound - mean >= NEAR * sd:
        return bound + sd * excess_by_exponential(rng, (bound - mean) / sd, INFINITY)
    cdef double x = mean + sd * normal(rng)
    while x < bound:
        x = mean + sd * normal(rng)
    return x


def sample(generator, double mean, double sd, double bound, bint inside, Py_ssize_t size):
    """Return `size` draws from N(mean, sd²) within ±bound if `inside`, or else beyond it."""
    cdef bitgen_t* rng = source_of(generator)
    if inside:
        return np.array([draw_inside(rng, mean, sd, bound) for _ in range(size)])
    return np.array([draw_outside(rng, mean, sd, bound) for _ in range(size)])
