"""Plain steps to the other piece that can be taken back, so that several are judged together."""

from libc.math cimport log
from libc.string cimport memcpy

from dsss.kernels.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence, log_evidence
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.moves.plain_block cimport cross_block
from dsss.kernels.residual cimport cross, shift
from dsss.kernels.state cimport (
    State, hold_slabs, may_swap, prior_odds, prior_of, set_slab_variance, toggle,
)

cdef enum:
    PAIRS_PER_TRY = 4


cdef double cross_over(State* state, Py_ssize_t j) noexcept nogil:
    """Draw the block that starts at j from the other piece; return its log odds of being in."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double log_odds = log(prior_odds(state, j)), sign = -1 if state.included[j] else 1
    memcpy(state.saved + j, state.beta + j, prior.width * sizeof(double))
    if prior.width > 1:
        return log_odds + sign * cross_block(state, j)
    cdef Conditional conditional
    cdef double q = state.residual.squares[j] / state.noise_variance
    cdef double h = cross(&state.residual, j) / state.noise_variance + q * state.beta[j]
    cdef double odds = evidence(prior, h, q, &conditional)
    log_odds += log(odds) if 1e-100 < odds < 1e100 else log_evidence(prior, h, &conditional)
    move(state, j, draw_piece(state.rng, prior, &conditional, not state.included[j]))
    return log_odds


cdef void cross_back(State* state, Py_ssize_t j, double slab_variance) noexcept nogil:
    """Undo `cross_over`, given the slab's variance from before it."""
    cdef Py_ssize_t i
    for i in range(j, j + prior_of(state, j).width):
        move(state, i, state.saved[i])
    if slab_variance != state.slab_variance:
        set_slab_variance(state, slab_variance)


cdef void move(State* state, Py_ssize_t j, double new) noexcept nogil:
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new
    toggle(state, j)


cdef void try_block_swaps(State* state) noexcept nogil:
    """Exchange blocks that say much the same, skipping the model with both or neither."""
    cdef Py_ssize_t _, member, outsider
    cdef const Py_ssize_t* pair
    cdef double log_ratio, slab_variance
    for _ in range(1 + state.blocks.pair_count // PAIRS_PER_TRY):
        pair = state.blocks.pairs + 2 * <Py_ssize_t> (uniform(state.rng) * state.blocks.pair_count)
        member, outsider = pair[state.included[pair[1]]], pair[1 - state.included[pair[1]]]
        if state.included[member] == state.included[outsider]:
            continue
        if not may_swap(state, member, outsider):
            continue
        hold_slabs(state, True)
        slab_variance = state.slab_variance
        log_ratio = -cross_over(state, member)
        log_ratio += cross_over(state, outsider)
        if not exponential(state.rng) > -log_ratio:
            cross_back(state, outsider, slab_variance)
            cross_back(state, member, slab_variance)
