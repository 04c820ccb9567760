from dsss.kernels.core.coordinate cimport Conditional
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.residual cimport row_of, slabless_cross
from dsss.kernels.core.state cimport State
from dsss.kernels.core.vector cimport dot

cdef enum:
    NONE = -1
    LARGEST_BASE = 24  # a step costs the square of the base's size, so larger ones are left alone
    TRIANGLE = LARGEST_BASE * (LARGEST_BASE + 1) // 2

ctypedef struct Base:
    Py_ssize_t size
    Py_ssize_t[LARGEST_BASE] columns  # ascending, so that rounding does not depend on the past
    const double* rows[LARGEST_BASE]  # G[A]; NULL where they are not kept
    double[TRIANGLE] whitening  # inv(chol(G[A, A] + λI)), its lower triangle by rows
    double[LARGEST_BASE] whitened
    double ridge
    double pooled_odds

ctypedef struct Choice:  # a column added to the base, or NONE
    Py_ssize_t column
    double[LARGEST_BASE] projection
    Conditional conditional
    double log_weight

cdef const double* kept_row(InverseRoot* inverse, const State* state, Py_ssize_t j) noexcept nogil
cdef bint factor_base(
    Base* base, const State* state, InverseRoot* inverse, Py_ssize_t leaver
) noexcept nogil
cdef bint weigh_exactly(
    const Base* base, const State* state, Choice* choice, double cross, double spike
) noexcept nogil
cdef bint respects_bounds(
    const State* state, const Base* base, const double* beta, Py_ssize_t leaver
) noexcept nogil
cdef double redraw_base(const Base* base, State* state) noexcept nogil


cdef inline double product(const State* state, Py_ssize_t j) noexcept nogil:
    return slabless_cross(&state.residual, j, state.prior.point_mass)


cdef inline double gram_entry(
    const State* state, const double* row, Py_ssize_t j, Py_ssize_t k
) noexcept nogil:
    """Return G[j, k], given `kept_row` of j."""
    if row:
        return row[k]
    return dot(row_of(&state.residual, j), row_of(&state.residual, k), state.residual.length)


cdef inline void add_weights(
    const Base* base, const double* projection, double scale, double* out
) noexcept nogil:
    """Add `scale` times how far each of the base moves back when this column moves by one."""
    cdef Py_ssize_t a, b
    cdef const double* factor = base.whitening
    for a in range(base.size):
        for b in range(a + 1):
            out[b] += scale * projection[a] * factor[b]
        factor += a + 1
