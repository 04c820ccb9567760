"""The paper's sweep: each indicator and its coefficient, given all the others."""

from dsss.kernels.core.move cimport Sweep
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.moves.gibbs_block cimport visit_block
from dsss.kernels.core.residual cimport cross, shift
from dsss.kernels.core.state cimport (
    State, hold_slabs, is_lead, may_toggle, prior_odds, prior_of, toggle,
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


cdef bint gibbs_visit(
    State* state, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most
) noexcept nogil:
    """Update the block that starts at j, if one does, and tell whether it flipped."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef bint was_in = state.included[j]
    cdef Py_ssize_t others = state.size - was_in * prior.width
    cdef bint may_flip = fewest <= others <= most - prior.width and may_toggle(state, j)
    if prior.width == 1:
        visit_column(state, prior, j, 1 / state.noise_variance, may_flip)
    elif is_lead(state, j):
        visit_block(state, j, may_flip)
    return state.included[j] != was_in


cdef class GibbsSweep(Sweep):
    """It frees coefficients pinned at their bounds, and serves models too large for a root."""

    name = "Gibbs sweep"

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t j
        self.prepare()
        for j in range(self.state.width):
            GibbsSweep.visit(self, j)

    cdef bint prepare(self) noexcept nogil:
        hold_slabs(self.state, True)
        return True

    cdef void visit(self, Py_ssize_t j) noexcept nogil:
        self.tried += is_lead(self.state, j)
        self.accepted += gibbs_visit(self.state, j, self.fewest, self.most)

    cdef double cost(self) noexcept nogil:
        return 400 + self.state.residual.length
