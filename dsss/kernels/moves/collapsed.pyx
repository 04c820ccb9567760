"""For wide data: move the model and the variances as if the spikes were noise, then fit the spikes.

Given thousands of spikes, nothing else can move far. So each member is split into a spike from the
prior and an excess, which makes the spikes' joint variance the same in every model. After a
reversible run with them integrated out, the raw spikes are redrawn along the n directions that the
data see. One Metropolis step then corrects for the bounds, and is nearly always accepted.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move, Sequence, take
from dsss.kernels.core.noncentred cimport (
    Transforms, draw_spike, from_raw, init_transforms, set_transforms, to_raw, transform_of,
)
from dsss.kernels.draws.rng cimport exponential, normal
from dsss.kernels.moves.marginalised cimport Marginal, enlist, init_marginal, run_marginal
from dsss.kernels.moves.variances cimport update_noise, update_slab
from dsss.kernels.core.residual cimport reset, row_of, shift
from dsss.kernels.core.state cimport (
    State, hold_slabs, in_slabs, is_lead, note_rescaling, residual_squares, set_spike_factor,
    toggle,
)
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np

cdef enum:
    RUN = 4  # between them, another sweep moves the spikes where the data cannot see
    SHORTLIST = 64
    SETTLING_RUNS = 16  # exchanges so early only undo the start

cdef double LEAST_CHANCE = 0.004  # in the warm-up, of a block on the shortlist

ctypedef struct Side:  # one end of the move; the arrays run over the rows
    Transforms maps
    double noise_variance
    double* unexplained  # by the members' excess
    double* share  # X @ the raw spikes
    double* offset  # what the map inside the bounds adds to f × share
    double* other_offset  # the same at this end's f, for the other end's raw spikes

ctypedef struct Workspace:
    Marginal model
    Side old
    Side new
    double* spikes  # by coordinate
    double* raw
    double* saved_beta
    unsigned char* saved_included
    double* saved_residual  # by row
    double* pull


cdef class CollapsedSweep(Move):
    """`run` of these sweeps, and then the moves `otherwise`. The rows must be rotated."""

    name = "collapsed sweep"
    cdef public Py_ssize_t run
    cdef Sequence otherwise
    cdef Workspace space

    def __init__(self, ChainState owner, otherwise):
        self.otherwise = Sequence(owner, otherwise)
        Move.__init__(self, owner, self.otherwise)
        cdef Workspace* space = &self.space
        cdef Arena arena = self.arena
        cdef Py_ssize_t rows = self.state.residual.length, width = self.state.width
        if not self.state.residual.has_rows or self.state.prior.point_mass:
            raise ValueError("Only spikes over rows can be integrated out.")
        target, self.run = owner.target, RUN
        init_marginal(&space.model, self.state, target.spreads, target.learns_spike, arena)
        init_side(&space.old, self.state, arena)
        init_side(&space.new, self.state, arena)
        space.spikes, space.raw = arena.floats(width), arena.floats(width)
        space.saved_beta = arena.floats(width)
        space.saved_included = <unsigned char*> arena.zeros(width, 1)
        space.saved_residual, space.pull = arena.floats(rows), arena.floats(rows)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.spreads is not None

    def shortlist(self, leads, Py_ssize_t rounds):
        """Give each sweep this many extra rounds among the blocks at `leads`."""
        for lead in np.intersect1d(leads, self.owner.likeliest(self.state.width)):
            enlist(&self.space.model.shortlist, lead)
        self.space.model.rounds = rounds

    cdef void adapt(self) noexcept nogil:
        if self.tried <= SETTLING_RUNS:
            self.space.model.exchanges = 0

    def end_warm_up(self):
        if 8 * self.accepted < self.tried:
            self.run = 0  # the truncation matters too much
            return
        self.state.spike_period = 1
        # An exchange among all columns reads all the data, so it is rare where it finds nothing.
        found = self.space.model.exchanges / <double> max(self.tried - SETTLING_RUNS, 1)
        self.space.model.exchange_chance = min(0.1 + 8 * found, 1.0)
        best = self.owner.likeliest(SHORTLIST)
        chance = self.owner.warm_up_inclusion()[best].clip(0, 1)
        if chance @ (1 - chance) > 0.125:
            # The rounds then cost about as much as the rest of a sweep.
            best = best[:max(np.count_nonzero(chance > LEAST_CHANCE), SHORTLIST // 4)]
            self.shortlist(best, min(max(self.space.model.everyone.count // 32, 6), 120))

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Workspace* space = &self.space
        cdef Py_ssize_t j
        cdef size_t by_column = state.width * sizeof(double)
        cdef size_t by_row = state.residual.length * sizeof(double)
        if (state.sweeps - 1) % (self.run + 1) == 0:
            take(self.otherwise)
            return
        hold_slabs(state, True)
        memcpy(space.saved_beta, state.beta, by_column)
        memcpy(space.saved_included, state.included, state.width)
        memcpy(space.saved_residual, state.residual.values, by_row)
        memset(state.inclusion_estimate, 0, by_column)
        space.old.noise_variance = state.noise_variance
        self.tried += 1
        if try_move(state, space):
            self.accepted += 1
            note_rescaling(state, space.model.factor / state.spike_factor)
            set_spike_factor(state, space.model.factor)
        else:
            memcpy(state.beta, space.saved_beta, by_column)
            memcpy(state.residual.values, space.saved_residual, by_row)
            state.noise_variance = space.old.noise_variance
            for j in range(state.width):
                if state.included[j] != space.saved_included[j]:
                    toggle(state, j)
        for j in state.members[:state.size]:
            state.inclusion_estimate[j] += 1
        update_noise(state, residual_squares(state))
        update_slab(state)


cdef int init_side(Side* side, const State* state, Arena arena) except -1:
    cdef Py_ssize_t rows = state.residual.length
    init_transforms(&side.maps, state, arena)
    side.unexplained, side.share = arena.floats(rows), arena.floats(rows)
    side.offset, side.other_offset = arena.floats(rows), arena.floats(rows)
    return 0


cdef bint try_move(State* state, Workspace* space) noexcept nogil:
    cdef Side* old = &space.old
    cdef Side* new = &space.new
    cdef double* residual = state.residual.values
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef size_t by_row = rows * sizeof(double)
    cdef double factor = state.spike_factor

    set_transforms(&old.maps, state, factor)
    memcpy(space.spikes, state.beta, state.width * sizeof(double))
    for j in state.members[:state.size]:
        if is_lead(state, j):
            draw_spike(state, &old.maps, j, space.spikes)
    cdef double log_ratio = -log_slabs(state)
    axpy(-1, space.spikes, state.beta, state.width)
    if not in_slabs(state):
        return False
    log_ratio += log_slabs(state)
    log_ratio -= to_raw(state, &old.maps, space.spikes, space.raw, old.offset)
    reset(&state.residual)
    for j in state.members[:state.size]:
        shift(&state.residual, j, state.beta[j])
    for i in range(rows):
        old.unexplained[i] = residual[i]
        old.share[i] = (residual[i] - space.saved_residual[i] - old.offset[i]) / factor

    space.model.factor = factor
    run_marginal(state, &space.model)
    new.noise_variance = state.noise_variance
    memcpy(new.unexplained, residual, by_row)
    set_transforms(&new.maps, state, space.model.factor)

    cdef bint is_rescaled = new.maps.factor != factor
    if is_rescaled:
        from_raw(state, &new.maps, space.raw, space.spikes, new.other_offset)
    else:
        memcpy(new.other_offset, old.offset, by_row)
    redraw_raw_spikes(state, space)
    if is_rescaled:
        from_raw(state, &old.maps, space.raw, space.spikes, old.other_offset)
    log_ratio += from_raw(state, &new.maps, space.raw, space.spikes, new.offset)
    if not is_rescaled:
        memcpy(old.other_offset, new.offset, by_row)

    log_ratio -= log_slabs(state)
    axpy(1, space.spikes, state.beta, state.width)
    log_ratio += log_slabs(state)
    for i in range(rows):
        residual[i] -= new.maps.factor * new.share[i] + new.offset[i]
    log_ratio += log_excess(new, space.model.spreads, rows)
    log_ratio -= log_excess(old, space.model.spreads, rows)
    return in_slabs(state) and exponential(state.rng) > -log_ratio


cdef void redraw_raw_spikes(State* state, Workspace* space) noexcept nogil:
    """Draw their share of each row as if the offset stayed, and shift them by the least for it."""
    cdef Side* new = &space.new
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef double spread, gain, sd, factor = new.maps.factor
    for i in range(rows):
        spread, new.share[i], space.pull[i] = space.model.spreads[i], space.old.share[i], 0
        if spread:
            gain = spread / (new.noise_variance + factor * factor * spread)
            new.share[i] = (
                factor * gain * (new.unexplained[i] - new.other_offset[i])
                + sqrt(gain * new.noise_variance) * normal(state.rng)
            )
            space.pull[i] = (new.share[i] - space.old.share[i]) / spread
    for j in range(state.width):
        sd = transform_of(state, &new.maps, j).full_sd
        space.raw[j] += sd * sd * dot(row_of(&state.residual, j), space.pull, rows)


cdef double log_excess(const Side* side, const double* spreads, Py_ssize_t rows) noexcept nogil:
    """Return the log of the rows' joint density with the share, over that of run and redraw."""
    cdef Py_ssize_t i
    cdef double r, assumed, actual, total = 0, factor = side.maps.factor
    for i in range(rows):
        r = side.unexplained[i]
        actual = side.offset[i]
        if spreads[i]:
            assumed = side.other_offset[i]
            total += assumed * (2 * r - assumed) / (
                side.noise_variance + factor * factor * spreads[i]
            )
            r -= factor * side.share[i]
        else:
            assumed, actual = 0, actual + factor * side.share[i]
        total += (actual - assumed) * (2 * r - actual - assumed) / side.noise_variance
    return total / 2


cdef double log_slabs(const State* state) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in state.members[:state.size]:
        squares += state.beta[j] * state.beta[j]
    return -0.5 * squares / state.slab_variance
