"""Moves that add and delete several blocks in one Metropolis step.

Each block in turn is drawn from its other piece, as in a Gibbs sweep, and all are taken back if the
step is rejected. That skips the improbable models in between.
"""

from libc.math cimport M_LN2, log
from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence, log_evidence
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.moves.gibbs_block cimport flip_block
from dsss.kernels.core.residual cimport cross, shift
from dsss.kernels.core.state cimport (
    State, hold_slabs, may_swap, may_toggle, prior_odds, prior_of, set_slab_variance, toggle,
)

cdef enum:
    PAIRS_PER_TRY = 4
    COLUMNS_PER_TRY = 8
    MOST_PARENTS = 31


cdef double flip(State* state, Py_ssize_t j) noexcept nogil:
    """Draw the block that starts at j from the other piece; return its log odds of being in."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double log_odds = log(prior_odds(state, j)), sign = -1 if state.included[j] else 1
    memcpy(state.saved + j, state.beta + j, prior.width * sizeof(double))
    if prior.width > 1:
        return log_odds + sign * flip_block(state, j)
    cdef Conditional conditional
    cdef double q = state.residual.squares[j] / state.noise_variance
    cdef double h = cross(&state.residual, j) / state.noise_variance + q * state.beta[j]
    cdef double odds = evidence(prior, h, q, &conditional)
    log_odds += log(odds) if 1e-100 < odds < 1e100 else log_evidence(prior, h, &conditional)
    move(state, j, draw_piece(state.rng, prior, &conditional, not state.included[j]))
    return log_odds


cdef void undo_flip(State* state, Py_ssize_t j, double slab_variance) noexcept nogil:
    """Undo `flip`, given the slab's variance from before it."""
    cdef Py_ssize_t i
    for i in range(j, j + prior_of(state, j).width):
        move(state, i, state.saved[i])
    if slab_variance != state.slab_variance:
        set_slab_variance(state, slab_variance)


cdef void move(State* state, Py_ssize_t j, double new) noexcept nogil:
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new
    toggle(state, j)


cdef class BlockSwap(Move):
    """Exchanges two highly correlated blocks, of which at least one is wide."""

    name = "block swap"
    cdef Py_ssize_t count
    cdef const Py_ssize_t* pairs

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        pairs = owner.target.layout.pairs
        self.pairs = <Py_ssize_t*> self.arena.borrow(pairs, pairs.dtype, 2 * len(pairs))
        self.count = len(pairs)

    @staticmethod
    def applies(ChainState owner):
        layout = owner.target.layout
        return owner.capacity and owner.state.selecting and layout and len(layout.pairs)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, member, outsider
        cdef const Py_ssize_t* pair
        cdef double log_ratio, slab_variance
        for _ in range(1 + self.count // PAIRS_PER_TRY):
            pair = self.pairs + 2 * <Py_ssize_t> (uniform(state.rng) * self.count)
            member, outsider = pair[state.included[pair[1]]], pair[1 - state.included[pair[1]]]
            if state.included[member] == state.included[outsider]:
                continue
            if not may_swap(state, member, outsider):
                continue
            hold_slabs(state, True)
            slab_variance = state.slab_variance
            log_ratio = -flip(state, member)
            log_ratio += flip(state, outsider)
            self.tried += 1
            if exponential(state.rng) > -log_ratio:
                self.accepted += 1
            else:
                undo_flip(state, outsider, slab_variance)
                undo_flip(state, member, slab_variance)


cdef class WithParents(Move):
    """Under heredity, adds or deletes a block together with its parents.

    One at a time, a strong interaction could enter only while all its useless parents were in.
    """

    name = "add/delete with parents"

    @staticmethod
    def applies(ChainState owner):
        return owner.state.odds.has_parents

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _
        hold_slabs(self.state, True)
        for _ in range(1 + self.state.width // COLUMNS_PER_TRY):
            self.try_child(<Py_ssize_t> (uniform(self.state.rng) * self.state.width))

    cdef void try_child(self, Py_ssize_t child) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t[MOST_PARENTS + 1] group
        cdef double slab_variance = state.slab_variance
        cdef Py_ssize_t j, size = 0, done = 0
        cdef Py_ssize_t start = state.odds.parent_starts[child]
        cdef Py_ssize_t end = state.odds.parent_starts[child + 1]
        cdef bint leaves = state.included[child]
        if end - start > MOST_PARENTS:
            return
        # A child enters with every parent that is out, and leaves with each on the toss of a coin.
        for j in state.odds.parents[start:end]:
            if uniform(state.rng) < 0.5 if leaves else not state.included[j]:
                group[size] = j
                size += 1
        if not size:
            return
        group[size] = child
        size += 1

        cdef double log_ratio = -(end - start) * M_LN2
        self.tried += 1
        while done < size:
            j = group[size - 1 - done if leaves else done]
            if not may_toggle(state, j):
                break
            log_ratio += flip(state, j)
            done += 1
        if done == size and exponential(state.rng) > (log_ratio if leaves else -log_ratio):
            self.accepted += 1
            return
        while done:
            done -= 1
            undo_flip(state, group[size - 1 - done if leaves else done], slab_variance)
