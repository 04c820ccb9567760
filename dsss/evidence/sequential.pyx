"""Importance sampling of a truncated Gaussian, one coordinate at a time from the last to the first.

A Gaussian site stands in for each bound that is still to come, so that earlier coordinates already
allow for it. When its turn comes, the site is divided out and the bound itself applied.
"""

from libc.math cimport fabs, log, sqrt

from dsss.kernels.draws.normal cimport log_inside, log_outside, log_tail, tail, tail_table
from dsss.kernels.draws.rng cimport bitgen_t, source_of
from dsss.kernels.draws.truncated cimport draw_above, draw_inside, draw_outside
from dsss.kernels.core.vector cimport dot

cdef enum:  # besides -1 and 1, for one tail
    BOTH_TAILS = 0
    INSIDE = 2


cdef double draw_truncated(
    bitgen_t* rng, int side, double mean, double sd, double bound, double* value
) noexcept nogil:
    """Draw a value, and return the log probability of its side of the bound."""
    cdef const double* table = tail_table()
    cdef double near = (bound - fabs(mean)) / sd, far = (bound + fabs(mean)) / sd
    if side == INSIDE:
        value[0] = draw_inside(rng, mean, sd, bound)
        if near > -6 and bound > 0.01 * sd:
            return log(tail(table, -near) - tail(table, far))
        return log_inside(mean, sd, bound)
    if side == BOTH_TAILS:
        value[0] = draw_outside(rng, mean, sd, bound)
        if near < 6:
            return log(tail(table, near) + tail(table, far))
        return log_outside(mean, sd, bound)
    value[0] = side * draw_above(rng, side * mean, sd, bound)
    return log_tail((bound - side * mean) / sd)


def draw_block(
    generator,
    const double[:, :, ::1] roots,
    const Py_ssize_t[::1] which,
    const double[::1] site_precision,
    const double[::1] site_shift,
    const int[::1] sides,
    double bound,
    double[:, ::1] values,
    double[::1] log_weights,
):
    """Replace each row of `values` by a draw, and add to its log weight.

    Untruncated and with the sites, row i is the x with ``U @ x ~ N(values[i], I)``, where U is
    the upper triangle ``roots[which[i]]``.
    """
    cdef bitgen_t* rng = source_of(generator)
    cdef Py_ssize_t i, j, width = values.shape[1]
    cdef const double* row
    cdef double* x
    cdef double centre, variance, h
    with nogil:
        for i in range(values.shape[0] if width else 0):
            x = &values[i, 0]
            for j in range(width - 1, -1, -1):
                row = &roots[which[i], j, 0]
                centre = x[j] - dot(row + j + 1, x + j + 1, width - j - 1)
                variance = 1 / (row[j] * row[j] - site_precision[j])
                h = row[j] * centre - site_shift[j]
                log_weights[i] += (
                    draw_truncated(rng, sides[j], h * variance, sqrt(variance), bound, x + j)
                    + 0.5 * (h * h * variance - centre * centre + log(row[j] * row[j] * variance))
                )
