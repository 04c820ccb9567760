"""The default sweep: move one coefficient while the included ones absorb the change.

Each move runs along a line that depends only on the other indicators and the variances, and is
undone if it carries an included coefficient inside the cut, so the posterior stays exact.
"""

from libc.math cimport fabs, sqrt

from dsss.kernels.coordinate cimport Conditional, draw_piece, evidence, fit_slab
from dsss.kernels.factor cimport (
    Factor, Line, append, is_resolved, member_line, member_weights, outsider_line,
    outsider_weights, remove, shift_spike,
)
from dsss.kernels.residual cimport cross
from dsss.kernels.rng cimport normal, uniform
from dsss.kernels.state cimport State, may_toggle, prior_odds, residual_squares, toggle
from dsss.kernels.vector cimport apply

cdef enum:
    JOINT_TRIES = 3

# A flip is accepted with Metropolis's probability at 0 and Gibbs's at 1. The first flips more
# often, which mixes faster, but at even odds it would alternate for ever.
cdef double RELUCTANCE = 0.1


cdef inline bint slide(
    State* state, const Factor* factor, Moves* moves, Py_ssize_t j, double new
) noexcept nogil:
    """Move β[j] to `new` along the factor's weights, unless another column's cut forbids it."""
    cdef Py_ssize_t a, k
    cdef double change = new - state.beta[j], cut = state.pieces.slab_cut
    cdef bint blocked = False
    if cut:
        for a in range(factor.size):
            k = state.members[a]
            blocked |= (fabs(state.beta[k] - change * factor.weights[a]) < cut) & (k != j)
        moves.tried += 1
        if blocked:
            moves.blocked += 1
            return False
    for a in range(factor.size):
        state.beta[state.members[a]] -= change * factor.weights[a]
    state.beta[j] = new
    return True


cdef bint move_outsider(
    State* state, Factor* factor, Moves* moves, Py_ssize_t j, Line line, double new, bint enters
) noexcept nogil:
    cdef double old = state.beta[j]
    outsider_weights(factor)
    if not slide(state, factor, moves, j, new):
        return False
    shift_spike(state, factor, j, -old if enters else new - old)
    if enters:
        append(factor, state, j, line)
        toggle(state, j)
    return True


cdef bint drop_member(
    State* state, Factor* factor, Moves* moves, Py_ssize_t j, double new
) noexcept nogil:
    member_weights(factor, state.place[j])
    if not slide(state, factor, moves, j, new):
        return False
    remove(factor, state.place[j])
    toggle(state, j)
    if new:
        outsider_line(factor, j, 0, 0, 0)
        shift_spike(state, factor, j, new)
    return True


cdef inline void visit(
    State* state, Factor* factor, Moves* moves, Py_ssize_t j, double precision, bint move_spikes
) noexcept nogil:
    """Offer column j the other piece; failing that, redraw it if it is a spike."""
    cdef bint is_in = state.included[j]
    cdef double square = state.residual.squares[j]
    cdef Line line
    cdef Conditional conditional
    if is_in:
        line = member_line(factor, state.place[j])
    else:
        line = outsider_line(factor, j, square, cross(&state.residual, j), state.beta[j])
    state.chance[j] = is_in
    if not is_resolved(factor, line, square):
        return
    cdef double odds = evidence(&state.pieces, line.g * precision, line.p * precision, &conditional)
    cdef double bar, new
    if factor.size - is_in < factor.capacity and may_toggle(state, j):
        odds *= prior_odds(state, j)
        state.chance[j] = odds / (1 + odds)
        bar = RELUCTANCE * (1 + odds) + (1 - RELUCTANCE) * (odds if odds > 1 else 1)
        if uniform(state.rng) * bar < (1 if is_in else odds):
            new = draw_piece(state.rng, &state.pieces, &conditional, not is_in)
            if (
                drop_member(state, factor, moves, j, new) if is_in
                else move_outsider(state, factor, moves, j, line, new, True)
            ):
                moves.flips += 1
                return
            # The chance counted on a move that the cuts forbid. Taking it back, weighted by how
            # seldom it is tried, leaves the estimate unbiased.
            state.chance[j] += (bar if is_in else -bar) / (1 + odds)
    if move_spikes and not is_in:
        new = draw_piece(state.rng, &state.pieces, &conditional, False)
        move_outsider(state, factor, moves, j, line, new, False)


cdef bint redraw_slabs_jointly(State* state, Factor* factor) noexcept nogil:
    """Draw the members from their uncut normal, and keep the draw if it clears every cut."""
    cdef Py_ssize_t a
    cdef double sd = sqrt(state.noise)
    for a in range(factor.size):
        factor.projection[a] = factor.whitened[a] + sd * normal(state.rng)
    apply(factor.root, factor.stride, factor.size, factor.projection, factor.weights)
    for a in range(factor.size):
        if not fabs(factor.weights[a]) >= state.pieces.slab_cut:
            return False
    for a in range(factor.size):
        state.beta[state.members[a]] = factor.weights[a]
    return True


cdef inline double members_product(
    const State* state, const Factor* factor, Py_ssize_t a
) noexcept nogil:
    """Return G[A[a], A] @ β[A]."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in state.members[:factor.size]:
        total += factor.rows[a][k] * state.beta[k]
    return total


cdef void redraw_slabs_singly(State* state, Factor* factor, Moves* moves) noexcept nogil:
    """Redraw each member along its line, then alone, which no other cut can forbid."""
    cdef Py_ssize_t a, j
    cdef double h, q, precision = 1 / state.noise
    cdef Line line
    cdef Conditional conditional
    for a in range(factor.size):
        j = state.members[a]
        line = member_line(factor, a)
        member_weights(factor, a)
        fit_slab(&state.pieces, line.g * precision, line.p * precision, &conditional)
        slide(state, factor, moves, j, draw_piece(state.rng, &state.pieces, &conditional, True))

        q = state.residual.squares[j] * precision
        h = (cross(&state.residual, j) - members_product(state, factor, a)) * precision
        fit_slab(&state.pieces, h + q * state.beta[j], q, &conditional)
        state.beta[j] = draw_piece(state.rng, &state.pieces, &conditional, True)


cdef double compensated_sweep(
    State* state, Factor* factor, Moves* moves, bint move_spikes
) noexcept nogil:
    """Update every column, from a fresh factor and a residual without slabs. Return the RSS."""
    cdef Py_ssize_t a, j, _
    cdef double precision = 1 / state.noise
    for j in range(state.width if state.selecting else 0):
        visit(state, factor, moves, j, precision, move_spikes)

    # Whether the joint draws fail does not depend on the coefficients they would replace.
    for _ in range(JOINT_TRIES):
        if redraw_slabs_jointly(state, factor):
            break
    else:
        redraw_slabs_singly(state, factor, moves)

    cdef double rss = residual_squares(state)
    for a in range(factor.size):
        j = state.members[a]
        rss += state.beta[j] * (members_product(state, factor, a) - 2 * cross(&state.residual, j))
    return rss
