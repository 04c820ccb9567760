"""Weighted draws from a normal that is truncated to the inside or the outside of a sphere.

The proposal is the untruncated normal, tilted by exp(-tilt ‖x‖²/2) until it straddles the sphere if
it would miss the allowed side. Only its part across one axis is kept. Along the axis the truncated
normal is integrated and drawn exactly, so the weights hardly vary however hard the bound presses.
"""

from libc.math cimport INFINITY, fabs, lgamma, log, sqrt
from scipy.special.cython_special cimport gammainc, gammaincc

from dsss.kernels.draws.normal cimport log_inside, log_outside
from dsss.kernels.draws.rng cimport bitgen_t, normal, source_of
from dsss.kernels.draws.truncated cimport draw_inside, draw_outside

import numpy as np

cdef enum:
    MOST_STEPS = 60

cdef double UNDERFLOW = 1e-280


cpdef double log_chi2_tail(double df, double x) noexcept nogil:
    """Return log Pr[χ² > x], however small."""
    cdef double a = df / 2, y = x / 2, direct = gammaincc(a, y), fraction = 0
    cdef int i
    if direct > UNDERFLOW:
        return log(direct)
    for i in range(MOST_STEPS, 0, -1):  # Legendre's continued fraction
        fraction = i * (a - i) / (y - a + 2 * i + 1 + fraction)
    return a * log(y) - y - lgamma(a) - log(y - a + 1 + fraction)


cpdef double log_chi2_head(double df, double x) noexcept nogil:
    """Return log Pr[χ² < x], however small."""
    cdef double a = df / 2, y = x / 2, direct = gammainc(a, y), series = 1
    cdef int i
    if direct > UNDERFLOW:
        return log(direct)
    for i in range(MOST_STEPS, 0, -1):
        series = 1 + series * y / (a + i)
    return a * log(y) - y - lgamma(a + 1) + log(series)


cdef double find_tilt(const Ball* ball, double least) noexcept nogil:
    """Solve E‖x‖² = radius² roughly, by Newton's method on the reciprocal root."""
    cdef Py_ssize_t i, _
    cdef double tilt = 0, pole = -least, goal = ball.radius * ball.radius
    cdef double variance, square, mean, slope, step
    for _ in range(MOST_STEPS):
        mean = slope = 0
        for i in range(ball.width):
            variance = 1 / (ball.q[i] + ball.ridge + tilt)
            square = ball.h[i] * variance * ball.h[i] * variance
            mean += square + variance
            slope += (2 * square + variance) * variance
        if not tilt and (mean <= goal) == ball.inside:
            break
        # The variance of ‖x‖² is twice the slope.
        if not (mean - goal) * (mean - goal) > 0.1 * slope:
            break
        step = 2 * mean * (sqrt(mean / goal) - 1) / slope
        step = max(step, 0.8 * (pole - tilt))
        if not tilt + step - pole > 1e-9 * least:
            break
        tilt += step
    return tilt


cdef void aim(Ball* ball) noexcept nogil:
    """Choose the proposal: set the tilt, the axis and the part of the weight that is constant."""
    cdef Py_ssize_t i, flattest = 0
    cdef double variance, length = 0, product = 1
    for i in range(ball.width):
        if ball.q[i] < ball.q[flattest]:
            flattest = i
    cdef double least = ball.q[flattest] + ball.ridge
    ball.tilt = find_tilt(ball, least) if 0 < ball.radius < INFINITY else 0
    ball.log_scale = 0
    for i in range(ball.width):
        variance = 1 / (ball.q[i] + ball.ridge + ball.tilt)
        ball.axis[i] = ball.h[i] * variance
        length += ball.axis[i] * ball.axis[i]
        ball.log_scale += 0.5 * ball.h[i] * ball.axis[i]
        product *= variance
        if not 1e-80 < product < 1e80:
            ball.log_scale += 0.5 * log(product)
            product = 1
    ball.log_scale += 0.5 * log(product)

    # The axis is the way in which the length of x varies most.
    cdef bint along_mean = length * (least + ball.tilt) > 1
    length = sqrt(length)
    for i in range(ball.width):
        ball.axis[i] = ball.axis[i] / length if along_mean else i == flattest


cdef void propose(bitgen_t* rng, const Ball* ball, double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double variance
    for i in range(ball.width):
        variance = 1 / (ball.q[i] + ball.ridge + ball.tilt)
        x[i] = ball.h[i] * variance + sqrt(variance) * normal(rng)


cdef double weigh(const Ball* ball, double* x, Chord* chord) noexcept nogil:
    """Take x's part along the axis away, and return the log weight of what is left.

    Over proposals, the mean weight is the bound function's integral divided by √(2π)^width.
    """
    cdef Py_ssize_t i
    cdef double along = 0, across = 0, precision = 0, linear = 0, pull
    for i in range(ball.width):
        along += x[i] * ball.axis[i]
    for i in range(ball.width):
        x[i] -= along * ball.axis[i]
        across += x[i] * x[i]
        pull = (ball.q[i] + ball.ridge) * ball.axis[i]
        precision += pull * ball.axis[i]
        linear += ball.axis[i] * ball.h[i] - pull * x[i]
    chord.mean, chord.sd = linear / precision, 1 / sqrt(precision)
    chord.bound = sqrt(max(ball.radius * ball.radius - across, 0))

    cdef double log_weight = ball.log_scale
    if ball.tilt:
        log_weight += 0.5 * (
            ball.tilt * (across + linear * chord.mean / (precision + ball.tilt))
            + log(1 + ball.tilt / precision)
        )
    cdef double margin = (fabs(chord.mean) - chord.bound) / chord.sd
    if not ball.inside:
        if margin > 8 or not chord.bound:
            return log_weight
        return log_weight + log_outside(chord.mean, chord.sd, chord.bound)
    if not chord.bound:
        return -INFINITY
    return log_weight if margin < -8 else log_weight + log_inside(chord.mean, chord.sd, chord.bound)


cdef void settle(bitgen_t* rng, const Ball* ball, const Chord* chord, double* x) noexcept nogil:
    """Give x, as `weigh` left it, a new part along the axis."""
    cdef Py_ssize_t i
    cdef double along = (
        draw_inside(rng, chord.mean, chord.sd, chord.bound) if ball.inside
        else draw_outside(rng, chord.mean, chord.sd, chord.bound)
    )
    for i in range(ball.width):
        x[i] += along * ball.axis[i]


def draw_weighted(
    generator, const double[:, ::1] linear, const double[::1] precision, double radius, bint inside
):
    """Return a draw for each row of `linear`, and the log weights that `weigh` describes."""
    cdef Py_ssize_t i, count = linear.shape[0], width = linear.shape[1]
    if width != len(precision) or not width:
        raise ValueError("Each coordinate needs one precision.")
    draws, log_weights = np.empty((count, width)), np.empty(count)
    cdef double[:, ::1] x = draws
    cdef double[::1] weights = log_weights, axis = np.empty(width)
    cdef bitgen_t* rng = source_of(generator)
    cdef Ball ball = Ball(width, NULL, &precision[0], 0, radius, inside, 0, &axis[0], 0)
    cdef Chord chord
    with nogil:
        for i in range(count):
            ball.h = &linear[i, 0]
            aim(&ball)
            propose(rng, &ball, &x[i, 0])
            weights[i] = weigh(&ball, &x[i, 0], &chord)
            if weights[i] > -INFINITY:
                settle(rng, &ball, &chord, &x[i, 0])
    return draws, log_weights
