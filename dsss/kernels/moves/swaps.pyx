"""Exchanging a member for a correlated outsider in one Metropolis step.

A swap is two compensated moves, out and then in, accepted together. It skips the improbable
model between them, which has both columns or neither.
"""

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport (
    Conditional, SpikeSlab, bounded_exp, draw_piece, evidence, log_evidence,
)
from dsss.kernels.core.inverse_root cimport (
    InverseRoot, Line, append, is_resolved, member_line, outsider_line, outsider_weights, refresh,
    remove, shift_spike,
)
from dsss.kernels.core.residual cimport cross
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.core.state cimport State, clears_bounds, may_swap, prior_of, swap_odds, toggle
from dsss.kernels.core.vector cimport dot


cdef class Swap(Move):
    """It draws `rate` of all pairs, and tries each with its correlation⁴ as the probability.

    While `informed` steps are taken, which find the same swaps, it does nothing.
    """

    name = "swap"

    def __init__(self, ChainState owner, InformedSteps informed=None):
        Move.__init__(self, owner)
        self.rate, self.informed, self.keeps_root = 0.5, informed, True

    @staticmethod
    def applies(ChainState owner):
        return owner.capacity and owner.state.selecting

    cdef void step(self) noexcept nogil:
        if self.informed is None or not self.informed.full_scans:
            self.try_pairs(1)

    cdef void try_pairs(self, double share) noexcept nogil:
        cdef State* state = self.state
        cdef InverseRoot* inverse = self.inverse
        cdef Py_ssize_t _, a, j, k
        cdef double pick, shared
        cdef const double* squares = state.residual.squares
        if not refresh(inverse, state):
            return
        cdef double pairs = share * self.rate * state.width * min(inverse.size, 8)
        for _ in range(<Py_ssize_t> (pairs + uniform(state.rng))):
            # One uniform has bits enough for the member, the outsider and the chance of a try.
            pick = uniform(state.rng) * inverse.size
            a = <Py_ssize_t> pick
            pick = (pick - a) * state.width
            k = <Py_ssize_t> pick
            j = state.members[a]
            shared = inverse.rows[a][k] * inverse.rows[a][k] / (squares[j] * squares[k])
            if shared * shared > pick - k and not state.included[k] and may_swap(state, j, k):
                try_swap(state, inverse, j, k)
                self.tried += 1
                self.accepted += state.included[k]

    def end_warm_up(self):
        # Swaps pay where one more column is dear: among many columns, or where flips are rare.
        if self.state.warm_up.flips > 0.3 * self.state.sweeps:
            least = 0.0 if self.owner.target.rows is None else 0.1  # cheap beside reading rows
            self.rate = min(self.rate, max(self.state.width / 4000.0, least))


cdef void try_swap(State* state, InverseRoot* inverse, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    cdef const SpikeSlab* own = prior_of(state, j)
    cdef const SpikeSlab* other = prior_of(state, k)
    if own.width > 1 or other.width > 1:
        return
    cdef Py_ssize_t b, a = state.place[j]
    cdef const double* row = inverse.root + a * inverse.stride
    cdef const double* squares = state.residual.squares
    cdef double precision = 1 / state.noise_variance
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
    if not clears_bounds(state, 1, 1, inverse.weights, j):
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
