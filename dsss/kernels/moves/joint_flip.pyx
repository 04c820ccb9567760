"""Flipping up to three blocks, with their coefficients and those of a few others drawn together.

Correlated blocks can be large and cancel, and then neither can enter or leave alone. This move
draws them from their joint normal conditional.
"""

from libc.math cimport log

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.joint_draw cimport (
    Local, draw_from, factor, fill_likelihood, flip, log_masses, new_local,
)
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport State, hold_slabs, may_toggle, prior_of
from dsss.kernels.draws.rng cimport exponential, uniform

import numpy as np

from dsss.kernels.moves.partners import find_partners

cdef enum:
    WIDEST = 64  # coordinates that move together
    MOST_FOLLOWERS = 8  # among those, the coordinates of blocks that do not flip
    CHEAP = 12  # larger sets are tried more seldom
    MOST_TRIES = 32
    FEW = 20  # single columns, among which cluster Gibbs does this work
    MANY = 100

# The chances that the first block is a member, and that the second is one.
cdef double FIRST_MEMBER = 0.3, SECOND_MEMBER = 0.2
# The share of tries that flip three blocks, and the chance that each of those is a member.
cdef double TRIPLES = 0.4, TRIPLE_MEMBER = 0.5


cdef void enlist(Local* local, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(local.size):
        if local.at[a] == j:
            return
    a = local.size
    while a and local.at[a - 1] > j:
        local.at[a] = local.at[a - 1]
        a -= 1
    local.at[a] = j
    local.size += 1


cdef class JointFlip(Move):
    """About `rate` tries. Each block of a pair is a random member, or is drawn from `partners`."""

    name = "joint flip"
    cdef public double rate
    cdef Py_ssize_t count
    cdef const Py_ssize_t* leads
    cdef const Py_ssize_t* number_of  # a coordinate's block
    cdef const Py_ssize_t* row_for  # a block's row of `cumulative`, or -1
    cdef const double* cumulative
    cdef const double* firsts  # running sums of each block's chance to be drawn first
    cdef object first_chances
    cdef Local* local

    def __init__(self, ChainState owner, partners=None):
        Move.__init__(self, owner)
        if partners is None:
            if "partners" not in owner.shared:
                owner.shared["partners"] = find_partners(owner.target)
            partners = owner.shared["partners"]
        leads, listed, cumulative = partners
        arena, width = self.arena, self.state.width
        self.count = len(leads)
        rows = np.full(self.count, -1, np.intp)
        rows[listed] = np.arange(len(listed))
        numbers = np.searchsorted(leads, np.arange(width), "right") - 1
        self.leads = <Py_ssize_t*> arena.borrow(leads, np.intp, self.count)
        self.number_of = <Py_ssize_t*> arena.borrow(numbers, np.intp, width)
        self.row_for = <Py_ssize_t*> arena.borrow(rows, np.intp, self.count)
        self.cumulative = <double*> arena.borrow(cumulative, float, len(listed) * (self.count + 1))
        self.local = new_local(WIDEST, arena)
        self.rate = min(max(width * width / 2000.0, 2.0), MOST_TRIES)
        self.first_chances = (1 / <double> self.count + (rows >= 0) / len(listed)) / 2
        self.favour(rows >= 0, 0)

    def favour(self, weights, double share):
        """Draw this share of the first blocks by their weights."""
        chances = (1 - share) * self.first_chances + share * weights / weights.sum()
        sums = np.append(0, chances.cumsum())
        self.firsts = <double*> self.arena.borrow(sums, float, self.count + 1)

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        is_needed = (state.prior.slab_bound and state.width > FEW) or state.blocks.widest > 1
        return owner.capacity and state.selecting and is_needed and owner.target.block_count > 1

    def end_warm_up(self):
        # Among few columns a try costs as much as a sweep, and on rows it reads several columns.
        cdef State* state = self.state
        self.rate = min(self.rate, max(state.width * state.width / 4000.0, 0.25))
        self.rate /= 3 if state.residual.has_rows else 1
        # Single columns enter and leave freely where δ is within two standard errors of 0. Among
        # few, cluster Gibbs is cheaper once the warm-up has left the modes of no weight.
        precision = self.owner.target.likelihood.squares.mean() / state.warm_up.noise_variance
        is_free = state.prior.slab_bound ** 2 * precision < 4
        # So it is among many, given their cross products and a fixed spike.
        has_clusters = FEW < state.width and (
            state.width < MANY or not (state.residual.has_rows or self.owner.target.learns_spike)
        )
        if state.blocks.widest < 2 and (is_free or has_clusters):
            self.rate = 0
        if state.blocks.widest > 1 and not (state.residual.has_rows or state.prior.point_mass):
            self.rate /= 4  # directional Gibbs flips the sets that are in doubt

    def focus(self, inclusion):
        leads = [self.leads[block] for block in range(self.count)]
        share = inclusion[leads]
        doubt = share * (1 - share) / np.diff(leads, append=self.state.width)
        self.favour(doubt + 1e-9, min(2 * doubt.sum(), 0.7))

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _, a
        cdef Py_ssize_t[3] blocks
        for _ in range(<Py_ssize_t> (self.rate + uniform(self.state.rng))):
            if uniform(self.state.rng) < TRIPLES:
                for a in range(3):
                    blocks[a] = self.draw_for_triple()
                if blocks[0] != blocks[1] != blocks[2] != blocks[0]:
                    self.try_blocks(blocks, 3)
                continue
            blocks[0] = self.draw_first()
            if blocks[0] >= 0:
                blocks[1] = self.draw_second(blocks[0])
                self.try_blocks(blocks, 1 + (blocks[0] != blocks[1]))

    cdef Py_ssize_t draw_for_triple(self) noexcept nogil:
        if uniform(self.state.rng) < TRIPLE_MEMBER:
            return self.draw_member()
        return draw_from(self.state, self.firsts, self.count)

    cdef Py_ssize_t draw_member(self) noexcept nogil:
        cdef State* state = self.state
        if not state.size:
            return -1
        return self.number_of[state.members[<Py_ssize_t> (uniform(state.rng) * state.size)]]

    cdef double member_chance(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t lead = self.leads[block]
        if not self.state.included[lead]:
            return 0
        return prior_of(self.state, lead).width / <double> self.state.size

    cdef Py_ssize_t draw_first(self) noexcept nogil:
        if uniform(self.state.rng) < FIRST_MEMBER:
            return self.draw_member()
        return draw_from(self.state, self.firsts, self.count)

    cdef Py_ssize_t draw_second(self, Py_ssize_t first) noexcept nogil:
        if uniform(self.state.rng) < SECOND_MEMBER:
            return self.draw_member()
        return self.draw_partner(first)

    cdef Py_ssize_t draw_partner(self, Py_ssize_t block) noexcept nogil:
        if self.row_for[block] < 0:
            return <Py_ssize_t> (uniform(self.state.rng) * self.count)
        cdef const double* sums = self.cumulative + self.row_for[block] * (self.count + 1)
        return draw_from(self.state, sums, self.count)

    cdef double chance(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        """Return that of drawing these blocks in this order."""
        cdef const double* sums
        cdef double one = self.firsts[first + 1] - self.firsts[first], two = 1.0 / self.count
        if self.row_for[first] >= 0:
            sums = self.cumulative + self.row_for[first] * (self.count + 1)
            two = sums[second + 1] - sums[second]
        one += FIRST_MEMBER * (self.member_chance(first) - one)
        return one * (two + SECOND_MEMBER * (self.member_chance(second) - two))

    cdef double log_chance(self, const Py_ssize_t* blocks, Py_ssize_t count) noexcept nogil:
        """Return that of drawing these blocks in any order, but for a constant."""
        if count < 3:
            return log(self.chance(blocks[0], blocks[1]) + self.chance(blocks[1], blocks[0]))
        cdef Py_ssize_t block
        cdef double own, product = 1
        for block in blocks[:count]:
            own = self.firsts[block + 1] - self.firsts[block]
            product *= own + TRIPLE_MEMBER * (self.member_chance(block) - own)
        return log(product)

    cdef bint gather(self, const Py_ssize_t* blocks, Py_ssize_t count) noexcept nogil:
        """List the coordinates that move, alike before and after a flip. False if too many."""
        cdef State* state = self.state
        cdef Py_ssize_t a, j, lead, followers = state.size
        self.local.size = 0
        for a in range(count):
            lead = self.leads[blocks[a]]
            if self.local.size + prior_of(state, lead).width > WIDEST - MOST_FOLLOWERS:
                return False
            for j in range(lead, lead + prior_of(state, lead).width):
                enlist(self.local, j)
                followers -= state.included[j]
        if uniform(state.rng) * self.local.size * self.local.size > CHEAP * CHEAP:
            return False
        # The followers are the other members if they are few, or else some of the blocks' partners.
        if followers <= MOST_FOLLOWERS and uniform(state.rng) < 0.5:
            for j in state.members[:state.size]:
                enlist(self.local, j)
        elif not state.residual.has_rows:
            for a in range(MOST_FOLLOWERS // count * count):
                j = self.leads[self.draw_partner(blocks[a % count])]
                if prior_of(state, j).width == 1:
                    enlist(self.local, j)
        return True

    cdef bint may_flip(self, const Py_ssize_t* blocks, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t block
        for block in blocks[:count]:
            if block < 0 or not may_toggle(self.state, self.leads[block]):
                return False
        return True

    cdef void try_blocks(self, const Py_ssize_t* blocks, Py_ssize_t count) noexcept nogil:
        """Try to flip these distinct blocks. A single one is listed twice."""
        cdef State* state = self.state
        cdef Local* local = self.local
        cdef Py_ssize_t a
        if not (self.may_flip(blocks, count) and self.gather(blocks, count)):
            return
        self.tried += 1
        hold_slabs(state, True)
        fill_likelihood(local, state)
        cdef double margin = exponential(state.rng) - factor(local, state)
        margin -= log_masses(local, state, False) + self.log_chance(blocks, count)
        for a in range(count):
            margin += flip(state, self.leads[blocks[a]])
        margin += factor(local, state) + self.log_chance(blocks, count)
        # The new masses can only lower the ratio, so most tries end before any draw.
        if margin > 0 and self.may_flip(blocks, count) and log_masses(local, state, True) > -margin:
            for a in range(local.size):
                shift(&state.residual, local.at[a], local.x[a] - state.beta[local.at[a]])
                state.beta[local.at[a]] = local.x[a]
            self.accepted += 1
            return
        for a in range(count):
            flip(state, self.leads[blocks[a]])
