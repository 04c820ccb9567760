from dsss.kernels.arena cimport Arena


cdef extern from "densities.h" nogil:
    enum:
        BINOMIAL "DSSS_BINOMIAL"
        POISSON "DSSS_POISSON"
        NEGATIVE_BINOMIAL "DSSS_NEGATIVE_BINOMIAL"
        STUDENT "DSSS_STUDENT"

    ctypedef struct Response "dsss_response":
        int kind
        double df
        Py_ssize_t count
        Py_ssize_t own
        const double* y
        const double* weights
        bint is_unweighted

    double log_likelihood "dsss_log_likelihood"(
        const Response* response, const double* eta, double shape
    )
    void derivatives "dsss_derivatives"(
        const Response* response, const double* eta, double shape, double* slope, double* curvature
    )
    void expand "dsss_expand"(
        const Response* response, const double* eta, double shape, double* sums, double* work
    )
    double weighted_squares "dsss_weighted_squares"(
        const double* x, const double* y, const double* weights, Py_ssize_t n
    )
    void combine "dsss_combine"(
        const double* start, const double** columns, const double* amounts, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )


cdef class Responses:
    cdef Response rows
    cdef Py_ssize_t distinct
    cdef const double* counts
    cdef const double* count_weights
    cdef Arena arena

    cdef double shape_part(self, double shape) noexcept nogil
