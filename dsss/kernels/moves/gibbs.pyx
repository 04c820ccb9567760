"""The paper's sweep: each indicator and its coefficient, given all the others."""

from dsss.kernels.coordinate cimport Conditional, draw_piece, evidence
from dsss.kernels.residual cimport cross, shift
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.state cimport (
    State, hold_slabs, may_toggle, prior_odds, residual_squares, toggle,
)


cdef double plain_sweep(State* state, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
    """Update every column, keeping the model's size in [fewest, most]. Return the RSS."""
    cdef Py_ssize_t j
    cdef double h, q, odds, new, precision = 1 / state.noise_variance
    cdef Conditional conditional
    hold_slabs(state, True)
    for j in range(state.width):
        q = state.residual.squares[j] * precision
        h = cross(&state.residual, j) * precision + q * state.beta[j]
        odds = evidence(&state.prior, h, q, &conditional)
        if fewest <= state.size - state.included[j] < most and may_toggle(state, j):
            odds *= prior_odds(state, j)
            state.inclusion_estimate[j] = odds / (1 + odds)
            if (uniform(state.rng) < state.inclusion_estimate[j]) != state.included[j]:
                toggle(state, j)
        else:
            state.inclusion_estimate[j] = state.included[j]
        new = draw_piece(state.rng, &state.prior, &conditional, state.included[j])
        shift(&state.residual, j, new - state.beta[j])
        state.beta[j] = new
    return residual_squares(state)
