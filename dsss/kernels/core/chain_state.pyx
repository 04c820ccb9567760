"""The state that a chain's moves share, built from a target."""

from libc.math cimport INFINITY

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.coordinate cimport SpikeSlab, init_spike_slab
from dsss.kernels.core.inverse_root cimport init_inverse_root
from dsss.kernels.core.residual cimport init_residual
from dsss.kernels.core.shared_rows cimport SharedRows
from dsss.kernels.core.state cimport (
    LONGEST_SPIKE_PERIOD, SCRATCH_ROWS, Blocks, ModelOdds, VariancePriors, is_lead,
    recompute_residual, set_slab_variance, set_spike_factor, toggle,
)
from dsss.kernels.draws.rng cimport source_of

import numpy as np


cdef class ChainState:
    """A chain's position, at first the empty model, and its working space.

    Up to `capacity` members can absorb a move; 0 is the paper's sampler. `shared` holds what
    depends only on the data, for all the chains of a run; under "rows", a `SharedRows`.
    """

    def __init__(self, target, generator, Py_ssize_t capacity, dict shared=None):
        cdef State* state = &self.state
        cdef Arena arena = Arena()
        cdef SharedRows rows
        data, densities = target.likelihood, target.densities
        self.arena, self.target, self.generator = arena, target, generator
        self.shared = {} if shared is None else shared
        state.rng, state.width = source_of(generator), data.width
        state.beta, state.saved = arena.floats(state.width), arena.floats(state.width)
        state.inclusion_estimate = arena.floats(state.width)
        state.warm_up.inclusion = arena.floats(state.width)
        state.included = <unsigned char*> arena.zeros(state.width, 1)
        state.members, state.place = arena.indices(state.width), arena.indices(state.width)
        state.selecting, state.samples_noise = target.odds.selecting, target.samples_noise
        state.spike_factor = state.loss = state.gibbs_run = state.spike_period = 1
        state.largest_slab_variance = target.rows.largest_slab_variance if target.rows else INFINITY
        state.priors = VariancePriors(
            densities.noise_df + data.df, densities.noise_df * densities.noise_scale,
            densities.slab_df, densities.slab_df * densities.slab_scale,
        )
        init_residual(&state.residual, data, arena)
        init_spike_slab(&state.prior, densities)
        init_odds(&state.odds, target.odds, state.width, arena)
        if target.layout is not None:
            init_blocks(&state.blocks, target.layout, state.width, arena)
        init_inverse_root(&self.inverse, state, capacity, arena)
        if (rows := self.shared.get("rows")) is not None:
            if rows.width != state.width:
                raise ValueError("The rows are for another chain.")
            self.inverse.shared = rows.store
        empty = np.zeros(state.width)
        self.move_to(empty, empty, densities.noise_scale, densities.slab_scale)
        if not state.samples_noise:
            self.choose_spike_period(1)

    @property
    def capacity(self):
        """The most members that can absorb a move."""
        return self.inverse.capacity

    @property
    def spike_factor(self):
        """The factor f on every spike's s.d. It stays 1 unless it is learned."""
        return self.state.spike_factor

    @spike_factor.setter
    def spike_factor(self, double factor):
        if self.target.learns_spike:
            set_spike_factor(&self.state, factor)

    @property
    def spike_period(self):
        """The number of compensated sweeps from one draw of the spikes to the next."""
        return self.state.spike_period

    @spike_period.setter
    def spike_period(self, Py_ssize_t period):
        self.state.spike_period = max(period, 1)

    def choose_spike_period(self, double noise_variance):
        """Redraw spikes only now and then, if they are too narrow for the data to notice."""
        data = self.target.likelihood
        rank = max(min(self.state.width, self.state.residual.length), 1)
        gain = self.target.densities.spike_variance * data.squares.sum() / (rank * noise_variance)
        is_noticed = gain * LONGEST_SPIKE_PERIOD > 0.75
        self.spike_period = int(1 + 0.75 / gain) if is_noticed else LONGEST_SPIKE_PERIOD

    def move_to(self, beta, included, double noise_variance, double slab_variance):
        """Take these coefficients, indicators and variances. A surrogate's noise variance is 1."""
        cdef State* state = &self.state
        cdef Py_ssize_t j
        cdef Arena arena = Arena()
        cdef const double* values = <double*> arena.borrow(beta, float, state.width)
        cdef const char* flags = <char*> arena.borrow(included != 0, np.bool_, state.width)
        for j in range(state.width):
            state.beta[j], state.inclusion_estimate[j] = values[j], flags[j]
            if flags[j] != state.included[j]:
                toggle(state, j)
        state.noise_variance = noise_variance if state.samples_noise else 1
        set_slab_variance(state, slab_variance)
        recompute_residual(state)
        self.inverse.is_fresh = False

    def position(self):
        """Return the coefficients, the indicators, and the noise and slab variances."""
        beta = np.array([self.state.beta[j] for j in range(self.state.width)])
        included = np.array([self.state.included[j] for j in range(self.state.width)], bool)
        return beta, included, self.state.noise_variance, self.state.slab_variance

    def warm_up_inclusion(self):
        """Return the warm-up's estimate of each coordinate's inclusion probability."""
        return np.array([self.state.warm_up.inclusion[j] for j in range(self.state.width)])

    def likeliest(self, Py_ssize_t count):
        """Return the leads of the blocks that the warm-up found likeliest, the best first."""
        leads = np.array([j for j in range(self.state.width) if is_lead(&self.state, j)], np.intp)
        return leads[np.argsort(-self.warm_up_inclusion()[leads], kind="stable")[:count]]

    cdef void note_warm_up(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t j
        state.warm_up.done += 1
        cdef double share = 2.0 / (state.warm_up.done + 1), weight = max(0.05, share)
        if state.blocks.widest > 1:  # a visit to a wide block is dear, so its start must not count
            share = 2.0 / (state.warm_up.done + 1)
        state.warm_up.size += weight * (state.size - state.warm_up.size)
        state.warm_up.noise_variance += weight * (
            state.noise_variance - state.warm_up.noise_variance
        )
        for j in range(state.width):
            state.warm_up.inclusion[j] += share * (
                state.inclusion_estimate[j] - state.warm_up.inclusion[j]
            )


cdef int init_odds(ModelOdds* odds, packed, Py_ssize_t width, Arena arena) except -1:
    odds.own = <double*> arena.borrow(packed.own, float, width)
    odds.pooled = <double*> arena.borrow(packed.pooled, float, width - np.count_nonzero(packed.own))
    odds.has_parents = len(packed.parents) > 0
    odds.parent_starts = <Py_ssize_t*> arena.borrow(packed.parent_starts, np.intp, width + 1)
    odds.parents = <Py_ssize_t*> arena.borrow(packed.parents, np.intp, odds.parent_starts[width])
    odds.children_in = arena.indices(width)
    return 0


cdef int init_blocks(Blocks* blocks, layout, Py_ssize_t width, Arena arena) except -1:
    cdef Py_ssize_t kind
    blocks.kind_count = len(layout.kinds)
    blocks.kinds = <SpikeSlab*> arena.zeros(blocks.kind_count, sizeof(SpikeSlab))
    for kind in range(blocks.kind_count):
        init_spike_slab(blocks.kinds + kind, layout.kinds[kind])
        blocks.widest = max(blocks.widest, blocks.kinds[kind].width)
    blocks.coordinates_in = arena.indices(blocks.kind_count)
    blocks.kind_of = <Py_ssize_t*> arena.borrow(layout.kind_of, np.intp, width)
    blocks.lead_of = <Py_ssize_t*> arena.borrow(layout.lead_of, np.intp, width)
    blocks.square_at = <Py_ssize_t*> arena.borrow(layout.square_at, np.intp, width)
    blocks.grams = <double*> arena.borrow(layout.grams, float, len(layout.grams))
    blocks.axes = <double*> arena.borrow(layout.axes, float, len(layout.grams))
    blocks.curvatures = <double*> arena.borrow(layout.curvatures, float, width)
    blocks.scratch = arena.floats(SCRATCH_ROWS * blocks.widest)
    return 0
