cdef enum:
    MOST_EFFECTS = 8
    SQUARE = 64
    MOST_PARAMETERS = 36

ctypedef struct Covariance:  # of one level's effects; matrices are width × width, by rows
    Py_ssize_t width
    double[MOST_PARAMETERS] parameters  # the s.d., then the correlations' lower triangle
    double[SQUARE] factor  # F, lower triangular, with c ~ N(0, FF')
    double[SQUARE] whitening  # inv(F)
    double[SQUARE] precision
    double log_determinant  # of F

cdef bint cholesky(double* matrix, Py_ssize_t width) noexcept nogil
cdef void solve_lower(const double* lower, double* x, Py_ssize_t width) noexcept nogil
cdef void solve_upper(const double* lower, double* x, Py_ssize_t width) noexcept nogil
cdef bint factorise(Covariance* covariance, const double* basis) noexcept nogil


cdef inline Py_ssize_t parameter_count(Py_ssize_t width) noexcept nogil:
    return width * (width + 1) // 2


cdef inline void multiply(
    const double* matrix, const double* x, double* out, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t a, b
    for a in range(width):
        out[a] = 0
        for b in range(width):
            out[a] += matrix[a * width + b] * x[b]


cdef inline double inner(const double* x, const double* y, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t a
    cdef double total = 0
    for a in range(width):
        total += x[a] * y[a]
    return total
