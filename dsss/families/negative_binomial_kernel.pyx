"""The negative binomial log likelihood with the log link. Its one other parameter is log r."""

from libc.math cimport exp, log, log1p

from dsss.kernels.core.log_likelihood cimport LogLikelihood

import numpy as np


cdef extern from "negative_binomial_kernel.h" nogil:
    double negative_binomial_value(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double log_r
    )
    void negative_binomial_rows(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double log_r,
        double* values,
    )
    void negative_binomial_derivatives(
        const double* y, const double* w, const double* eta, Py_ssize_t count, double log_r,
        double* slopes, double* curvatures,
    )


cdef inline double stirling_error(double x) noexcept nogil:
    cdef double t = 1 / (x * x)
    return (1.0 / 12 - t * (1.0 / 360 - t * (1.0 / 1260 - t * (1.0 / 1680 - t / 1188)))) / x


cdef double log_rising(double count, double size) noexcept nogil:
    """Return log Γ(count + size) - log Γ(size) - count log(size), for any size.

    libm's lgamma writes to a global, and its difference is lost to rounding when size is large.
    """
    cdef double factors = 1, start = size
    while count > 0 and start < 12:
        factors *= start / size
        start, count = start + 1, count - 1
    if count <= 0:
        return log(factors)
    return (
        log(factors) + count * log(start / size)
        + (count + start - 0.5) * log1p(count / start) - count
        + stirling_error(count + start) - stirling_error(start)
    )


cdef class NegativeBinomialLikelihood(LogLikelihood):
    """For counts `y`. The prior on 1/√r is gamma, by default exponential with mean 1."""

    cdef Py_ssize_t distinct
    cdef const double* counts
    cdef const double* count_weights
    cdef double prior_shape, prior_rate

    def __init__(self, y, weights, double prior_shape=1, double prior_rate=1):
        LogLikelihood.__init__(self, y, weights)
        self.parameter_count, self.loss_period = 1, 4  # the loss reads the rows again
        self.prior_shape, self.prior_rate = prior_shape, prior_rate
        counts, places = np.unique(np.rint(y), return_inverse=True)
        self.distinct = len(counts)
        self.counts = <double*> self.arena.borrow(counts, float, self.distinct)
        self.count_weights = <double*> self.arena.borrow(
            np.bincount(places, weights).astype(float), float, self.distinct
        )

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return negative_binomial_value(self.y, self.weights, eta, self.count, parameters[0])

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        negative_binomial_rows(self.y, self.weights, eta, self.count, parameters[0], values)
        self.derivatives(eta, parameters, slopes, curvatures)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        negative_binomial_derivatives(
            self.y, self.weights, eta, self.count, parameters[0], slopes, curvatures
        )

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0, size = exp(parameters[0])
        for k in range(self.distinct):
            total += self.count_weights[k] * log_rising(self.counts[k], size)
        return total

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return -0.5 * self.prior_shape * parameters[0] - self.prior_rate * exp(-0.5 * parameters[0])
