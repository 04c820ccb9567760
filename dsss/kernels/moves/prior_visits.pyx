"""Metropolis steps that propose from the prior, for a likelihood that is all but 0 or 1."""

from libc.math cimport exp, log, sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece
from dsss.kernels.core.correction cimport ACCEPTED, Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport (
    State, hold_slabs, is_lead, may_toggle, prior_odds, prior_of, toggle,
)
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.moves.gibbs cimport gibbs_visit

import numpy as np

cdef enum:
    FLIPS_A_ROUND = 8


cdef class PriorVisits(Move):
    """Proposes blocks from their prior, and walks the unpenalised coordinates."""

    name = "prior visit"

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction = correction
        squares = np.einsum("ji,ji->j", owner.target.rows.Z, owner.target.rows.Z)
        reach = np.sqrt(squares[correction.unpenalised:].mean() / squares[:correction.unpenalised])
        self.reach = <double*> self.arena.borrow(reach, float, correction.unpenalised)

    cdef void walk(self, Py_ssize_t rounds, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
        """Stay among models of these sizes, and do nothing in any other."""
        cdef State* state = self.state
        cdef Py_ssize_t _, _flip
        if not fewest <= state.size <= most:
            return
        self.fewest, self.most, state.noise_variance = fewest, most, FLAT
        hold_slabs(state, True)
        self.correction.mark()
        for _ in range(rounds):
            self.visit(self.any_column(), self.fewest, self.most)
            if state.size:
                self.visit(self.any_member(), state.size, state.size)
                self.visit(self.any_member(), state.size, state.size)
            if self.correction.unpenalised:
                self.shift_unpenalised()
            for _flip in range(FLIPS_A_ROUND * state.selecting):
                self.flip(uniform(state.rng) < 0.5)
        self.correction.follow_parameters()

    cdef Py_ssize_t any_column(self) noexcept nogil:
        return <Py_ssize_t> (uniform(self.state.rng) * self.state.width)

    cdef Py_ssize_t any_member(self) noexcept nogil:
        return self.state.members[<Py_ssize_t> (uniform(self.state.rng) * self.state.size)]

    cdef void visit(self, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
        if is_lead(self.state, j):
            gibbs_visit(self.state, j, fewest, most)
            self.decide(j, 0)

    cdef void flip(self, bint adds) noexcept nogil:
        """Add a random column or delete a random member, if it stands alone."""
        cdef State* state = self.state
        if not self.fewest <= state.size + (1 if adds else -1) <= self.most:
            return
        cdef Py_ssize_t j = self.any_column() if adds else self.any_member()
        cdef const SpikeSlab* prior = prior_of(state, j)
        if state.included[j] == adds or prior.width > 1 or not may_toggle(state, j):
            return
        cdef double odds = prior_odds(state, j) * state.width / (state.size + adds)
        cdef Conditional flat = Conditional(
            0, sqrt(state.slab_variance), 0, state.spike_factor * prior.full_spike_sd
        )
        cdef double new = draw_piece(state.rng, prior, &flat, adds)
        toggle(state, j)
        shift(&state.residual, j, new - state.beta[j])
        state.beta[j] = new
        self.decide(j, log(odds) if adds else -log(odds))

    cdef void decide(self, Py_ssize_t lead, double log_ratio) noexcept nogil:
        if self.correction.locate_in(lead, lead + prior_of(self.state, lead).width, 0):
            self.tried += 1
            self.accepted += self.correction.metropolis(log_ratio, 0) == ACCEPTED

    cdef void shift_unpenalised(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t i = <Py_ssize_t> (uniform(state.rng) * self.correction.unpenalised)
        cdef double sd = self.reach[i] * sqrt(state.size * state.slab_variance)
        cdef double* errors = self.correction.trial.errors
        errors[i] += sd * exp(-1 - 3 * uniform(state.rng)) * normal(state.rng)
        if self.correction.locate_in(0, 0, 0):
            self.correction.metropolis(0, 0)
