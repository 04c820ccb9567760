"""What the samplers ask of a family's compiled log likelihood."""

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.draws.rng cimport bitgen_t

import numpy as np

cdef double LEAST_DEVIANCE = 1e-6  # so that a perfect fit can be divided by


cdef class LogLikelihood:
    """That of `count` rows, given their linear predictors η and the family's other parameters.

    A subclass gives `value` and `derivatives`. With other parameters, which range over all real
    numbers, it sets `parameter_count` and gives `log_prior`. Terms that depend on no parameter
    are left out. Threads share an instance, unless `for_chain` copies it.

    Random effects also need `row_terms`. `ignores_shift` says that adding one number to every η
    changes nothing.
    """

    is_quadratic = False  # whether it is so in η, which makes one Newton step exact
    is_yes_or_no = False  # whether each row only bounds its η on one side

    def __init__(self, y, weights):
        self.arena, self.count, self.loss_period = Arena(), len(y), 1
        self.y = <double*> self.arena.borrow(y, float, self.count)
        self.weights = <double*> self.arena.borrow(weights, float, self.count)

    def for_chain(self):
        """Return an instance that one thread may use. One with working space returns a copy."""
        return self

    def has_log_lengths(self):
        """Tell whether the other parameters are logs of lengths along η, and so scale with it."""
        return False

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        """Return the part that depends on η."""
        return 0

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        """Write each row's slope in η, and a curvature that is never negative."""

    cdef void decouple(
        self, const double* eta, const double* parameters, bitgen_t* rng
    ) noexcept nogil:
        """If the rows are coupled, draw auxiliary variables given which they are independent."""

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        """Write each row's own log likelihood and its derivatives, given what `decouple` drew."""

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        """Return the part that depends on the other parameters alone."""
        return 0

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return 0

    cdef double noise_scale(self, const double* parameters) noexcept nogil:
        """Return what a surrogate's noise variance should follow as the parameters move."""
        return 1

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        """Return a draw's loss, given its `value`. A chain asks every `loss_period` sweeps."""
        if self.parameter_count:
            value = self.value(eta, reference.parameters)
        return max(2 * (reference.best - value), LEAST_DEVIANCE)

    def values(self, const double[:, ::1] eta, const double[:, ::1] parameters):
        """Return `value` for each row of `parameters`, with a row of `eta` each or one for all."""
        cdef Py_ssize_t k, count = parameters.shape[0], step = eta.shape[0] > 1
        self.check(eta.shape[1], parameters.shape[1], eta.shape[0] in (1, count))
        found = np.empty(count)
        cdef double[::1] out = found
        with nogil:
            for k in range(count):
                out[k] = self.value(&eta[k * step, 0], &parameters[k, 0])
        return found

    def normalisers(self, const double[:, ::1] parameters):
        """Return `normaliser` for each row of `parameters`."""
        cdef Py_ssize_t k
        self.check(self.count, parameters.shape[1], True)
        return np.array([self.normaliser(&parameters[k, 0]) for k in range(parameters.shape[0])])

    def log_priors(self, const double[:, ::1] parameters):
        """Return `log_prior` for each row of `parameters`."""
        cdef Py_ssize_t k
        self.check(self.count, parameters.shape[1], True)
        return np.array([self.log_prior(&parameters[k, 0]) for k in range(parameters.shape[0])])

    def mean_derivatives(self, const double[:, ::1] eta, const double[:, ::1] parameters):
        """Return each row's slope and curvature, averaged over the draws."""
        cdef Py_ssize_t i, k
        self.check(eta.shape[1], parameters.shape[1], eta.shape[0] == parameters.shape[0])
        found = np.zeros((4, self.count))
        cdef double[:, ::1] rows = found
        cdef double* sums = &rows[0, 0]
        cdef double* work = &rows[2, 0]
        with nogil:
            for k in range(eta.shape[0]):
                self.derivatives(&eta[k, 0], &parameters[k, 0], work, work + self.count)
                for i in range(2 * self.count):
                    sums[i] += work[i]
        return found[:2] / eta.shape[0]

    def by_row(self, const double[::1] eta, const double[::1] parameters):
        """Return the three `row_terms`, of rows that are independent."""
        self.check(eta.shape[0], parameters.shape[0], True)
        found = np.zeros((3, self.count))
        cdef double[:, ::1] out = found
        self.row_terms(&eta[0], &parameters[0], &out[0, 0], &out[1, 0], &out[2, 0])
        return found

    def check(self, rows, parameter_count, bint draws_match):
        """Refuse arrays that are not for these rows."""
        if rows != self.count or parameter_count < self.parameter_count or not draws_match:
            raise ValueError("The linear predictors do not match the rows and the parameters.")


cdef class WithNormalRows(LogLikelihood):
    """A family's rows, followed by rows whose responses `y` have standard normal noise."""

    cdef LogLikelihood family

    def __init__(self, LogLikelihood family not None, y):
        LogLikelihood.__init__(self, y, np.ones(len(y)))
        self.family, self.count = family, family.count + len(y)
        self.parameter_count, self.can_separate = family.parameter_count, family.can_separate
        self.loss_period = family.loss_period

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        cdef Py_ssize_t i, first = self.family.count
        cdef double total = self.family.value(eta, parameters)
        for i in range(first, self.count):
            total -= 0.5 * (self.y[i - first] - eta[i]) * (self.y[i - first] - eta[i])
        return total

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        cdef Py_ssize_t i, first = self.family.count
        self.family.derivatives(eta, parameters, slopes, curvatures)
        for i in range(first, self.count):
            slopes[i], curvatures[i] = self.y[i - first] - eta[i], 1

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        return self.family.normaliser(parameters)

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return self.family.log_prior(parameters)
