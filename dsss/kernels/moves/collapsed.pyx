"""Move the model and the variances as if the spikes were noise, then fit the spikes.

Given thousands of spikes, or nearly collinear ones, nothing else can move far. So each member is
split into a spike from the prior and an excess, which makes the spikes' joint variance the same in
every model. After a reversible run with them integrated out, the raw spikes are redrawn along the
directions that the data see. One Metropolis step then corrects for the bounds.
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memcpy

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.column_list cimport allow_weights
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.move cimport Move, Sequence, take
from dsss.kernels.core.noncentred cimport (
    Transforms, draw_spike, from_raw, init_transforms, set_transforms, to_raw, transform_of,
)
from dsss.kernels.draws.rng cimport exponential, normal
from dsss.kernels.moves.informed_scan cimport init_scan, is_scanned
from dsss.kernels.moves.marginalised cimport Marginal, init_marginal, list_the_rest, run_marginal
from dsss.kernels.moves.variances cimport update_noise, update_slab
from dsss.kernels.core.residual cimport Residual, init_residual, reset, row_of, shift
from dsss.kernels.core.state cimport (
    State, hold_slabs, in_slabs, is_lead, note_rescaling, prior_of, recompute_residual,
    residual_squares, set_slab_variance, set_spike_factor, toggle,
)
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np

from dsss.kernels.moves.informed import plan_scans

cdef enum:
    RUN = 8  # between them, another sweep moves the spikes where the data cannot see
    WARM_UP_RUN = 2

cdef double BIRTH_CHANCE = 0.2  # where the shortlist has every likely column
cdef double SHORT_SPAN = 0.5

ctypedef struct Side:  # one end of the move; the arrays run over the rows
    Transforms maps
    double noise_variance
    double* unexplained  # by the members' excess
    double* share  # X @ the raw spikes
    double* offset  # what the map inside the bounds, and any reflection, add to f × share
    double* other_offset  # what the map would add at this end's f, for the other end's raw spikes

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
    """The moves `before` come ahead of one in `run` of these sweeps.

    Those in `otherwise` follow them in the warm-up, and later only if these sweeps are given up.
    """

    name = "collapsed sweep"
    cdef public Py_ssize_t run
    cdef Sequence before, otherwise
    cdef Workspace space
    cdef bint is_idle  # for this round, as there is nothing to scan
    cdef Arena list_arena
    cdef Residual rows  # the rotated ones, if the state holds cross products

    def __init__(self, ChainState owner, before, otherwise=()):
        self.before, self.otherwise = Sequence(owner, before), Sequence(owner, otherwise)
        Move.__init__(self, owner, self.before, self.otherwise)
        cdef Workspace* space = &self.space
        cdef Arena arena = self.arena
        target, self.run = owner.target, WARM_UP_RUN if self.state.residual.has_rows else 1
        cdef Py_ssize_t rows = len(target.rotation.spreads), width = self.state.width
        if self.state.prior.point_mass:
            raise ValueError("There are no spikes to integrate out.")
        if not self.state.residual.has_rows:
            init_residual(&self.rows, target.rotation.likelihood, arena)
        elif target.likelihood is not target.rotation.likelihood:
            raise ValueError("The chain's own rows must be the rotated ones.")
        init_marginal(&space.model, self.state, target.rotation.spreads, target.learns_spike, arena)
        init_side(&space.old, self.state, rows, arena)
        init_side(&space.new, self.state, rows, arena)
        space.spikes, space.raw = arena.floats(width), arena.floats(width)
        space.saved_beta = arena.floats(width)
        space.saved_included = <unsigned char*> arena.zeros(width, 1)
        space.saved_residual, space.pull = arena.floats(rows), arena.floats(rows)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.rotation is not None

    def shortlist(self, columns, Py_ssize_t scans, double walk_chance, double size=8):
        """Move these columns by up to so many informed scans, and not by the sweep."""
        cdef Marginal* model = &self.space.model
        listed = np.intersect1d(columns, np.arange(self.state.width)).astype(np.intp)
        cdef Arena arena = Arena()
        self.list_arena = arena
        if scans:
            init_scan(&model.scan, listed, self.state, self.inverse, size, arena)
            allow_weights(&model.scan.table.listed, self.owner.target.rotation.likelihood, arena)
        model.scans, model.walk_chance = scans, walk_chance
        if self.state.residual.has_rows:
            model.birth_chance = BIRTH_CHANCE if scans else 1
        list_the_rest(model, self.state)

    def end_warm_up(self):
        cdef bint has_rows = self.state.residual.has_rows
        if (8 if has_rows else 2) * self.accepted < self.tried:
            self.run = 0  # the truncation matters too much
        elif has_rows:
            self.state.spike_period, self.run = 1, RUN

    def focus(self, inclusion):
        columns, scans = plan_scans(inclusion)
        walk_chance = 0.3 if self.state.residual.has_rows else 0.1
        self.shortlist(columns, scans * bool(self.run), walk_chance, inclusion.sum())
        self.is_idle = not (scans or self.state.residual.has_rows)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Residual own = state.residual
        cdef bint is_warm = state.warm_up.done == state.warm_up.length
        cdef bint is_off = self.is_idle or not self.run
        if is_off or (state.sweeps - 1) % self.run == 0:
            take(self.before)
            if is_off or not is_warm:
                take(self.otherwise)
            # A warm-up draws up the shortlist from the estimates of the moves before.
            if is_off or (own.has_rows and not is_warm):
                return
        hold_slabs(state, True)
        if not own.has_rows:
            state.residual = self.rows
            recompute_residual(state)
        self.tried += 1
        self.accepted += take_collapsed(state, &self.space)
        if not own.has_rows:
            state.residual = own
            recompute_residual(state)
        update_noise(state, residual_squares(state))
        update_slab(state)


cdef inline bint is_moved(const Marginal* model, const State* state, Py_ssize_t j) noexcept nogil:
    """Tell whether a run moves column j. If not, it keeps the estimate of the moves before."""
    return model.birth_chance or (model.scans and is_scanned(&model.scan, state, j))


cdef bint take_collapsed(State* state, Workspace* space) noexcept nogil:
    """Try the move, and put the state back if it fails."""
    cdef Py_ssize_t j
    cdef size_t by_column = state.width * sizeof(double)
    cdef size_t by_row = state.residual.length * sizeof(double)
    cdef double slab_variance = state.slab_variance
    memcpy(space.saved_beta, state.beta, by_column)
    memcpy(space.saved_included, state.included, state.width)
    memcpy(space.saved_residual, state.residual.values, by_row)
    for j in range(state.width):
        state.inclusion_estimate[j] *= not is_moved(&space.model, state, j)
    space.old.noise_variance = state.noise_variance
    cdef bint is_accepted = try_move(state, space)
    if is_accepted:
        note_rescaling(state, space.model.variances.factor / state.spike_factor)
        set_spike_factor(state, space.model.variances.factor)
    else:
        memcpy(state.beta, space.saved_beta, by_column)
        memcpy(state.residual.values, space.saved_residual, by_row)
        state.noise_variance = space.old.noise_variance
        set_slab_variance(state, slab_variance)
        for j in range(state.width):
            if state.included[j] != space.saved_included[j]:
                toggle(state, j)
    for j in state.members[:state.size]:
        state.inclusion_estimate[j] += is_moved(&space.model, state, j)
    return is_accepted


cdef int init_side(Side* side, const State* state, Py_ssize_t rows, Arena arena) except -1:
    init_transforms(&side.maps, state, arena)
    if not state.residual.has_rows:  # few spikes are long, and the data notice any that is mapped
        side.maps.span = SHORT_SPAN
    side.unexplained, side.share = arena.floats(rows), arena.floats(rows)
    side.offset, side.other_offset = arena.floats(rows), arena.floats(rows)
    return 0


cdef inline double reflection(
    const State* state, Py_ssize_t j, double start, double end
) noexcept nogil:
    """Return what a single column's step from `start` to `end` gains if its bound reflects it."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double gap = copysign(prior.slab_bound, start) - end
    return 2 * gap if prior.width == 1 and prior.slab_bound and gap * start > 0 else 0


cdef void split_members(State* state, double* spikes) noexcept nogil:
    """Leave only each member's excess over its spike. A reflection reverses the spike."""
    cdef Py_ssize_t j
    cdef double gap
    for j in state.members[:state.size]:
        gap = reflection(state, j, state.beta[j], state.beta[j] - spikes[j])
        if gap:
            state.beta[j] += gap - 2 * spikes[j]
            spikes[j] = -spikes[j]
    axpy(-1, spikes, state.beta, state.width)


cdef bint try_move(State* state, Workspace* space) noexcept nogil:
    cdef Side* old = &space.old
    cdef Side* new = &space.new
    cdef double* residual = state.residual.values
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef size_t by_row = rows * sizeof(double)
    cdef double gap, factor = state.spike_factor

    set_transforms(&old.maps, state, factor)
    memcpy(space.spikes, state.beta, state.width * sizeof(double))
    for j in state.members[:state.size]:
        if is_lead(state, j):
            draw_spike(state, &old.maps, j, space.spikes)
    cdef double log_ratio = -log_slabs(state)
    split_members(state, space.spikes)
    if not in_slabs(state):
        return False
    log_ratio += log_slabs(state)
    log_ratio -= to_raw(state, &old.maps, space.spikes, space.raw, old.offset)
    memcpy(new.other_offset, old.offset, by_row)
    reset(&state.residual)
    for j in state.members[:state.size]:
        shift(&state.residual, j, state.beta[j])
        gap = space.saved_beta[j] - state.beta[j] - space.spikes[j]
        axpy(gap, row_of(&state.residual, j), old.offset, rows)
    for i in range(rows):
        old.unexplained[i] = residual[i]
        old.share[i] = (residual[i] - space.saved_residual[i] - old.offset[i]) / factor

    space.model.variances.factor = factor
    run_marginal(state, &space.model)
    new.noise_variance = state.noise_variance
    memcpy(new.unexplained, residual, by_row)
    set_transforms(&new.maps, state, space.model.variances.factor)

    cdef bint is_rescaled = new.maps.factor != factor
    if is_rescaled:
        from_raw(state, &new.maps, space.raw, space.spikes, new.other_offset)
    redraw_raw_spikes(state, space)
    if is_rescaled:
        from_raw(state, &old.maps, space.raw, space.spikes, old.other_offset)
    log_ratio += from_raw(state, &new.maps, space.raw, space.spikes, new.offset)
    if not is_rescaled:
        memcpy(old.other_offset, new.offset, by_row)

    log_ratio -= log_slabs(state)
    axpy(1, space.spikes, state.beta, state.width)
    for j in state.members[:state.size]:
        gap = reflection(state, j, state.beta[j] - space.spikes[j], state.beta[j])
        if gap:
            state.beta[j] += gap
            axpy(gap, row_of(&state.residual, j), new.offset, rows)
    log_ratio += log_slabs(state)
    for i in range(rows):
        residual[i] -= new.maps.factor * new.share[i] + new.offset[i]
    log_ratio += log_excess(new, space.model.variances.spreads, rows)
    log_ratio -= log_excess(old, space.model.variances.spreads, rows)
    return in_slabs(state) and exponential(state.rng) > -log_ratio


cdef void redraw_raw_spikes(State* state, Workspace* space) noexcept nogil:
    """Draw their share of each row as if the offset stayed, and shift them by the least for it."""
    cdef Side* new = &space.new
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef double spread, gain, sd, factor = new.maps.factor
    for i in range(rows):
        spread = space.model.variances.spreads[i]
        new.share[i], space.pull[i] = space.old.share[i], 0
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
