"""How often a chain takes informed steps, glides and redraws clusters, beside its sweeps."""

from libc.string cimport memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.base_model cimport LARGEST_BASE, NONE, Base, factor_base, redraw_base
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.moves.clusters cimport cluster_step, init_clusters, share_out_tries
from dsss.kernels.moves.glides cimport glide_all, init_glides
from dsss.kernels.moves.informed cimport Informed, begin_informed, informed_step, init_informed
from dsss.kernels.moves.variances cimport VariancePriors, update_noise, update_slab
from dsss.kernels.shared_rows cimport SharedRows
from dsss.kernels.state cimport State, hold_slabs
from dsss.kernels.vector cimport axpy

import numpy as np

cdef enum:
    STEPS_A_ROUND = 8  # informed steps between draws of the variances
    FEWEST_COLUMNS = 100  # among fewer, a sweep costs no more than a few informed steps
    LARGEST_TYPICAL = 16  # of the models that informed steps serve
    LONGEST_LIST = 512


cdef class Jumps:
    """The moves between far models, for one chain. Their rates are tuned in warm-up only.

    `clusters` are sets of nearly dependent columns, and `rows` is a store for data held as rows.
    """

    def __init__(self, clusters=(), SharedRows rows=None):
        self.sets, self.rows = clusters, rows

    cdef int attach(self, State* state, InverseRoot* inverse, Arena arena) except -1:
        if self.everyone.count or not (state.selecting and inverse.capacity):
            raise ValueError("Jumps serve one chain, which selects by compensated sweeps.")
        if self.rows is not None:
            if self.rows.width != state.width:
                raise ValueError("The rows are for another chain.")
            inverse.shared = self.rows.store
        self.state, self.arena = state, arena
        self.visits, self.promise = arena.floats(state.width), arena.floats(state.width)
        init_informed(&self.everyone, np.arange(state.width), state, arena)
        init_clusters(&self.clusters, self.sets, state, inverse, arena)
        return 0

    def shortlist(self, columns, Py_ssize_t steps):
        """Follow each sweep with this many more informed steps, among these columns alone."""
        if not self.everyone.count:
            raise ValueError("The jumps have no chain yet.")
        listed = np.intersect1d(columns, np.arange(self.everyone.count)).astype(np.intp)
        if len(listed):
            init_informed(&self.listed, listed, self.state, self.arena)
            self.listed_steps = steps

    def choose_shortlist(self):
        """Move most informed steps to the warm-up's likeliest columns, where they are cheap."""
        cdef Py_ssize_t steps = self.informed_steps, width = self.everyone.count
        cdef Py_ssize_t count = min(<Py_ssize_t> LONGEST_LIST, width // 256 * 64)
        if count >= 128 and self.swap_share > 0.02 and steps:
            promise = np.array([self.promise[j] for j in range(width)])
            self.shortlist(np.argsort(-promise, kind="stable")[:count], 2 * steps)
            self.informed_steps = 1 + steps // 10

    def fix_glides(self, columns, is_slab):
        """Let these columns glide after each sweep, along the lines that suit the model given."""
        if not self.everyone.count:
            raise ValueError("The jumps have no chain yet.")
        listed = np.intersect1d(columns, np.arange(self.everyone.count)).astype(np.intp)
        if len(listed):
            init_glides(&self.glides, listed, is_slab, self.state, self.arena)
            self.glide_rounds = 1

    def choose_glides(self):
        """Let the columns glide that the warm-up left in doubt."""
        if self.everyone.count < FEWEST_COLUMNS:
            return  # nearly all are in doubt, and their glides gain only as much as they cost
        share = np.array([self.promise[j] for j in range(self.everyone.count)]) / self.warm_sweeps
        self.fix_glides(np.flatnonzero((share > 0.01) & (share < 0.995)), share > 0.8)

    cdef void glide(self, State* state) noexcept nogil:
        cdef Py_ssize_t _
        for _ in range(self.glide_rounds if self.glides.count else 0):
            glide_all(&self.glides, state)

    cdef void redraw_clusters(self, State* state, InverseRoot* inverse) noexcept nogil:
        """Take about `cluster_rate` steps, given a fresh root and a residual without slabs."""
        cdef Py_ssize_t _
        if self.clusters.count:
            for _ in range(<Py_ssize_t> (self.cluster_rate + uniform(state.rng))):
                cluster_step(&self.clusters, state, inverse)

    cdef void take_informed_steps(
        self, State* state, InverseRoot* inverse, const VariancePriors* priors
    ) noexcept nogil:
        """Follow a sweep with informed steps, and let their visits improve its estimates."""
        cdef Py_ssize_t j, steps = self.informed_steps + self.listed_steps
        if not steps:
            return
        hold_slabs(state, False)
        memset(self.visits, 0, state.width * sizeof(double))
        self.swaps = self.walk(&self.everyone, self.informed_steps, state, inverse, priors)
        self.walk(&self.listed, self.listed_steps, state, inverse, priors)
        for j in range(state.width):
            state.inclusion_estimate[j] *= 1 - self.informed_share
        axpy(self.informed_share / steps, self.visits, state.inclusion_estimate, state.width)

    cdef Py_ssize_t walk(
        self, Informed* informed, Py_ssize_t steps, State* state, InverseRoot* inverse,
        const VariancePriors* priors,
    ) noexcept nogil:
        """Take informed steps and count the visits. Return how many were swaps."""
        cdef Py_ssize_t step, j, swaps = 0, most = min(<Py_ssize_t> LARGEST_BASE, inverse.capacity)
        cdef Base base
        if steps:
            begin_informed(informed, state)
        for step in range(steps):
            # With few rows, a better model is found only as fast as the noise variance follows.
            if step and not step % STEPS_A_ROUND and state.size <= most:
                if factor_base(&base, state, inverse, NONE):
                    update_noise(state, priors, redraw_base(&base, state))
                    update_slab(state, priors)
            swaps += informed_step(informed, state, inverse)
            for j in state.members[:state.size]:
                self.visits[j] += 1
        return swaps

    cdef void tune(self, const State* state, double size, bint is_last) noexcept nogil:
        """Set the rates after a sweep of the warm-up, for models of about this size."""
        self.warm_sweeps += 1
        axpy(1, state.inclusion_estimate, self.promise, state.width)
        # The steps pay as far as they find swaps, and less where each needs a new row of X'X.
        if self.informed_steps:
            self.swap_share += 0.1 * (<double> self.swaps / self.informed_steps - self.swap_share)
        cdef bint is_dear = state.residual.has_rows and self.rows is None
        cdef double most = min(6.0 if is_dear else 20.0, state.width / 100.0)
        cdef double per_member = max(1.0, min(1.0, self.swap_share / 0.15) * most)
        self.informed_steps = 0
        if state.width >= FEWEST_COLUMNS and 0.5 < size <= LARGEST_TYPICAL:
            self.informed_steps = <Py_ssize_t> (per_member * size + 1)
        self.informed_share = per_member / (per_member + 4)

        # The warm-up tries every cluster a few times. After it they take a share of the time,
        # which is small among few columns, where single flips find their way more easily.
        self.cluster_rate = self.clusters.count / (12.0 if state.width > 200 else 48.0)
        cdef double share = max(0.04, min(0.6, (state.width / 300.0) ** 2))
        cdef double sweep_cost = state.width * (1000 + size * size)
        if is_last and self.clusters.count:
            self.cluster_rate = share * sweep_cost / share_out_tries(&self.clusters, size)
