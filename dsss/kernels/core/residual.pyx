"""The residual behind one interface, whether the data is held as X'X or as rows."""

from libc.string cimport memcpy

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport dot


cdef int init_residual(Residual* residual, likelihood, Arena arena) except -1:
    residual.has_rows = likelihood.holds_rows
    origin = likelihood.origin
    residual.width = likelihood.width
    residual.length = len(origin)
    residual.matrix = <double*> arena.borrow(
        likelihood.matrix, float, residual.width * residual.length
    )
    residual.origin = <double*> arena.borrow(origin, float, residual.length)
    residual.cross_origin = <double*> arena.borrow(likelihood.cross, float, residual.width)
    residual.squares = <double*> arena.borrow(likelihood.squares, float, residual.width)
    residual.total = likelihood.total
    residual.values = arena.floats(residual.length)
    reset(residual)
    return 0


cdef void reset(Residual* residual) noexcept nogil:
    memcpy(residual.values, residual.origin, residual.length * sizeof(double))


cdef void fill_products(const Residual* residual, Py_ssize_t j, double* out) noexcept nogil:
    """Set out = X.T @ X[:, j], from rows."""
    cdef Py_ssize_t k
    for k in range(residual.width):
        out[k] = dot(row_of(residual, k), row_of(residual, j), residual.length)
