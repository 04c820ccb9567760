"""The paper's sweep: each indicator and its coefficient, given all the others."""

from dsss.kernels.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.moves.plain_block cimport visit_block
from dsss.kernels.residual cimport cross, shift
from dsss.kernels.state cimport (
    State, hold_slabs, may_toggle, prior_odds, prior_of, residual_squares, toggle,
)


cdef inline void visit_column(
    State* state, const SpikeSlab* prior, Py_ssize_t j, double precision, bint may_flip
) noexcept nogil:
    cdef Conditional conditional
    cdef double q = state.residual.squares[j] * precision
    cdef double h = cross(&state.residual, j) * precision + q * state.beta[j]
    cdef double odds = evidence(prior, h, q, &conditional)
    if may_flip:
        odds *= prior_odds(state, j)
        state.inclusion_estimate[j] = odds / (1 + odds)
        if (uniform(state.rng) < state.inclusion_estimate[j]) != state.included[j]:
            toggle(state, j)
    else:
        state.inclusion_estimate[j] = state.included[j]
    cdef double new = draw_piece(state.rng, prior, &conditional, state.included[j])
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new


cdef double plain_sweep(State* state, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
    """Update every block, keeping the model's size in [fewest, most]. Return the RSS."""
    cdef Py_ssize_t others, j = 0
    cdef double precision = 1 / state.noise_variance
    cdef const SpikeSlab* prior
    cdef bint may_flip
    hold_slabs(state, True)
    while j < state.width:
        prior = prior_of(state, j)
        others = state.size - state.included[j] * prior.width
        may_flip = fewest <= others <= most - prior.width and may_toggle(state, j)
        if prior.width == 1:
            visit_column(state, prior, j, precision, may_flip)
        else:
            visit_block(state, j, may_flip)
        j += prior.width
    return residual_squares(state)


cdef void visit_plainly(
    State* state, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most
) noexcept nogil:
    """Take the sweep's step for the block that starts at j, if one does. It is reversible."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef Py_ssize_t others = state.size - state.included[j] * prior.width
    cdef bint may_flip = fewest <= others <= most - prior.width and may_toggle(state, j)
    if prior.width == 1:
        visit_column(state, prior, j, 1 / state.noise_variance, may_flip)
    elif state.blocks.lead_of[j] == j:
        visit_block(state, j, may_flip)
