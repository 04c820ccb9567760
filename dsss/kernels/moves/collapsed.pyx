"""For wide data: move the model and the variances as if the spikes were noise, then fit the spikes.

Given thousands of spikes, nothing else can move far. So each member lends itself a spike from the
prior and keeps the excess, which makes the spikes' joint variance the same in every model. After a
reversible run with them integrated out, the free spikes are redrawn along the n directions that the
data see. One Metropolis step then corrects for the cuts, and is nearly always accepted.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.bend cimport (
    bend_of, bend_spikes, draw_bent, free_spikes, init_bends, set_bends,
)
from dsss.kernels.coordinate cimport SpikeSlab
from dsss.kernels.draws.rng cimport exponential, normal
from dsss.kernels.moves.spikeless cimport init_spikeless, run_spikeless
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.residual cimport reset, row_of, shift
from dsss.kernels.state cimport (
    State, hold_slabs, note_rescaling, prior_of, residual_squares, set_spike_factor, toggle,
)
from dsss.kernels.vector cimport axpy, dot


cdef int init_side(Side* side, const State* state, Arena arena) except -1:
    cdef Py_ssize_t rows = state.residual.length
    init_bends(&side.bends, state, arena)
    side.unexplained, side.share = arena.floats(rows), arena.floats(rows)
    side.offset, side.other_offset = arena.floats(rows), arena.floats(rows)
    return 0


cdef int init_collapsed(
    Collapsed* move, const State* state, spreads, bint learns, Arena arena
) except -1:
    if not state.residual.has_rows or state.prior.point_mass:
        raise ValueError("Only spikes over rows can be integrated out.")
    cdef Py_ssize_t rows = state.residual.length
    init_spikeless(&move.model, state, spreads, learns, arena)
    init_side(&move.old, state, arena)
    init_side(&move.new, state, arena)
    move.spikes, move.free = arena.floats(state.width), arena.floats(state.width)
    move.saved_beta = arena.floats(state.width)
    move.saved_included = <unsigned char*> arena.zeros(state.width, 1)
    move.saved_residual, move.pull = arena.floats(rows), arena.floats(rows)
    return 0


cdef double collapsed_sweep(
    State* state, Collapsed* move, const VariancePriors* priors
) noexcept nogil:
    """Update everything but the slab's variance, reversibly. Return the RSS."""
    cdef Py_ssize_t j
    cdef size_t by_column = state.width * sizeof(double)
    cdef size_t by_row = state.residual.length * sizeof(double)
    hold_slabs(state, True)
    memcpy(move.saved_beta, state.beta, by_column)
    memcpy(move.saved_included, state.included, state.width)
    memcpy(move.saved_residual, state.residual.values, by_row)
    memset(state.inclusion_estimate, 0, by_column)
    move.old.noise_variance = state.noise_variance
    move.tried += 1
    if try_move(state, move, priors):
        move.accepted += 1
        note_rescaling(state, move.model.factor / state.spike_factor)
        set_spike_factor(state, move.model.factor)
    else:
        memcpy(state.beta, move.saved_beta, by_column)
        memcpy(state.residual.values, move.saved_residual, by_row)
        state.noise_variance = move.old.noise_variance
        for j in range(state.width):
            if state.included[j] != move.saved_included[j]:
                toggle(state, j)
    for j in state.members[:state.size]:
        state.inclusion_estimate[j] += 1
    return residual_squares(state)


cdef bint try_move(State* state, Collapsed* move, const VariancePriors* priors) noexcept nogil:
    cdef Side* old = &move.old
    cdef Side* new = &move.new
    cdef double* residual = state.residual.values
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef size_t by_row = rows * sizeof(double)
    cdef double factor = state.spike_factor

    set_bends(&old.bends, state, factor)
    memcpy(move.spikes, state.beta, state.width * sizeof(double))
    for j in state.members[:state.size]:
        if leads(state, j):
            draw_bent(state, &old.bends, j, move.spikes)
    cdef double log_ratio = -log_slabs(state)
    axpy(-1, move.spikes, state.beta, state.width)
    if not clears_cuts(state):
        return False
    log_ratio += log_slabs(state)
    log_ratio -= free_spikes(state, &old.bends, move.spikes, move.free, old.offset)
    reset(&state.residual)
    for j in state.members[:state.size]:
        shift(&state.residual, j, state.beta[j])
    for i in range(rows):
        old.unexplained[i] = residual[i]
        old.share[i] = (residual[i] - move.saved_residual[i] - old.offset[i]) / factor

    move.model.factor = factor
    run_spikeless(state, &move.model, priors)
    new.noise_variance = state.noise_variance
    memcpy(new.unexplained, residual, by_row)
    set_bends(&new.bends, state, move.model.factor)

    cdef bint is_rescaled = new.bends.factor != factor
    if is_rescaled:
        bend_spikes(state, &new.bends, move.free, move.spikes, new.other_offset)
    else:
        memcpy(new.other_offset, old.offset, by_row)
    redraw_free_spikes(state, move)
    if is_rescaled:
        bend_spikes(state, &old.bends, move.free, move.spikes, old.other_offset)
    log_ratio += bend_spikes(state, &new.bends, move.free, move.spikes, new.offset)
    if not is_rescaled:
        memcpy(old.other_offset, new.offset, by_row)

    log_ratio -= log_slabs(state)
    axpy(1, move.spikes, state.beta, state.width)
    log_ratio += log_slabs(state)
    for i in range(rows):
        residual[i] -= new.bends.factor * new.share[i] + new.offset[i]
    log_ratio += log_excess(new, move.model.spreads, rows)
    log_ratio -= log_excess(old, move.model.spreads, rows)
    return clears_cuts(state) and exponential(state.rng) > -log_ratio


cdef void redraw_free_spikes(State* state, Collapsed* move) noexcept nogil:
    """Draw their share of each row as if the offset stayed, and shift them by the least for it."""
    cdef Side* new = &move.new
    cdef Py_ssize_t i, j, rows = state.residual.length
    cdef double spread, gain, sd, factor = new.bends.factor
    for i in range(rows):
        spread, new.share[i], move.pull[i] = move.model.spreads[i], move.old.share[i], 0
        if spread:
            gain = spread / (new.noise_variance + factor * factor * spread)
            new.share[i] = (
                factor * gain * (new.unexplained[i] - new.other_offset[i])
                + sqrt(gain * new.noise_variance) * normal(state.rng)
            )
            move.pull[i] = (new.share[i] - move.old.share[i]) / spread
    for j in range(state.width):
        sd = bend_of(state, &new.bends, j).full_sd
        move.free[j] += sd * sd * dot(row_of(&state.residual, j), move.pull, rows)


cdef double log_excess(const Side* side, const double* spreads, Py_ssize_t rows) noexcept nogil:
    """Return the log of the rows' joint density with the share, over that of run and redraw."""
    cdef Py_ssize_t i
    cdef double r, assumed, actual, total = 0, factor = side.bends.factor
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


cdef inline bint leads(const State* state, Py_ssize_t j) noexcept nogil:
    return not state.blocks.kind_count or state.blocks.lead_of[j] == j


cdef double log_slabs(const State* state) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in state.members[:state.size]:
        squares += state.beta[j] * state.beta[j]
    return -0.5 * squares / state.slab_variance


cdef bint clears_cuts(const State* state) noexcept nogil:
    cdef Py_ssize_t j
    cdef const SpikeSlab* prior
    for j in state.members[:state.size]:
        prior = prior_of(state, j)
        if leads(state, j) and not (
            dot(state.beta + j, state.beta + j, prior.width) >= prior.slab_bound * prior.slab_bound
        ):
            return False
    return True
