"""Moving one wide block while the included coefficients absorb the change.

The block's likelihood within that plane is diagonalised afresh, as it depends on the model. That
is dear, so a block that the warm-up found surely in or out is visited only now and then.
"""

from libc.math cimport pow
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dsyev

from dsss.kernels.core.inverse_root cimport (
    BLOCK_WORK, InverseRoot, Line, append, is_resolved, outsider_line, outsider_weights, remove,
    shift_spike,
)
from dsss.kernels.core.block_choice cimport Proposal, choose, new_proposal
from dsss.kernels.core.residual cimport cross, shift
from dsss.kernels.core.state cimport State, clears_bounds, prior_of, toggle
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport uniform


cdef double visit_chance(const State* state, Py_ssize_t lead) noexcept nogil:
    """Return the share of sweeps that give a block a dear visit: more, the more it is in doubt."""
    if not (state.selecting and state.warm_up.done):
        return 1
    cdef double share = min(max(state.warm_up.inclusion[lead], 0.0), 1.0)
    cdef double least = min(1 / 16.0, 2.0 / prior_of(state, lead).width)
    if state.warm_up.done < state.warm_up.length:
        least *= 4
    return max(least, 16 * pow(share * (1 - share), 0.75))


cdef bint diagonalise(InverseRoot* inverse, int width, double* values) noexcept nogil:
    """Replace the lower triangle in `block_square` by its eigenvectors, as rows."""
    cdef int failure, room = BLOCK_WORK * width
    dsyev(
        b"V", b"U", &width, inverse.block_square, &width, values, inverse.block_work, &room,
        &failure,
    )
    return not failure


cdef inline const double* row_for(
    const State* state, const InverseRoot* inverse, Py_ssize_t lead, Py_ssize_t i
) noexcept nogil:
    """Return a member's row of the root, or an outsider's projection on it."""
    if state.included[lead]:
        return inverse.root + state.place[lead + i] * inverse.stride
    return inverse.block_rows + i * inverse.stride


cdef bint fill_proposal(State* state, InverseRoot* inverse, Proposal* block) noexcept nogil:
    """Find the block's likelihood in its plane. False if rounding prevents it."""
    cdef Py_ssize_t i, k, lead = block.lead, width = prior_of(state, lead).width
    cdef bint is_in = state.included[lead]
    cdef const double* gram = state.blocks.grams + state.blocks.square_at[lead]
    cdef const double* row
    cdef double* square = inverse.block_square
    cdef double product, largest = 0
    for i in range(width):
        row = row_for(state, inverse, lead, i)
        if is_in:
            block.spare[i] = dot(row, inverse.whitened, inverse.size)
        else:
            block.spare[i] = outsider_line(
                inverse, lead + i, 0, cross(&state.residual, lead + i), 0
            ).g
            memcpy(<double*> row, inverse.projection, inverse.size * sizeof(double))
        for k in range(i + 1):
            product = dot(row, row_for(state, inverse, lead, k), inverse.size)
            square[i * width + k] = product if is_in else gram[i * width + k] - product
        largest = max(largest, gram[i * width + i])
    if not diagonalise(inverse, width, block.q):
        return False
    for i in range(width):
        row = square + i * width
        block.x[i] = dot(row, state.beta + lead, width)
        block.h[i] = dot(row, block.spare, width)
        if is_in:
            block.h[i] /= block.q[i]
            block.q[i] = max(1 / block.q[i] - inverse.ridge, 0)
        else:
            block.q[i] = max(block.q[i], 0)
            block.h[i] += block.q[i] * block.x[i]
        if not is_resolved(inverse, Line(0, block.q[i]), largest):
            return False
        block.h[i] /= state.noise_variance
        block.q[i] /= state.noise_variance
    return True


cdef void combine_rows(
    const State* state, InverseRoot* inverse, Py_ssize_t lead, const double* amounts
) noexcept nogil:
    """Set the root's projection to these amounts of the block's rows."""
    cdef Py_ssize_t i
    memset(inverse.projection, 0, inverse.stride * sizeof(double))
    for i in range(prior_of(state, lead).width):
        axpy(amounts[i], row_for(state, inverse, lead, i), inverse.projection, inverse.size)


cdef void settle_outsider(
    State* state, InverseRoot* inverse, const Proposal* block, const double* new
) noexcept nogil:
    cdef Py_ssize_t i, j, lead = block.lead, width = prior_of(state, lead).width
    cdef Line line
    for i in range(width):
        block.x[i] = (0 if block.included else new[i]) - state.beta[lead + i]
        shift(&state.residual, lead + i, block.x[i])
        state.beta[lead + i] = new[i]
    combine_rows(state, inverse, lead, block.x)
    axpy(-1, inverse.projection, inverse.whitened, inverse.size)
    for j in range(lead, lead + width * block.included):
        line = outsider_line(inverse, j, state.residual.squares[j], cross(&state.residual, j), 0)
        outsider_weights(inverse)
        append(inverse, state, j, line)
        toggle(state, j)


cdef void settle_member(
    State* state, InverseRoot* inverse, const Proposal* block, const double* new
) noexcept nogil:
    cdef Py_ssize_t j, lead = block.lead, width = prior_of(state, lead).width
    memcpy(state.beta + lead, new, width * sizeof(double))
    if block.included:
        return
    for j in range(lead, lead + width):
        remove(inverse, state.place[j])
        toggle(state, j)
    for j in range(lead, lead + width):
        if state.beta[j]:
            outsider_line(inverse, j, 0, 0, 0)
            shift_spike(state, inverse, j, state.beta[j])


cdef Outcome compensate_block(
    State* state, InverseRoot* inverse, Py_ssize_t lead, bint may_flip
) noexcept nogil:
    """Redraw a block, its piece too if it may flip. The step is reversible."""
    cdef Py_ssize_t i, width = prior_of(state, lead).width
    cdef bint is_in = state.included[lead]
    cdef Proposal block = new_proposal(state, lead)
    cdef double estimate = is_in, amount
    cdef double* new = block.spare
    cdef double* amounts = block.spare + state.blocks.widest
    cdef const double* axis
    cdef Outcome outcome = STAYED
    cdef double chance = visit_chance(state, lead)
    if chance < 1 and uniform(state.rng) > chance:
        return STAYED
    if (
        width <= inverse.capacity
        and (is_in or may_flip or not state.prior.point_mass)
        and fill_proposal(state, inverse, &block)
    ):
        estimate = choose(state, &block, may_flip)
        memset(new, 0, width * sizeof(double))
        memset(amounts, 0, width * sizeof(double))
        for i in range(width):
            axis = inverse.block_square + i * width
            amount = block.x[i] - dot(axis, state.beta + lead, width)
            if is_in:
                amount *= -(block.q[i] * state.noise_variance + inverse.ridge)
            axpy(block.x[i], axis, new, width)
            axpy(amount, axis, amounts, width)
        combine_rows(state, inverse, lead, amounts)
        outsider_weights(inverse)
        if clears_bounds(state, 1, 1, inverse.weights, lead):
            for i in range(inverse.size):
                state.beta[state.members[i]] -= inverse.weights[i]
            if is_in:
                settle_member(state, inverse, &block, new)
            else:
                settle_outsider(state, inverse, &block, new)
            outcome = STAYED if block.included == is_in else FLIPPED
        else:
            # The estimate counted on a move that the truncation forbids.
            estimate -= <double> block.included - <double> is_in
            outcome = BLOCKED
    for i in range(width):
        state.inclusion_estimate[lead + i] = estimate
    return outcome
