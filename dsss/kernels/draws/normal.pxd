from libc.math cimport M_PI, sqrt

cdef enum:
    TABLE_REACH = 10
    NODES_PER_UNIT = 32
    TERMS = 8

cpdef double log_tail(double x) noexcept nogil
cpdef double log_inside(double mean, double sd, double bound) noexcept nogil
cpdef double log_outside(double mean, double sd, double bound) noexcept nogil
cdef const double* tail_table() noexcept nogil


cdef inline double tail(const double* table, double x) noexcept nogil:
    """Return Pr[N(0, 1) > x] to 11 digits, from the Taylor series at the nearest node."""
    x = x if x < TABLE_REACH else TABLE_REACH
    x = x if x > -TABLE_REACH else -TABLE_REACH
    cdef int node = <int> (x * NODES_PER_UNIT + (TABLE_REACH * NODES_PER_UNIT + 0.5))
    cdef const double* c = table + TERMS * node
    cdef double e = x - (node - TABLE_REACH * NODES_PER_UNIT) * (1.0 / NODES_PER_UNIT)
    cdef double e2 = e * e
    return (
        (c[0] + c[1] * e) + e2 * (c[2] + c[3] * e)
        + e2 * e2 * ((c[4] + c[5] * e) + e2 * (c[6] + c[7] * e))
    )


cdef inline double scaled_tail(double x) noexcept nogil:
    """Return exp(x²/2) Pr[N(0, 1) > x] to 11 digits for x > 6, by Laplace's continued fraction."""
    cdef int k
    cdef double step, t = 1 / (x * x), above = 1 + 25 * t, below = 1
    for k in range(5, -1, -1):
        step = (2 * k + 1) * (2 * k + 2) * t * t
        above, below = (1 + (4 * k + 1) * t) * above - step * below, above
    return below / (above * x * sqrt(2 * M_PI))
