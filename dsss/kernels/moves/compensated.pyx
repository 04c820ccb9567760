"""The default sweep: move one coefficient while the included ones absorb the change.

Each move runs along a line that depends only on the other indicators and the variances, and is
undone if it carries an included coefficient inside the cut, so the posterior stays exact.
"""

from libc.math cimport fabs, sqrt

from dsss.kernels.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence, fit_slab
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.inverse_root cimport (
    InverseRoot, Line, append, is_resolved, member_line, member_weights, outsider_line,
    outsider_weights, remove, shift_spike,
)
from dsss.kernels.moves.compensated_block cimport BLOCKED, FLIPPED, Outcome, compensate_block
from dsss.kernels.residual cimport cross, spikeless_cross
from dsss.kernels.state cimport (
    State, clears_cuts, may_toggle, prior_odds, prior_of, residual_squares, toggle,
)
from dsss.kernels.vector cimport apply

cdef enum:
    JOINT_TRIES = 3

# A flip is accepted with Metropolis's probability at 0 and Gibbs's at 1. The first flips more
# often, which mixes faster, but at even odds it would alternate for ever.
cdef double RELUCTANCE = 0.1


cdef inline bint slide(
    State* state, const InverseRoot* inverse, Moves* moves, Py_ssize_t j, double new
) noexcept nogil:
    """Move β[j] to `new` along `inverse.weights`, unless another column's cut forbids it."""
    cdef Py_ssize_t a, k
    cdef double change = new - state.beta[j], cut = state.prior.slab_bound
    cdef bint blocked = False
    if cut:
        if state.blocks.kind_count:
            blocked = not clears_cuts(state, 1, change, inverse.weights, j)
        else:
            for a in range(inverse.size):
                k = state.members[a]
                blocked |= (fabs(state.beta[k] - change * inverse.weights[a]) < cut) & (k != j)
        moves.tried += 1
        if blocked:
            moves.blocked += 1
            return False
    for a in range(inverse.size):
        state.beta[state.members[a]] -= change * inverse.weights[a]
    state.beta[j] = new
    return True


cdef bint move_outsider(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t j, Line line, double new,
    bint enters,
) noexcept nogil:
    cdef double old = state.beta[j]
    outsider_weights(inverse)
    if not slide(state, inverse, moves, j, new):
        return False
    shift_spike(state, inverse, j, -old if enters else new - old)
    if enters:
        append(inverse, state, j, line)
        toggle(state, j)
    return True


cdef bint drop_member(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t j, double new
) noexcept nogil:
    member_weights(inverse, state.place[j])
    if not slide(state, inverse, moves, j, new):
        return False
    remove(inverse, state.place[j])
    toggle(state, j)
    if new:
        outsider_line(inverse, j, 0, 0, 0)
        shift_spike(state, inverse, j, new)
    return True


cdef inline void visit(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t j, double precision,
    bint move_spikes,
) noexcept nogil:
    """Offer column j the other piece; failing that, redraw it if it is a spike."""
    cdef bint is_in = state.included[j]
    cdef double square = state.residual.squares[j]
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef Line line
    cdef Conditional conditional
    if is_in:
        line = member_line(inverse, state.place[j])
    else:
        line = outsider_line(
            inverse, j, square, spikeless_cross(&state.residual, j, prior.point_mass), state.beta[j]
        )
    state.inclusion_estimate[j] = is_in
    if not is_resolved(inverse, line, square):
        return
    cdef double odds = evidence(prior, line.g * precision, line.p * precision, &conditional)
    cdef double bar, new
    if inverse.size - is_in < inverse.capacity and may_toggle(state, j):
        odds *= prior_odds(state, j)
        state.inclusion_estimate[j] = odds / (1 + odds)
        bar = RELUCTANCE * (1 + odds) + (1 - RELUCTANCE) * (odds if odds > 1 else 1)
        if uniform(state.rng) * bar < (1 if is_in else odds):
            new = draw_piece(state.rng, prior, &conditional, not is_in)
            if (
                drop_member(state, inverse, moves, j, new) if is_in
                else move_outsider(state, inverse, moves, j, line, new, True)
            ):
                moves.flips += 1
                return
            # The estimate counted on a move that the cuts forbid. Taking it back, weighted by how
            # seldom it is tried, leaves the estimate unbiased.
            state.inclusion_estimate[j] += (bar if is_in else -bar) / (1 + odds)
    if move_spikes and not is_in:
        new = draw_piece(state.rng, prior, &conditional, False)
        move_outsider(state, inverse, moves, j, line, new, False)


cdef inline void visit_wide(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t lead
) noexcept nogil:
    cdef bint fits = (
        state.included[lead] or inverse.size + prior_of(state, lead).width <= inverse.capacity
    )
    cdef Outcome outcome = compensate_block(state, inverse, lead, fits and may_toggle(state, lead))
    moves.tried += 1
    moves.blocked += outcome == BLOCKED
    moves.flips += outcome == FLIPPED


cdef bint redraw_slabs_jointly(State* state, InverseRoot* inverse) noexcept nogil:
    """Draw the members from their uncut normal, and keep the draw if it clears every cut."""
    cdef Py_ssize_t a
    cdef double sd = sqrt(state.noise_variance)
    for a in range(inverse.size):
        inverse.projection[a] = inverse.whitened[a] + sd * normal(state.rng)
    apply(inverse.root, inverse.stride, inverse.size, inverse.projection, inverse.weights)
    if state.blocks.kind_count:
        if not clears_cuts(state, 0, 1, inverse.weights, -1):
            return False
    else:
        for a in range(inverse.size):
            if not fabs(inverse.weights[a]) >= state.prior.slab_bound:
                return False
    for a in range(inverse.size):
        state.beta[state.members[a]] = inverse.weights[a]
    return True


cdef inline double members_product(
    const State* state, const InverseRoot* inverse, Py_ssize_t a
) noexcept nogil:
    """Return G[A[a], A] @ β[A]."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in state.members[:inverse.size]:
        total += inverse.rows[a][k] * state.beta[k]
    return total


cdef inline void redraw_member(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t a, bint alone
) noexcept nogil:
    """Redraw a member along its line, or alone, which no other cut can forbid."""
    cdef Py_ssize_t j = state.members[a]
    cdef double h, q, precision = 1 / state.noise_variance
    cdef Line line
    cdef Conditional conditional
    cdef const SpikeSlab* prior = prior_of(state, j)
    if prior.width > 1:
        # While selecting, the sweep has just redrawn it.
        if not (alone or state.selecting) and state.blocks.lead_of[j] == j:
            visit_wide(state, inverse, moves, j)
    elif alone:
        q = state.residual.squares[j] * precision
        h = (cross(&state.residual, j) - members_product(state, inverse, a)) * precision
        fit_slab(prior, h + q * state.beta[j], q, &conditional)
        state.beta[j] = draw_piece(state.rng, prior, &conditional, True)
    else:
        line = member_line(inverse, a)
        member_weights(inverse, a)
        fit_slab(prior, line.g * precision, line.p * precision, &conditional)
        slide(state, inverse, moves, j, draw_piece(state.rng, prior, &conditional, True))


cdef void redraw_slabs_singly(State* state, InverseRoot* inverse, Moves* moves) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(inverse.size):
        redraw_member(state, inverse, moves, a, False)
        redraw_member(state, inverse, moves, a, True)


cdef void redraw_reversibly(State* state, InverseRoot* inverse, Moves* moves) noexcept nogil:
    """Redraw the members as a sweep does at its end, but in random order."""
    cdef Py_ssize_t _, pick
    for _ in range(JOINT_TRIES):
        if redraw_slabs_jointly(state, inverse):
            return
    for _ in range(2 * inverse.size):
        pick = <Py_ssize_t> (uniform(state.rng) * 2 * inverse.size)
        redraw_member(state, inverse, moves, pick // 2, pick % 2)


cdef void visit_coordinate(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t j, bint move_spikes
) noexcept nogil:
    """Take the sweep's step for the block that starts at j, if one does. It is reversible."""
    if state.blocks.widest < 2 or prior_of(state, j).width == 1:
        visit(state, inverse, moves, j, 1 / state.noise_variance, move_spikes)
    elif state.blocks.lead_of[j] == j:
        visit_wide(state, inverse, moves, j)


cdef double compensated_sweep(
    State* state, InverseRoot* inverse, Moves* moves, bint move_spikes
) noexcept nogil:
    """Update every column, given a fresh root and a residual without slabs. Return the RSS."""
    cdef Py_ssize_t j
    cdef double precision = 1 / state.noise_variance
    for j in range(state.width if state.selecting else 0):
        if state.blocks.widest < 2 or prior_of(state, j).width == 1:
            visit(state, inverse, moves, j, precision, move_spikes)
        elif state.blocks.lead_of[j] == j:
            visit_wide(state, inverse, moves, j)
    return redraw_slabs(state, inverse, moves)


cdef double redraw_slabs(State* state, InverseRoot* inverse, Moves* moves) noexcept nogil:
    """Update the members, given a fresh root and a residual without slabs. Return the RSS."""
    cdef Py_ssize_t a, j, _
    # Whether the joint draws fail does not depend on the coefficients they would replace.
    for _ in range(JOINT_TRIES):
        if redraw_slabs_jointly(state, inverse):
            break
    else:
        redraw_slabs_singly(state, inverse, moves)

    cdef double rss = residual_squares(state)
    for a in range(inverse.size):
        j = state.members[a]
        rss += state.beta[j] * (members_product(state, inverse, a) - 2 * cross(&state.residual, j))
    return rss
