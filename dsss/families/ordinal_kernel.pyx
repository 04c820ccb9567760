"""The log likelihood of ordered classes with proportional odds.

The other parameters are the logs of the gaps between neighbouring cutpoints. A class between the
cutpoints a and b has the probability expit(η - a) expit(b - η) (1 - exp(a - b)).
"""

from libc.math cimport exp, expm1, fabs, log, log1p

from dsss.kernels.core.log_likelihood cimport LogLikelihood, Reference

import numpy as np


cdef extern from "ordinal_kernel.h" nogil:
    double ordinal_value(
        const int* classes, const double* w, const double* eta, Py_ssize_t count,
        const double* bounds, bint is_unweighted,
    )
    void ordinal_derivatives(
        const int* classes, const double* w, const double* eta, Py_ssize_t count,
        const double* bounds, double* slopes, double* curvatures,
    )

cpdef enum:
    MOST_CLASSES = 30

cdef double FAR = 1e300  # bounds the outer classes
cdef double LEAST_DEVIANCE = 1e-6  # so that a perfect fit can be divided by


cdef inline double log_expit(double x) noexcept nogil:
    return min(x, 0.0) - log1p(exp(-fabs(x)))


cdef class OrdinalLikelihood(LogLikelihood):
    """For `y` from 0 to ``class_count - 1``. The cutpoint above the class `anchor` is 0."""

    cdef const int* classes
    cdef const double* class_weights
    cdef Py_ssize_t anchor
    cdef bint is_unweighted

    def __init__(self, y, weights, Py_ssize_t class_count, Py_ssize_t anchor):
        LogLikelihood.__init__(self, y, weights)
        classes = np.asarray(y).astype(np.intc)
        is_known = ((classes >= 0) & (classes < class_count)).all()
        if not (is_known and 0 <= anchor < class_count - 1 < MOST_CLASSES):
            raise ValueError("The classes do not match the cutpoints.")
        self.parameter_count, self.anchor, self.can_separate = class_count - 2, anchor, True
        self.is_unweighted = (weights == 1).all()
        self.classes = <int*> self.arena.borrow(classes, np.intc, self.count)
        self.class_weights = <double*> self.arena.borrow(
            np.bincount(classes, weights, class_count).astype(float), float, class_count
        )

    def has_log_lengths(self):
        return True

    cdef void find_bounds(self, const double* log_gaps, double* bounds) noexcept nogil:
        cdef Py_ssize_t k, last = self.parameter_count + 2
        bounds[0], bounds[self.anchor + 1], bounds[last] = -FAR, 0, FAR
        for k in range(self.anchor + 2, last):
            bounds[k] = bounds[k - 1] + exp(log_gaps[k - 2])
        for k in range(self.anchor, 0, -1):
            bounds[k] = bounds[k + 1] - exp(log_gaps[k - 1])

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        """Return the whole log likelihood, so that the loss needs no other pass."""
        cdef double[MOST_CLASSES + 1] bounds
        cdef Py_ssize_t k
        self.find_bounds(parameters, bounds)
        cdef double total = ordinal_value(
            self.classes, self.weights, eta, self.count, bounds, self.is_unweighted
        )
        for k in range(self.parameter_count):
            total += self.class_weights[k + 1] * log(-expm1(-exp(parameters[k])))
        return total

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        cdef double[MOST_CLASSES + 1] bounds
        self.find_bounds(parameters, bounds)
        ordinal_derivatives(self.classes, self.weights, eta, self.count, bounds, slopes, curvatures)

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        cdef double[MOST_CLASSES + 1] bounds
        cdef double[MOST_CLASSES] of_gap
        cdef Py_ssize_t i, k
        self.find_bounds(parameters, bounds)
        ordinal_derivatives(self.classes, self.weights, eta, self.count, bounds, slopes, curvatures)
        of_gap[0] = of_gap[self.parameter_count + 1] = 0
        for k in range(self.parameter_count):
            of_gap[k + 1] = log(-expm1(-exp(parameters[k])))
        for i in range(self.count):
            k = self.classes[i]
            values[i] = self.weights[i] * (
                log_expit(eta[i] - bounds[k]) + log_expit(bounds[k + 1] - eta[i]) + of_gap[k]
            )

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        """Return the Jacobian's log, for a prior that is flat in the gaps themselves."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.parameter_count):
            total += parameters[k]
        return total

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        return max(-2 * value, LEAST_DEVIANCE)
