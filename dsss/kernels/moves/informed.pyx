"""Informed steps after each sweep: how many, and among which columns."""

from libc.string cimport memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.small_model cimport LARGEST_BASE, NONE, Base, factor_base, redraw_base
from dsss.kernels.core.state cimport State, hold_slabs
from dsss.kernels.core.vector cimport axpy
from dsss.kernels.moves.informed_step cimport begin_informed, informed_step, init_informed
from dsss.kernels.moves.variances cimport update_noise, update_slab

import numpy as np

cdef enum:
    STEPS_A_ROUND = 8  # between draws of the variances
    FEWEST_COLUMNS = 100  # among fewer, a sweep costs no more than a few informed steps
    LARGEST_TYPICAL = 16  # of the models that informed steps serve
    LONGEST_LIST = 512


cdef class InformedSteps(Move):
    """`full_steps` among all columns, then `listed_steps` among a shortlist."""

    name = "informed step"

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        self.visits = self.arena.floats(self.state.width)
        init_informed(&self.everyone, np.arange(self.state.width), self.state, self.arena)

    @staticmethod
    def applies(ChainState owner):
        return owner.capacity and owner.state.selecting and owner.state.width >= FEWEST_COLUMNS

    def shortlist(self, columns, Py_ssize_t steps):
        """Take this many more steps, among these columns alone."""
        listed = np.intersect1d(columns, np.arange(self.state.width)).astype(np.intp)
        if len(listed):
            init_informed(&self.listed, listed, self.state, self.arena)
            self.listed_steps = steps

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t j, steps = self.full_steps + self.listed_steps
        if not steps:
            return
        hold_slabs(state, False)
        memset(self.visits, 0, state.width * sizeof(double))
        self.swaps = self.walk(&self.everyone, self.full_steps)
        self.walk(&self.listed, self.listed_steps)
        for j in range(state.width):
            state.inclusion_estimate[j] *= 1 - self.share
        axpy(self.share / steps, self.visits, state.inclusion_estimate, state.width)

    cdef Py_ssize_t walk(self, Informed* informed, Py_ssize_t steps) noexcept nogil:
        """Take steps and count the visits. Return how many were swaps."""
        cdef State* state = self.state
        cdef Py_ssize_t step, j, size, swaps = 0
        cdef Py_ssize_t most = min(<Py_ssize_t> LARGEST_BASE, self.inverse.capacity)
        cdef Base base
        if steps:
            begin_informed(informed, state)
        for step in range(steps):
            # With few rows, a better model is found only as fast as the noise variance follows.
            if step and not step % STEPS_A_ROUND and state.size <= most:
                if factor_base(&base, state, self.inverse, NONE):
                    update_noise(state, redraw_base(&base, state))
                    update_slab(state)
            size = state.size
            if informed_step(informed, state, self.inverse):
                self.accepted += 1
                swaps += state.size == size
            for j in state.members[:state.size]:
                self.visits[j] += 1
        self.tried += steps
        return swaps

    cdef void adapt(self) noexcept nogil:
        # The steps pay as far as they find swaps, and less where each needs a new row of X'X.
        if self.full_steps:
            self.swap_share += 0.1 * (<double> self.swaps / self.full_steps - self.swap_share)
        cdef bint is_dear = self.state.residual.has_rows and not self.inverse.shared.values
        cdef double size = self.state.warm_up.size
        cdef double most = min(6.0 if is_dear else 20.0, self.state.width / 100.0)
        cdef double per_member = max(1.0, min(1.0, self.swap_share / 0.15) * most)
        self.full_steps = <Py_ssize_t> (per_member * size + 1) * (0.5 < size <= LARGEST_TYPICAL)
        self.share = per_member / (per_member + 4)

    def end_warm_up(self):
        # The steps hold the spikes still, which is in vain where the data pin each one down.
        if self.state.spike_period == 1 and not self.state.residual.has_rows:
            self.full_steps = 0
        # Most steps go to the likeliest columns, where they are cheap.
        count = min(<Py_ssize_t> LONGEST_LIST, self.state.width // 256 * 64)
        if count >= 128 and self.swap_share > 0.02 and self.full_steps:
            self.shortlist(self.owner.likeliest(count), 2 * self.full_steps)
            self.full_steps = 1 + self.full_steps // 10
