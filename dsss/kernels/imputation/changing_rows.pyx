"""Cross products that follow changes to single entries, and the small solves that read them."""

from libc.math cimport sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy, dot


cdef int init_rows(ChangingRows* table, rows, weights, others, Arena arena) except -1:
    """Hold `rows` itself, and write into it."""
    table.count, table.width = rows.shape
    table.rows = <double*> arena.borrow(rows, float, rows.size)
    table.weights = <double*> arena.borrow(weights, float, table.count)
    table.others = <double*> arena.borrow(others, float, table.width * table.width)
    half = (others + (rows.T * weights) @ rows) / 2
    table.half = <double*> arena.borrow(half, float, half.size)
    return 0


cdef void cross_products(ChangingRows* table, double* out) noexcept nogil:
    """Write those of all rows, width × width."""
    cdef Py_ssize_t i, j, k, width = table.width
    cdef const double* row
    if table.is_stale:
        table.is_stale = False
        for j in range(width * width):
            table.half[j] = table.others[j] / 2
        for i in range(table.count):
            row = table.rows + i * width
            for j in range(width):
                axpy(table.weights[i] * row[j] / 2, row, table.half + j * width, width)
    for j in range(width):
        for k in range(j + 1):
            out[j * width + k] = table.half[j * width + k] + table.half[k * width + j]
            out[k * width + j] = out[j * width + k]


cdef bint cholesky(double* square, Py_ssize_t size) noexcept nogil:
    """Replace a lower triangle by its factor L. False if it has none."""
    cdef Py_ssize_t i, j
    cdef double pivot, inverse
    cdef double* row
    for j in range(size):
        row = square + j * size
        pivot = row[j] - dot(row, row, j)
        if not pivot > 0:
            return False
        row[j] = sqrt(pivot)
        inverse = 1 / row[j]
        for i in range(j + 1, size):
            square[i * size + j] = (square[i * size + j] - dot(square + i * size, row, j)) * inverse
    return True


cdef void solve_lower(const double* factor, Py_ssize_t size, double* x) noexcept nogil:
    """Replace x by inv(L) @ x."""
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = (x[i] - dot(factor + i * size, x, i)) / factor[i * size + i]


cdef void solve_upper(const double* factor, Py_ssize_t size, double* x) noexcept nogil:
    """Replace x by inv(L.T) @ x."""
    cdef Py_ssize_t i
    for i in range(size - 1, -1, -1):
        x[i] /= factor[i * size + i]
        axpy(-x[i], factor + i * size, x, i)
