"""A family's likelihood times the prior of the random effects, which follow the rows in η.

Every move that reads the true likelihood then serves a mixed model as it is: a coefficient's column
runs on through the effects, and so carries them along.
"""

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.log_likelihood cimport Reference
from dsss.kernels.core.vector cimport dot
from dsss.kernels.draws.rng cimport bitgen_t
from dsss.kernels.random.covariance cimport MOST_EFFECTS, factorise, inner, multiply

import numpy as np


cdef class MixedLikelihood(LogLikelihood):
    """It holds each term's covariance, at first that of its basis; `value` is given those.

    The prior on each s.d. is exponential with mean `sd_mean`, and that on correlations uniform.
    """

    def __init__(self, LogLikelihood family not None, terms, shifts, double sd_mean):
        cdef Term* term
        self.arena, self.family, self.sd_mean = Arena(), family, sd_mean
        self.term_rows, self.shifts, self.count = tuple(terms), tuple(shifts), family.count
        self.parameter_count, self.can_separate = family.parameter_count, family.can_separate
        self.loss_period, self.term_count = family.loss_period, len(terms)
        self.terms = <Term*> self.arena.zeros(self.term_count, sizeof(Term))
        for t, (codes, values, levels, basis) in enumerate(terms):
            term, width = self.terms + <Py_ssize_t> t, len(basis)
            if width > MOST_EFFECTS or not 0 <= codes.min() <= codes.max() < levels:
                raise ValueError("A term has too many effects, or a row of an unknown level.")
            term.levels, term.width, term.start = levels, width, self.count
            term.codes = <Py_ssize_t*> self.arena.borrow(codes, np.intp, family.count)
            term.values = <double*> self.arena.borrow(values, float, family.count * width)
            term.basis = <double*> self.arena.borrow(basis, float, width * width)
            self.count += levels * width
            self.set_covariance(t, basis @ basis.T)

    def for_chain(self):
        return MixedLikelihood(self.family.for_chain(), self.term_rows, self.shifts, self.sd_mean)

    def set_covariance(self, Py_ssize_t t, matrix):
        """Give a term this covariance, on the standard scale."""
        cdef Term* term = self.terms + <Py_ssize_t> range(self.term_count)[t]
        sd = np.sqrt(matrix.diagonal())
        correlations = (matrix / np.outer(sd, sd))[np.tri(term.width, k=-1, dtype=bool)]
        term.covariance.width = term.width
        for j, value in enumerate([*sd, *correlations]):
            term.covariance.parameters[j] = value
        if not factorise(&term.covariance, term.basis):
            raise ValueError("A term's covariance is not positive definite.")

    cdef double log_effects(self, const double* eta) noexcept nogil:
        """Return the effects' log prior, but for what depends on the covariances alone."""
        cdef Py_ssize_t t, level
        cdef const Term* term
        cdef const double* c
        cdef double[MOST_EFFECTS] z
        cdef double squares = 0
        for t in range(self.term_count):
            term, c = self.terms + t, eta + self.terms[t].start
            if term.width == 1:
                squares += term.covariance.precision[0] * dot(c, c, term.levels)
                continue
            for level in range(term.levels):
                multiply(term.covariance.whitening, c + level * term.width, z, term.width)
                squares += inner(z, z, term.width)
        return -0.5 * squares

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        return self.family.value(eta, parameters) + self.log_effects(eta)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        cdef Py_ssize_t a, t, level, at
        cdef const Term* term
        self.family.derivatives(eta, parameters, slopes, curvatures)
        for t in range(self.term_count):
            term = self.terms + t
            for level in range(term.levels):
                at = term.start + level * term.width
                multiply(term.covariance.precision, eta + at, slopes + at, term.width)
                for a in range(term.width):
                    slopes[at + a] *= -1
                    curvatures[at + a] = term.covariance.precision[a * term.width + a]

    cdef void decouple(
        self, const double* eta, const double* parameters, bitgen_t* rng
    ) noexcept nogil:
        self.family.decouple(eta, parameters, rng)

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        """Write those of the family's rows alone."""
        self.family.row_terms(eta, parameters, values, slopes, curvatures)

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        return self.family.normaliser(parameters)

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return self.family.log_prior(parameters)

    cdef double noise_scale(self, const double* parameters) noexcept nogil:
        return self.family.noise_scale(parameters)

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        return self.family.loss(eta, parameters, value - self.log_effects(eta), reference)
