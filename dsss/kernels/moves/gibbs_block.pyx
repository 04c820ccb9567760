"""Moving one wide block while every other coefficient stays. The residual must hold the slabs."""

from libc.string cimport memset

from dsss.kernels.core.block_choice cimport Proposal, choose, propose_flip, new_proposal
from dsss.kernels.core.residual cimport cross, shift
from dsss.kernels.core.state cimport State, prior_of, set_slab_variance, toggle
from dsss.kernels.core.vector cimport axpy, dot


cdef Proposal proposal_of(const State* state, Py_ssize_t lead) noexcept nogil:
    cdef Py_ssize_t i, width = prior_of(state, lead).width
    cdef const double* axes = state.blocks.axes + state.blocks.square_at[lead]
    cdef double precision = 1 / state.noise_variance
    cdef Proposal block = new_proposal(state, lead)
    block.with_variance = True
    for i in range(width):
        block.spare[i] = cross(&state.residual, lead + i)
    for i in range(width):
        block.x[i] = dot(axes + i * width, state.beta + lead, width)
        block.q[i] = state.blocks.curvatures[lead + i] * precision
        block.h[i] = dot(axes + i * width, block.spare, width) * precision + block.q[i] * block.x[i]
    return block


cdef void accept(State* state, const Proposal* block) noexcept nogil:
    cdef Py_ssize_t i, lead = block.lead, width = prior_of(state, lead).width
    cdef const double* axes = state.blocks.axes + state.blocks.square_at[lead]
    memset(block.spare, 0, width * sizeof(double))
    for i in range(width):
        axpy(block.x[i], axes + i * width, block.spare, width)
    for i in range(width):
        shift(&state.residual, lead + i, block.spare[i] - state.beta[lead + i])
        state.beta[lead + i] = block.spare[i]
        if state.included[lead + i] != block.included:
            toggle(state, lead + i)
    if block.slab_variance != state.slab_variance:
        set_slab_variance(state, block.slab_variance)


cdef void visit_block(State* state, Py_ssize_t lead, bint may_flip) noexcept nogil:
    """Redraw a block, its piece too if it may flip. The step is reversible."""
    cdef Py_ssize_t j
    cdef Proposal block = proposal_of(state, lead)
    cdef double estimate = choose(state, &block, may_flip)
    for j in range(lead, lead + prior_of(state, lead).width):
        state.inclusion_estimate[j] = estimate
    accept(state, &block)


cdef double flip_block(State* state, Py_ssize_t lead) noexcept nogil:
    """Move to the other piece; return the log Metropolis ratio, without the prior on models."""
    cdef Proposal block = proposal_of(state, lead)
    cdef double log_ratio = propose_flip(state, &block)
    accept(state, &block)
    return log_ratio
