"""The Poisson log likelihood with the log link."""

from dsss.kernels.core.log_likelihood cimport LogLikelihood


cdef extern from "poisson_kernel.h" nogil:
    double poisson_value(
        const double* y, const double* w, const double* eta, Py_ssize_t count
    )
    void poisson_rows(
        const double* y, const double* w, const double* eta, Py_ssize_t count,
        double* values,
    )
    void poisson_derivatives(
        const double* y, const double* w, const double* eta, Py_ssize_t count,
        double* slopes, double* curvatures,
    )


cdef class PoissonLikelihood(LogLikelihood):
    """For counts `y`. A weight multiplies its row's log likelihood."""

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return poisson_value(self.y, self.weights, eta, self.count)

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        poisson_rows(self.y, self.weights, eta, self.count, values)
        self.derivatives(eta, parameters, slopes, curvatures)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        poisson_derivatives(self.y, self.weights, eta, self.count, slopes, curvatures)
