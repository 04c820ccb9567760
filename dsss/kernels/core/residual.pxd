from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy, dot

ctypedef struct Residual:  # r = y - Xβ if has_rows, and otherwise X'r
    bint has_rows
    Py_ssize_t width
    Py_ssize_t length
    const double* matrix  # width × length: X' or X'X
    const double* origin  # the values at β = 0
    const double* cross_origin  # X'y
    const double* squares
    double total
    double* values

cdef int init_residual(Residual* residual, likelihood, Arena arena) except -1
cdef void reset(Residual* residual) noexcept nogil
cdef void fill_products(const Residual* residual, Py_ssize_t j, double* out) noexcept nogil


cdef inline const double* row_of(const Residual* residual, Py_ssize_t j) noexcept nogil:
    return residual.matrix + j * residual.length


cdef inline double cross(const Residual* residual, Py_ssize_t j) noexcept nogil:
    """Return X[:, j] @ r."""
    if residual.has_rows:
        return dot(row_of(residual, j), residual.values, residual.length)
    return residual.values[j]


cdef inline double slabless_cross(
    const Residual* residual, Py_ssize_t j, bint point_mass
) noexcept nogil:
    """Return `cross` for a residual without slabs, which a point mass leaves at y itself."""
    return residual.cross_origin[j] if point_mass else cross(residual, j)


cdef inline void shift(Residual* residual, Py_ssize_t j, double change) noexcept nogil:
    """Account for β[j] += change."""
    if change:
        axpy(-change, row_of(residual, j), residual.values, residual.length)
