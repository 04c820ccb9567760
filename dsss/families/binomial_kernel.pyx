"""The binomial log likelihood with the logit link."""

from dsss.kernels.core.log_likelihood cimport LogLikelihood


cdef extern from "binomial_kernel.h" nogil:
    double binomial_value(
        const double* y, const double* w, const double* eta, Py_ssize_t count, bint is_unweighted
    )
    void binomial_rows(
        const double* y, const double* w, const double* eta, Py_ssize_t count,
        double* values,
    )
    void binomial_derivatives(
        const double* y, const double* w, const double* eta, Py_ssize_t count,
        double* slopes, double* curvatures,
    )


cdef class BinomialLikelihood(LogLikelihood):
    """For shares `y` of `weights` trials."""

    cdef readonly bint is_yes_or_no
    cdef bint is_unweighted

    def __init__(self, y, weights):
        LogLikelihood.__init__(self, y, weights)
        self.is_unweighted, self.can_separate = (weights == 1).all(), True
        self.is_yes_or_no = ((y == 0) | (y == 1)).all()

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return binomial_value(self.y, self.weights, eta, self.count, self.is_unweighted)

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        binomial_rows(self.y, self.weights, eta, self.count, values)
        self.derivatives(eta, parameters, slopes, curvatures)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        binomial_derivatives(self.y, self.weights, eta, self.count, slopes, curvatures)
