"""Gibbs steps under a flatter surrogate, so that a coefficient bounded on one side can go far."""

from libc.math cimport exp

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport ACCEPTED, UNCHANGED, Correction, Outcome
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport State, hold_slabs
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.moves.gibbs cimport gibbs_visit

cdef double HOTTEST = 9.0  # the log of the largest factor on the surrogate's noise variance


cdef class TemperedGibbs(Move):
    """Visits to random blocks, each at a random temperature and with its own second stage."""

    name = "tempered Gibbs"
    cdef Correction correction

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction = correction

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, j, widest = max(state.blocks.widest, 1)
        cdef double noise_variance = state.noise_variance
        cdef Outcome outcome
        if not self.correction.needs_exact_moves():
            return
        hold_slabs(state, True)
        self.correction.mark()
        for _ in range(min(state.width, max(8, 10_000 // (self.correction.count + 50)))):
            j = <Py_ssize_t> (uniform(state.rng) * state.width)
            state.noise_variance = noise_variance * exp(HOTTEST * uniform(state.rng))
            gibbs_visit(state, j, 0, state.width)
            outcome = self.correction.second_stage(j, min(j + widest, state.width))
            self.tried += outcome != UNCHANGED
            self.accepted += outcome == ACCEPTED
        state.noise_variance = noise_variance
