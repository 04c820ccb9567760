"""A random walk in each of a family's other parameters, given the linear predictor."""

from libc.math cimport exp, fabs, sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.draws.rng cimport exponential, normal

import numpy as np

cdef double LARGEST = 250  # so that the exponential of a parameter can be squared


cdef class FamilyParameters(Move):
    """Each step's s.d. starts at `spread`, and is tuned towards 44% acceptance."""

    name = "family's parameters"
    cdef Correction correction
    cdef double* spreads

    def __init__(self, ChainState owner, Correction correction not None, spread=None):
        Move.__init__(self, owner)
        self.correction, count = correction, correction.exact.parameter_count
        spreads = np.full(count, spread or 4 / sqrt(correction.count), float)
        self.spreads = <double*> self.arena.borrow(spreads, float, count)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.rows.samples_parameters and len(owner.target.rows.parameters)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef bint accepted
        for k in range(0 if self.correction.is_off() else self.correction.exact.parameter_count):
            accepted = self.walk(self.correction.family + k, self.spreads[k])
            self.spreads[k] *= exp(self.correction.gain() * (accepted - 0.44))
            self.tried += 1
            self.accepted += accepted
        self.correction.follow_parameters()

    cdef bint walk(self, double* parameter, double spread) noexcept nogil:
        cdef double fit, old = parameter[0], before = self.apart_from_eta()
        parameter[0] += spread * normal(self.state.rng)
        if fabs(parameter[0]) < LARGEST:
            fit = self.correction.exact.value(self.correction.kept.eta, self.correction.family)
            if exponential(self.state.rng) > (
                (self.correction.kept.fit - fit) + (before - self.apart_from_eta())
            ):
                self.correction.kept.fit = fit
                return True
        parameter[0] = old
        return False

    cdef double apart_from_eta(self) noexcept nogil:
        return (
            self.correction.exact.normaliser(self.correction.family)
            + self.correction.exact.log_prior(self.correction.family)
        )
