"""The covariance of a level's effects, from its s.d. and correlations, and its small algebra."""

from libc.math cimport log, sqrt


cdef bint cholesky(double* matrix, Py_ssize_t width) noexcept nogil:
    """Replace a lower triangle by its factor. False unless it is positive definite."""
    cdef Py_ssize_t a, b
    cdef double left
    for a in range(width):
        for b in range(a + 1):
            left = matrix[a * width + b] - inner(matrix + a * width, matrix + b * width, b)
            if b < a:
                matrix[a * width + b] = left / matrix[b * width + b]
            elif left > 0:
                matrix[a * width + a] = sqrt(left)
            else:
                return False
    return True


cdef void solve_lower(const double* lower, double* x, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(width):
        x[a] = (x[a] - inner(lower + a * width, x, a)) / lower[a * width + a]


cdef void solve_upper(const double* lower, double* x, Py_ssize_t width) noexcept nogil:
    """Multiply x by the inverse of the factor's transpose."""
    cdef Py_ssize_t a, b
    for a in range(width - 1, -1, -1):
        x[a] /= lower[a * width + a]
        for b in range(a):
            x[b] -= x[a] * lower[a * width + b]


cdef bint factorise(Covariance* covariance, const double* basis) noexcept nogil:
    """Fill in the matrices from the parameters. False if those are no covariance."""
    cdef Py_ssize_t a, b, j, width = covariance.width
    cdef const double* sd = covariance.parameters
    cdef double[SQUARE] root
    cdef double[MOST_EFFECTS] column
    for a in range(width):
        if not 1e-60 < sd[a] < 1e60:
            return False
        for b in range(a):
            root[a * width + b] = sd[width + a * (a - 1) // 2 + b]
        root[a * width + a] = 1
    if not cholesky(root, width):
        return False
    covariance.log_determinant = 0
    for b in range(width):
        for a in range(width):
            column[a] = sd[a] * root[a * width + b] if a >= b else 0
        solve_lower(basis, column, width)
        for a in range(width):
            covariance.factor[a * width + b] = column[a]
        covariance.log_determinant += log(column[b])
    for b in range(width):
        for a in range(width):
            column[a] = a == b
        solve_lower(covariance.factor, column, width)
        for a in range(width):
            covariance.whitening[a * width + b] = column[a]
    for a in range(width):
        for b in range(width):
            covariance.precision[a * width + b] = 0
            for j in range(width):
                covariance.precision[a * width + b] += (
                    covariance.whitening[j * width + a] * covariance.whitening[j * width + b]
                )
    return True
