"""Exchanging a member for a correlated outsider in one Metropolis step.

A swap is two compensated moves, out and then in, judged together. It skips the improbable
model between them, which has both columns or neither.
"""

from libc.math cimport fabs

from dsss.kernels.coordinate cimport (
    Conditional, SpikeSlab, bounded_exp, draw_piece, evidence, log_evidence,
)
from dsss.kernels.inverse_root cimport (
    InverseRoot, Line, append, is_resolved, member_line, outsider_line, outsider_weights, remove,
    shift_spike,
)
from dsss.kernels.residual cimport cross
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.state cimport State, clears_cuts, may_swap, prior_of, swap_odds, toggle
from dsss.kernels.vector cimport dot


cdef void try_swaps(State* state, InverseRoot* inverse, double rate) noexcept nogil:
    """Draw a share of all pairs; try each with its correlation⁴ as the probability."""
    cdef Py_ssize_t _, a, j, k
    cdef double pick, shared
    cdef const double* squares = state.residual.squares
    cdef double pairs = rate * state.width * min(inverse.size, 8)
    for _ in range(<Py_ssize_t> (pairs + uniform(state.rng))):
        # One uniform has bits enough for the member, the outsider and the gate.
        pick = uniform(state.rng) * inverse.size
        a = <Py_ssize_t> pick
        pick = (pick - a) * state.width
        k = <Py_ssize_t> pick
        j = state.members[a]
        shared = inverse.rows[a][k] * inverse.rows[a][k] / (squares[j] * squares[k])
        if shared * shared > pick - k and not state.included[k] and may_swap(state, j, k):
            try_swap(state, inverse, j, k)


cdef void try_swap(State* state, InverseRoot* inverse, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    cdef const SpikeSlab* own = prior_of(state, j)
    cdef const SpikeSlab* other = prior_of(state, k)
    if own.width > 1 or other.width > 1:
        return
    cdef Py_ssize_t b, a = state.place[j]
    cdef const double* row = inverse.root + a * inverse.stride
    cdef const double* squares = state.residual.squares
    cdef double precision = 1 / state.noise_variance, cut = state.prior.slab_bound
    cdef Conditional leaver, entrant
    cdef Line out = member_line(inverse, a)
    cdef double staying = evidence(own, out.g * precision, out.p * precision, &leaver)
    cdef double spike = draw_piece(state.rng, own, &leaver, False)

    # The outsider's line once j has left: j no longer absorbs its share.
    cdef Line into = outsider_line(inverse, k, squares[k], cross(&state.residual, k), 0)
    cdef double share = dot(row, inverse.projection, (inverse.size + 3) & ~3)
    cdef double pivot = out.p + inverse.ridge
    into.p += share * share * pivot
    into.g += share * (out.g - spike * pivot) + into.p * state.beta[k]
    if not (is_resolved(inverse, out, squares[j]) and is_resolved(inverse, into, squares[k])):
        return
    cdef double entering = evidence(other, into.g * precision, into.p * precision, &entrant)
    if not 1e-20 < staying < 1e20:
        # Two overwhelming weights of evidence can be compared only in logs.
        staying, entering = 1, bounded_exp(
            log_evidence(other, into.g * precision, &entrant)
            - log_evidence(own, out.g * precision, &leaver)
        )
    if not uniform(state.rng) * staying < entering * swap_odds(state, j, k):
        return

    cdef double slab = draw_piece(state.rng, other, &entrant, True)
    cdef double change = slab - state.beta[k]
    cdef double along_row = (spike - state.beta[j] + change * share) * pivot
    for b in range(inverse.size):
        inverse.projection[b] = change * inverse.projection[b] - along_row * row[b]
    outsider_weights(inverse)
    if state.blocks.kind_count:
        if not clears_cuts(state, 1, 1, inverse.weights, j):
            return
    else:
        for b in range(inverse.size):
            if b != a and fabs(state.beta[state.members[b]] - inverse.weights[b]) < cut:
                return
    for b in range(inverse.size):
        state.beta[state.members[b]] -= inverse.weights[b]

    remove(inverse, a)
    toggle(state, j)
    outsider_line(inverse, j, 0, 0, 0)
    shift_spike(state, inverse, j, spike)
    outsider_line(inverse, k, 0, 0, 0)
    shift_spike(state, inverse, k, -state.beta[k])
    outsider_weights(inverse)
    append(inverse, state, k, into)
    toggle(state, k)
    state.beta[j], state.beta[k] = spike, slab
