"""Moving one wide block while every other coefficient stays. The residual must hold the slabs."""

from libc.string cimport memset

from dsss.kernels.moves.block_choice cimport Offer, choose, cross_to_other_piece, new_offer
from dsss.kernels.residual cimport cross, shift
from dsss.kernels.state cimport State, prior_of, set_slab_variance, toggle
from dsss.kernels.vector cimport axpy, dot


cdef Offer offer_of(const State* state, Py_ssize_t lead) noexcept nogil:
    cdef Py_ssize_t i, width = prior_of(state, lead).width
    cdef const double* axes = state.blocks.axes + state.blocks.square_at[lead]
    cdef double precision = 1 / state.noise_variance
    cdef Offer offer = new_offer(state, lead)
    offer.with_variance = True
    for i in range(width):
        offer.spare[i] = cross(&state.residual, lead + i)
    for i in range(width):
        offer.x[i] = dot(axes + i * width, state.beta + lead, width)
        offer.q[i] = state.blocks.curvatures[lead + i] * precision
        offer.h[i] = dot(axes + i * width, offer.spare, width) * precision + offer.q[i] * offer.x[i]
    return offer


cdef void accept(State* state, const Offer* offer) noexcept nogil:
    cdef Py_ssize_t i, lead = offer.lead, width = prior_of(state, lead).width
    cdef const double* axes = state.blocks.axes + state.blocks.square_at[lead]
    memset(offer.spare, 0, width * sizeof(double))
    for i in range(width):
        axpy(offer.x[i], axes + i * width, offer.spare, width)
    for i in range(width):
        shift(&state.residual, lead + i, offer.spare[i] - state.beta[lead + i])
        state.beta[lead + i] = offer.spare[i]
        if state.included[lead + i] != offer.included:
            toggle(state, lead + i)
    if offer.slab_variance != state.slab_variance:
        set_slab_variance(state, offer.slab_variance)


cdef void visit_block(State* state, Py_ssize_t lead, bint may_flip) noexcept nogil:
    """Redraw a block, its piece too if it may flip. The step is reversible."""
    cdef Py_ssize_t j
    cdef Offer offer = offer_of(state, lead)
    cdef double estimate = choose(state, &offer, may_flip)
    for j in range(lead, lead + prior_of(state, lead).width):
        state.inclusion_estimate[j] = estimate
    accept(state, &offer)


cdef double cross_block(State* state, Py_ssize_t lead) noexcept nogil:
    """Move to the other piece; return the log Metropolis ratio, without the prior on models."""
    cdef Offer offer = offer_of(state, lead)
    cdef double log_ratio = cross_to_other_piece(state, &offer)
    accept(state, &offer)
    return log_ratio
