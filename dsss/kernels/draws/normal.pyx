"""Normal probabilities: in logs however far out, and from a table where they are moderate."""

from libc.math cimport M_PI, exp, expm1, fabs, log, log1p, sqrt
from scipy.special.cython_special cimport log_ndtr

cdef double[(2 * TABLE_REACH * NODES_PER_UNIT + 1) * TERMS] table


cpdef double log_tail(double x) noexcept nogil:
    """Return log Pr[N(0, 1) > x]."""
    return log_ndtr(-x)


cpdef double log_inside(double mean, double sd, double bound) noexcept nogil:
    """Return log Pr[|N(mean, sd²)| ≤ bound]."""
    cdef double middle = fabs(mean) / sd, width = 2 * bound / sd
    if width * (middle + 1) < 1e-2:
        # The two tails would cancel, so integrate the density's series.
        return (
            log(width / sqrt(2 * M_PI)) - middle * middle / 2
            + log1p(width * width * (middle * middle - 1) / 24)
        )
    cdef double near = log_tail((fabs(mean) - bound) / sd)
    return near + log(-expm1(log_tail((fabs(mean) + bound) / sd) - near))


cpdef double log_outside(double mean, double sd, double bound) noexcept nogil:
    """Return log Pr[|N(mean, sd²)| ≥ bound]."""
    cdef double near = log_tail((bound - fabs(mean)) / sd)
    return near + log1p(exp(log_tail((bound + fabs(mean)) / sd) - near))


cdef const double* tail_table() noexcept nogil:
    return &table[0]


cdef void fill_table() noexcept:
    # The tail's k-th derivative is (-1)^k He_{k-1}(x) times the density, with Hermite's He.
    cdef int node, k
    cdef double x, factor, hermite, before
    for node in range(2 * TABLE_REACH * NODES_PER_UNIT + 1):
        x = <double> node / NODES_PER_UNIT - TABLE_REACH
        table[node * TERMS] = exp(log_tail(x))
        factor, hermite, before = exp(-x * x / 2) / sqrt(2 * M_PI), 1, 0
        for k in range(1, TERMS):
            factor /= -k
            table[node * TERMS + k] = factor * hermite
            hermite, before = x * hermite - (k - 1) * before, hermite


fill_table()
