from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy

ctypedef struct ChangingRows:  # rows whose entries change, with the cross products kept in step
    Py_ssize_t count
    Py_ssize_t width
    double* rows  # count × width
    const double* weights
    const double* others  # the cross products of the rows that never change
    double* half  # A, where the cross products of all rows are A + A.T
    bint is_stale  # whether an entry has left that was large enough to take their digits along

cdef int init_rows(ChangingRows* table, rows, weights, others, Arena arena) except -1
cdef void cross_products(ChangingRows* table, double* out) noexcept nogil
cdef bint cholesky(double* square, Py_ssize_t size) noexcept nogil
cdef void solve_lower(const double* factor, Py_ssize_t size, double* x) noexcept nogil
cdef void solve_upper(const double* factor, Py_ssize_t size, double* x) noexcept nogil


cdef inline void add_to(
    ChangingRows* table, Py_ssize_t i, Py_ssize_t k, double change
) noexcept nogil:
    """Add to entry k of row i."""
    cdef double* row = table.rows + i * table.width
    cdef double* half = table.half + k * table.width
    cdef double old = row[k], amount = table.weights[i] * change
    axpy(amount, row, half, table.width)
    half[k] += 0.5 * amount * change
    row[k] = old + change
    table.is_stale |= table.weights[i] * old * old > 1e4 * half[k]
