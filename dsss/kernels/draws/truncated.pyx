"""Exact draws from a normal cut to |x| ≤ cut or to |x| ≥ cut, by rejection (Robert 1995).

Every loop repeats while a comparison holds, so a NaN ends it. Far from the mean, a draw is made
as a distance from the bound, so that rounding cannot carry it across.
"""

from libc.math cimport INFINITY, copysign, exp, fabs, hypot

from dsss.kernels.draws.normal cimport log_tail
from dsss.kernels.draws.rng cimport bitgen_t, exponential, normal, source_of, uniform

import numpy as np

# Up to this many standard deviations, a plain normal draw lands past a bound often enough.
cdef double NEAR = 0.5


cdef double excess_by_exponential(bitgen_t* rng, double bound, double most) noexcept nogil:
    """Draw N(0, 1) - bound, cut to [0, most], for a positive bound."""
    cdef double peak = 2 / (bound + hypot(bound, 2))
    cdef double excess = exponential(rng) * peak
    while excess > most or (excess - peak) * (excess - peak) > 2 * exponential(rng):
        excess = exponential(rng) * peak
    return excess


cdef double excess_by_uniform(bitgen_t* rng, double bound, double most) noexcept nogil:
    """Draw N(0, 1) - bound, cut to [0, most], where the density varies little."""
    cdef double lift = bound * bound if bound < 0 else 0
    cdef double excess = most * uniform(rng)
    while excess * (excess + 2 * bound) + lift > 2 * exponential(rng):
        excess = most * uniform(rng)
    return excess


cdef double draw_inside(bitgen_t* rng, double mean, double sd, double cut) noexcept nogil:
    cdef double x
    if fabs(mean) - cut < NEAR * sd and cut > sd:
        x = mean + sd * normal(rng)
        while fabs(x) > cut:
            x = mean + sd * normal(rng)
        return x
    cdef double bound = (fabs(mean) - cut) / sd, width = 2 * cut / sd
    if bound < NEAR or width * (bound + 1) < 1:
        x = excess_by_uniform(rng, bound, width)
    else:
        x = excess_by_exponential(rng, bound, width)
    return copysign(1, mean) * cut * (1 - 2 * (x / width))


cdef double draw_outside(bitgen_t* rng, double mean, double sd, double cut) noexcept nogil:
    cdef double x
    if cut - fabs(mean) < NEAR * sd:
        x = mean + sd * normal(rng)
        while fabs(x) < cut:
            x = mean + sd * normal(rng)
        return x
    cdef double upper = (cut - mean) / sd, lower = (cut + mean) / sd
    if uniform(rng) * (1 + exp(log_tail(lower) - log_tail(upper))) < 1:
        return cut + sd * excess_by_exponential(rng, upper, INFINITY)
    return -cut - sd * excess_by_exponential(rng, lower, INFINITY)


cdef double draw_above(bitgen_t* rng, double mean, double sd, double cut) noexcept nogil:
    if cut - mean >= NEAR * sd:
        return cut + sd * excess_by_exponential(rng, (cut - mean) / sd, INFINITY)
    cdef double x = mean + sd * normal(rng)
    while x < cut:
        x = mean + sd * normal(rng)
    return x


def sample(generator, double mean, double sd, double cut, bint inside, Py_ssize_t size):
    """Return `size` draws from N(mean, sd²) cut to |x| ≤ cut if `inside`, or else to |x| ≥ cut."""
    cdef bitgen_t* rng = source_of(generator)
    if inside:
        return np.array([draw_inside(rng, mean, sd, cut) for _ in range(size)])
    return np.array([draw_outside(rng, mean, sd, cut) for _ in range(size)])
