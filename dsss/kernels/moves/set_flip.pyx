"""A joint flip of a few correlated blocks, while all other coefficients absorb the change.

A column and its lag can enter only together, and dummies for some years can stand in for a trend.
Beside a factor for the units, such a move succeeds only if the factor and the spikes follow.
"""

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.directions cimport Directions
from dsss.kernels.core.joint_draw cimport Local, draw_from, factor, flip, log_masses, new_local
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport State, hold_slabs, may_toggle, prior_of
from dsss.kernels.draws.rng cimport exponential, uniform

import numpy as np

cdef enum:
    LARGEST_SET = ROOM // NARROW  # blocks
    MOST_TRIES = 10


cdef class SetFlip(Move):
    """About `rate` tries, each on a short random walk over the blocks, whatever the state."""

    name = "set flip"
    cdef public double rate
    cdef Directions directions
    cdef Py_ssize_t count
    cdef const Py_ssize_t* leads
    cdef const double* partners  # running sums of the chances to be next; in the last row, first
    cdef Local* local

    @staticmethod
    def applies(ChainState owner):
        return owner.state.blocks.widest > 1

    def use(self, Directions directions, focus):
        """Move in these directions, and mostly the blocks with the most `focus`."""
        weights = (focus + 0.05) * (directions.widths <= NARROW) / directions.widths
        pairs = directions.shared * np.outer(weights, weights) + 1e-100
        np.fill_diagonal(pairs, 1e-200)
        self.directions, self.count = directions, len(pairs)
        self.rate = min(3 * pairs.sum(), MOST_TRIES)
        pairs = np.vstack([pairs, pairs.sum(axis=0)])
        sums = np.pad((pairs / pairs.sum(axis=1)[:, None]).cumsum(axis=1), ((0, 0), (1, 0))).ravel()
        self.partners = <double*> self.arena.borrow(sums, float, len(sums))
        self.leads = <Py_ssize_t*> self.arena.borrow(directions.leads, np.intp, self.count)
        self.local = new_local(ROOM, self.arena)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _
        if not self.count:
            return
        hold_slabs(self.state, True)
        self.directions.follow_model()
        for _ in range(<Py_ssize_t> (self.rate + uniform(self.state.rng))):
            self.flip_set()

    cdef Py_ssize_t draw_set(self, Py_ssize_t* leads) noexcept nogil:
        """Draw the leads of some blocks, whatever the state, and return their number."""
        cdef Py_ssize_t a, block = self.count, count = 0
        while count < 2 or (count < LARGEST_SET and uniform(self.state.rng) < 0.5):
            block = draw_from(self.state, self.partners + block * (self.count + 1), self.count)
            for a in range(count):
                if leads[a] == self.leads[block]:
                    return count
            leads[count] = self.leads[block]
            count += 1
        return count

    cdef bint may_flip(self, const Py_ssize_t* leads, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t lead
        for lead in leads[:count]:
            if prior_of(self.state, lead).width > NARROW or not may_toggle(self.state, lead):
                return False
        return True

    cdef void flip_set(self) noexcept nogil:
        cdef State* state = self.state
        cdef Local* local = self.local
        cdef Py_ssize_t[LARGEST_SET] leads
        cdef Py_ssize_t j, lead, count = self.draw_set(leads)
        if not self.may_flip(leads, count):
            return
        local.size = 0
        for lead in leads[:count]:
            for j in range(lead, lead + prior_of(state, lead).width):
                local.at[local.size], local.x[local.size] = j, state.beta[j]
                local.size += 1
        if not self.directions.span(local.at, local.size, local.h, local.q[0], ROOM):
            return
        self.tried += 1
        cdef double margin = exponential(state.rng) - factor(local, state)
        margin -= log_masses(local, state, False)
        for lead in leads[:count]:
            margin += flip(state, lead)
        margin += factor(local, state)
        if margin > 0 and self.may_flip(leads, count) and log_masses(local, state, True) > -margin:
            self.directions.aim(local.at, local.size, local.x)
            if self.directions.respects_bounds():
                self.directions.move(local.at, local.size, local.x)
                self.directions.follow_model()
                self.accepted += 1
                return
        for lead in leads[:count]:
            flip(state, lead)
