"""Moving the random effects and their covariances, given the coefficients.

A chain holds the effects as part of its offset. So the surrogate, whose response moves with the
offset, stays the same function of the coefficients.
"""

from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Sequence, take
from dsss.kernels.random.covariance cimport multiply, parameter_count

import numpy as np

cdef enum:
    MANY_ROWS = 1000
    LONG_PERIOD = 3  # sweeps; these moves cost more than the coefficients', and mix sooner


cdef class EffectsMove(Move):
    """A move on `correction.kept.eta` and the covariances. It must be a part of `RandomEffects`."""

    def __init__(self, ChainState owner, Correction correction not None, *parts):
        Move.__init__(self, owner, *parts)
        self.correction, self.mixed = correction, correction.exact
        self.rows, self.keeps_root = self.mixed.family.count, True

    @staticmethod
    def applies(ChainState owner):
        return isinstance(owner.target.rows.log_likelihood, MixedLikelihood)


cdef class RandomEffects(EffectsMove):
    """Takes its `moves`, then brings the offset up to date. It records all that they draw."""

    cdef Sequence moves
    cdef Py_ssize_t period
    cdef double* offset
    cdef double* surrogate_y
    cdef double* before

    def __init__(self, ChainState owner, Correction correction, moves):
        self.moves = Sequence(owner, moves)
        EffectsMove.__init__(self, owner, correction, self.moves)
        rows, count = owner.target.rows, correction.count
        correction.offset = self.offset = <double*> self.arena.borrow(
            rows.offset.copy(), float, count
        )
        correction.surrogate_y = self.surrogate_y = <double*> self.arena.borrow(
            rows.surrogate_y.copy(), float, count
        )
        self.before = self.arena.floats(count)
        self.period = LONG_PERIOD if self.rows >= MANY_ROWS else 1

    @property
    def parameters(self):
        widths = np.array([len(term.basis) for term in self.mixed.term_rows])
        return {
            "random_sd": (int(widths.sum()),),
            "random_correlation": (int(widths @ (widths - 1)) // 2,),
            "random_effects": (self.mixed.count - self.rows,),
        }

    def set_covariances(self, matrices):
        """Give the terms these covariances, on the standard scale."""
        for t, matrix in enumerate(matrices):
            self.mixed.set_covariance(t, matrix)
        self.correction.adopt()

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t i, count = self.correction.count
        cdef double* before = self.before
        cdef double* offset = self.offset
        cdef double* surrogate_y = self.surrogate_y
        if self.correction.is_off() or self.state.sweeps % self.period:
            return
        memcpy(before, self.correction.kept.eta, count * sizeof(double))
        take(self.moves)
        cdef const double* eta = self.correction.kept.eta
        for i in range(count):
            offset[i] += eta[i] - before[i]
            surrogate_y[i] += eta[i] - before[i]
        self.correction.kept.fit = self.mixed.value(eta, self.correction.family)

    cdef void record(self, double* out) noexcept nogil:
        cdef Py_ssize_t t, j, level
        cdef const Term* term
        for t in range(self.mixed.term_count):
            term = self.mixed.terms + t
            memcpy(out, term.covariance.parameters, term.width * sizeof(double))
            out += term.width
        for t in range(self.mixed.term_count):
            term = self.mixed.terms + t
            for j in range(term.width, parameter_count(term.width)):
                out[0] = term.covariance.parameters[j]
                out += 1
        for t in range(self.mixed.term_count):
            term = self.mixed.terms + t
            for level in range(term.levels):
                j = term.start + level * term.width
                multiply(term.basis, self.correction.kept.eta + j, out, term.width)
                out += term.width

    def extra_work(self):
        return 40.0 * self.state.sweeps * self.mixed.term_count * self.mixed.count / self.period
