"""The log likelihood of normal noise, row by row. Its one other parameter is the log variance."""

from libc.math cimport exp

from dsss.kernels.core.log_likelihood cimport LogLikelihood, Reference


cdef extern from "rows.h" nogil:
    double weighted_squares "dsss_weighted_squares"(
        const double* x, const double* y, const double* weights, Py_ssize_t n
    )


cdef class GaussianLikelihood(LogLikelihood):
    """For precisions `weights`. The prior on the variance is scaled inverse χ².

    Rows that have the cross products of more may stand for those: `compressed` counts the rest.
    """

    is_quadratic = True
    cdef double df, prior_df, prior_squares

    def __init__(self, y, weights, double prior_df, double prior_scale, double compressed=0):
        LogLikelihood.__init__(self, y, weights)
        self.parameter_count, self.prior_squares = 1, prior_df * prior_scale
        self.prior_df, self.df = prior_df, prior_df + self.count + compressed

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return -0.5 * exp(-parameters[0]) * weighted_squares(eta, self.y, self.weights, self.count)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double precision = exp(-parameters[0])
        cdef const double* y = self.y
        cdef const double* weights = self.weights
        for i in range(self.count):
            curvatures[i] = precision * weights[i]
            slopes[i] = precision * weights[i] * (y[i] - eta[i])

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef const double* y = self.y
        self.derivatives(eta, parameters, slopes, curvatures)
        for i in range(self.count):
            values[i] = -0.5 * slopes[i] * (y[i] - eta[i])

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        return -0.5 * (self.df - self.prior_df) * parameters[0]

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return -0.5 * (self.prior_df * parameters[0] + self.prior_squares * exp(-parameters[0]))

    cdef double noise_scale(self, const double* parameters) noexcept nogil:
        return exp(parameters[0])

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        # The variance's conditional mean, which is less noisy than its draw.
        return (self.prior_squares - 2 * value * exp(parameters[0])) / (self.df - 2)
