"""The log likelihood of Student noise. Its one other parameter is the log of the squared scale."""

from libc.math cimport exp

from dsss.kernels.core.log_likelihood cimport LogLikelihood, Reference


cdef extern from "student_kernel.h" nogil:
    double student_value(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double df, double s
    )
    void student_rows(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double df, double s,
        double* values,
    )
    void student_derivatives(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double df, double s,
        double* slopes, double* curvatures,
    )


cdef class StudentLikelihood(LogLikelihood):
    """For precisions `weights`. The prior on the squared scale is scaled inverse χ²."""

    cdef double df, prior_df, prior_scale

    def __init__(self, y, weights, double df, double prior_df, double prior_scale):
        LogLikelihood.__init__(self, y, weights)
        self.parameter_count, self.df = 1, df
        self.prior_df, self.prior_scale = prior_df, prior_scale

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return student_value(self.y, self.weights, eta, self.count, self.df, exp(parameters[0]))

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        student_rows(self.y, self.weights, eta, self.count, self.df, exp(parameters[0]), values)
        self.derivatives(eta, parameters, slopes, curvatures)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        student_derivatives(
            self.y, self.weights, eta, self.count, self.df, exp(parameters[0]), slopes, curvatures
        )

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        return -0.5 * self.count * parameters[0]

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return -0.5 * self.prior_df * (parameters[0] + self.prior_scale * exp(-parameters[0]))

    cdef double noise_scale(self, const double* parameters) noexcept nogil:
        return exp(parameters[0])

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        return exp(parameters[0])
