"""Random walks in each term's s.d. and correlations: given the effects, and along with them.

The first is quick where the data pin each level down, and the second where they hardly do, as when
an s.d. is near 0. Taking turns covers both (Yu and Meng 2011).
"""

from libc.math cimport INFINITY, exp, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.draws.rng cimport bitgen_t, exponential, normal, uniform
from dsss.kernels.random.covariance cimport (
    MOST_EFFECTS, SQUARE, Covariance, factorise, inner, multiply, parameter_count,
)
from dsss.kernels.random.effects_move cimport EffectsMove, add_effects
from dsss.kernels.random.mixed_likelihood cimport Term

import numpy as np

cdef enum:
    CENTRED_ROUNDS = 4
    IDLE_PERIOD = 7  # of non-centred steps that are far shorter than the centred ones


cdef double propose(
    bitgen_t* rng, const Term* term, Py_ssize_t j, double spread, double sd_mean, Covariance* new
) noexcept nogil:
    """Move parameter j: an s.d. in logs, or a correlation. Return the log ratio of its prior."""
    cdef double log_ratio = 0, step = spread * normal(rng)
    new[0] = term.covariance
    if j < term.width:
        new.parameters[j] *= exp(step)
        log_ratio = step - (new.parameters[j] - term.covariance.parameters[j]) / sd_mean
    else:
        new.parameters[j] += step
    return log_ratio if factorise(new, term.basis) else -INFINITY


cdef inline double centred_spread(const Term* term) noexcept nogil:
    return 2.4 / sqrt(2.0 * term.levels)


cdef class CentredSteps(EffectsMove):
    """Given the effects, of which it reads only the sums of products."""

    name = "variance components, centred"

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.mixed.term_count):
            self.update(self.mixed.terms + t)

    cdef void update(self, Term* term) noexcept nogil:
        cdef Py_ssize_t _, a, b, j, level, width = term.width
        cdef const double* c = self.correction.kept.eta + term.start
        cdef double[SQUARE] products
        cdef Covariance new
        cdef double log_ratio, spread
        memset(products, 0, width * width * sizeof(double))
        for level in range(term.levels):
            for a in range(width):
                for b in range(width):
                    products[a * width + b] += c[level * width + a] * c[level * width + b]
        for _ in range(CENTRED_ROUNDS):
            for j in range(parameter_count(width)):
                spread = centred_spread(term)
                if j >= width:  # a correlation near ±1 needs short steps
                    spread *= exp(0.7 - 3.5 * uniform(self.state.rng))
                log_ratio = propose(self.state.rng, term, j, spread, self.mixed.sd_mean, &new)
                self.tried += 1
                if log_ratio > -INFINITY and exponential(self.state.rng) > (
                    log_density(&term.covariance, products, term.levels)
                    - log_density(&new, products, term.levels) - log_ratio
                ):
                    term.covariance = new
                    self.accepted += 1


cdef inline double log_density(
    const Covariance* covariance, const double* products, Py_ssize_t levels
) noexcept nogil:
    cdef double squares = inner(covariance.precision, products, covariance.width * covariance.width)
    return -levels * covariance.log_determinant - 0.5 * squares


cdef class NonCentredSteps(EffectsMove):
    """Given the whitened effects. A step reads the rows, so each term moves one parameter."""

    name = "variance components, non-centred"
    cdef double* spreads  # by term and parameter
    cdef double* changes

    def __init__(self, ChainState owner, Correction correction):
        EffectsMove.__init__(self, owner, correction)
        spreads = np.full(self.mixed.term_count * SQUARE, 0.2)
        self.spreads = <double*> self.arena.borrow(spreads, float, len(spreads))
        self.changes = self.arena.floats(self.mixed.count - self.rows)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t t, j
        cdef Term* term
        cdef double* spread
        cdef double gain = self.correction.gain(), fit = 0
        cdef bint accepted, has_fit = False
        for t in range(self.mixed.term_count):
            term = self.mixed.terms + t
            j = <Py_ssize_t> (uniform(self.state.rng) * parameter_count(term.width))
            spread = self.spreads + t * SQUARE + j
            if spread[0] < 0.3 * centred_spread(term) and self.state.sweeps % IDLE_PERIOD:
                continue
            if not has_fit:
                fit = self.mixed.family.value(self.correction.kept.eta, self.correction.family)
                has_fit = True
            accepted = self.update(term, j, spread[0], &fit)
            spread[0] = min(spread[0] * exp(gain * (accepted - 0.4)), 3.0)
            self.tried += 1
            self.accepted += accepted

    cdef bint update(self, Term* term, Py_ssize_t j, double spread, double* fit) noexcept nogil:
        cdef Py_ssize_t a, at, level, width = term.width
        cdef double* eta = self.correction.kept.eta
        cdef double* trial = self.correction.trial.eta
        cdef double[MOST_EFFECTS] whitened
        cdef Covariance new
        cdef double log_ratio = propose(self.state.rng, term, j, spread, self.mixed.sd_mean, &new)
        if not log_ratio > -INFINITY:
            return False
        for level in range(term.levels):
            at = term.start + level * width
            multiply(term.covariance.whitening, eta + at, whitened, width)
            multiply(new.factor, whitened, trial + at, width)
            for a in range(width):
                self.changes[level * width + a] = trial[at + a] - eta[at + a]
        add_effects(term, self.changes, eta, trial, self.rows)
        cdef double new_fit = self.mixed.family.value(trial, self.correction.family)
        if not exponential(self.state.rng) > fit[0] - new_fit - log_ratio:
            return False
        memcpy(eta, trial, self.rows * sizeof(double))
        memcpy(eta + term.start, trial + term.start, term.levels * width * sizeof(double))
        term.covariance, fit[0] = new, new_fit
        return True
