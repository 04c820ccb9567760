"""Directional Gibbs: moving one block while all other coefficients, the spikes too, absorb it.

Where the data notice the spikes, those of a block's correlates take up its effect when it leaves,
and cannot give it back one at a time. This move draws from the exact conditional in the block's
subspace, with the others' truncation ignored, and keeps a draw that respects it.
"""

from libc.string cimport memset

from dsss.kernels.core.block_choice cimport Proposal, choose, is_dominant, new_proposal
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence
from dsss.kernels.core.directions cimport Directions
from dsss.kernels.core.move cimport Move, Sequence, take
from dsss.kernels.core.state cimport (
    State, hold_slabs, may_toggle, prior_odds, prior_of, set_slab_variance, toggle,
)
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.moves.compensated_block cimport diagonalise, visit_chance
from dsss.kernels.moves.set_flip cimport NARROW, ROOM

import numpy as np

cdef enum:
    FEWEST_COLUMNS = 100  # among fewer, moving single columns gains only what it costs
    MOST_COLUMNS = 1000  # it holds square matrices
    MOST_EARLY_COLUMNS = 400  # among more, the directions are too dear to find twice
    LONGEST_SPIKE_PERIOD = 4  # spikes that are redrawn more seldom absorb too little
    MOST_TRACKED = 96  # coordinates
    MOST_ROUNDS = 4
    DEAR_WIDTH = 12  # a visit to a wider block costs as much as all the others

cdef double TRACKED_DOUBT = 0.02  # the variance of an indicator whose flips the directions follow


cdef double members_squares(
    const State* state, const double* change, double share, Py_ssize_t lead
) noexcept nogil:
    """Return those of β + share × change, over the members outside this block."""
    cdef Py_ssize_t j
    cdef double value, squares = 0
    for j in state.members[:state.size]:
        value = state.beta[j] + share * change[j]
        squares += value * value * (state.blocks.lead_of[j] != lead)
    return squares


cdef class DirectionalGibbs(Move):
    """For terms, and for columns that the warm-up left in doubt. It improves their estimates.

    It runs in `rounds`, of which all but the first are for the blocks whose estimates vary most.
    Each starts with `flips` in the same directions, and with the `spike_factor` move.
    """

    name = "directional Gibbs"
    cdef public Py_ssize_t rounds
    cdef Directions directions
    cdef Move flips
    cdef Sequence between
    cdef Py_ssize_t count
    cdef const Py_ssize_t* leads
    cdef const double* chances  # of each block's visit in a later round
    cdef double* visits  # in this sweep
    cdef const Py_ssize_t* numbers  # 0, 1, 2, ...

    def __init__(self, ChainState owner, Move flips=None, Move spike_factor=None):
        self.flips, self.between = flips, Sequence(owner, [spike_factor, flips])
        Move.__init__(self, owner, self.between)
        numbers = np.arange(self.state.width, dtype=np.intp)
        self.numbers = <Py_ssize_t*> self.arena.borrow(numbers, np.intp, len(numbers))

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        return (
            owner.capacity and state.selecting and state.width <= MOST_COLUMNS
            and (state.width >= FEWEST_COLUMNS or state.blocks.widest > 1)
            and not (state.residual.has_rows or state.prior.point_mass)
        )

    cdef void adapt(self) noexcept nogil:
        # Only this move can tell whether a wide block is in doubt, so it starts half way.
        cdef State* state = self.state
        if state.blocks.widest > 1 and state.width <= MOST_EARLY_COLUMNS:
            if state.warm_up.done == state.warm_up.length // 2:
                with gil:
                    self.end_warm_up()

    def end_warm_up(self):
        share = self.owner.warm_up_inclusion().clip(0, 1)
        self.choose_blocks(share * (1 - share))
        # Among few columns the first run of sweeps is long enough for most tables.
        self.rounds = 1 + (self.state.blocks.widest > 1 and self.state.width > FEWEST_COLUMNS)

    def retune(self, variances, included, parameters):
        self.choose_blocks(variances)
        self.rounds = int(np.clip(4 * np.sqrt(variances.max()), 2, MOST_ROUNDS))

    def choose_blocks(self, variances):
        """Choose them by the warm-up, and focus on those whose estimates have these variances."""
        cdef State* state = self.state
        share = self.owner.warm_up_inclusion().clip(0, 1)
        leads = np.sort(self.owner.likeliest(state.width))
        widths, doubt = np.diff(leads, append=state.width), (share * (1 - share))[leads]
        is_visited = widths <= self.inverse.capacity
        if state.blocks.widest < 2:
            absorbs = state.spike_period <= LONGEST_SPIKE_PERIOD
            # Where the model is mostly in doubt, compensated sweeps serve better.
            is_typical = share[share <= 0.8].sum() < max(4, share.sum() / 2)
            is_visited = (doubt > 0.01) & (absorbs and is_typical)
        worth = doubt * (doubt > TRACKED_DOUBT) * (widths <= NARROW) / widths
        order = np.argsort(-worth, kind="stable")
        order = order[is_visited[order]]
        tracked = np.count_nonzero(worth[order][widths[order].cumsum() <= MOST_TRACKED])
        self.count = 0
        if len(order):
            own = variances[leads[order]]
            costs = np.maximum(widths[order] / DEAR_WIDTH, 1) ** 2
            focus = np.sqrt(own / (own.max() + 0.01)) / costs
            self.fix_directions(leads[order], tracked, share > 0.8, focus)

    def fix_directions(self, leads, tracked, is_slab, focus):
        """Visit these blocks. See `Directions` for the arguments."""
        self.directions = Directions(self.owner, leads, tracked, is_slab, ROOM)
        self.count = len(leads)
        self.leads = <Py_ssize_t*> self.arena.borrow(self.directions.leads, np.intp, self.count)
        self.chances = <double*> self.arena.borrow(focus, float, self.count)
        self.visits = self.arena.floats(self.count)
        if self.flips is not None:
            self.flips.use(self.directions, focus)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t a, turn
        cdef double chance
        if not self.count:
            return
        hold_slabs(state, True)
        memset(self.visits, 0, self.count * sizeof(double))
        for turn in range(self.rounds):
            take(self.between)
            self.directions.follow_model()
            for a in range(self.count):
                chance = self.chances[a] if turn else visit_chance(state, self.leads[a])
                if uniform(state.rng) < chance:
                    self.visit(a)

    cdef void visit(self, Py_ssize_t a) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t j, lead = self.leads[a], width = prior_of(state, lead).width
        cdef bint was_in = state.included[lead], with_variance = False
        cdef double estimate
        if width == 1:
            estimate = self.move_column(lead)
        else:
            with_variance = is_dominant(state, lead) and uniform(state.rng) < 0.75
            estimate = self.move_block(lead, with_variance)
        if with_variance or state.included[lead] != was_in:
            self.directions.follow_model()
        self.visits[a] += 1
        for j in range(lead, lead + width):
            state.inclusion_estimate[j] += (estimate - state.inclusion_estimate[j]) / self.visits[a]
        self.tried += 1

    cdef double move_column(self, Py_ssize_t j) noexcept nogil:
        """Move a column, and return an unbiased estimate of its inclusion."""
        cdef State* state = self.state
        cdef const SpikeSlab* prior = prior_of(state, j)
        cdef bint is_in = state.included[j], flips = False
        cdef Conditional conditional
        cdef double h, q, estimate = is_in, bar = 1
        if not self.directions.span(&j, 1, &h, &q, 1):
            return estimate
        cdef double odds = evidence(prior, h, max(q, 0.0), &conditional)
        if may_toggle(state, j):
            # As in a compensated sweep, the flip is nearly Metropolis's.
            odds *= prior_odds(state, j)
            estimate, bar = odds / (1 + odds), 0.1 * (1 + odds) + 0.9 * max(odds, 1.0)
            flips = uniform(state.rng) * bar < (1 if is_in else odds)
        cdef double new = draw_piece(state.rng, prior, &conditional, is_in != flips)
        self.directions.aim(&j, 1, &new)
        if not self.directions.respects_bounds():
            return estimate + flips * (bar if is_in else -bar) / (1 + odds)
        self.directions.move(&j, 1, &new)
        if flips:
            toggle(state, j)
        self.accepted += 1
        return estimate

    cdef double move_block(self, Py_ssize_t lead, bint with_variance) noexcept nogil:
        """Do the same for a wide block, on the axes that make its conditional diagonal.

        If σ₁² moves too, the other members' prior is left out of that conditional. The choice
        then holds their squares at those where the block is 0, and Metropolis corrects for that.
        """
        cdef State* state = self.state
        cdef Py_ssize_t a, width = prior_of(state, lead).width
        cdef const Py_ssize_t* at = self.numbers + lead
        cdef const double* change = self.directions.change
        cdef double* axes = self.inverse.block_square
        cdef bint is_in = state.included[lead]
        cdef Proposal block = new_proposal(state, lead)
        cdef double* new = block.spare
        if with_variance:
            self.directions.note_pieces(0)
        if not (
            self.directions.span(at, width, new, axes, width)
            and diagonalise(self.inverse, width, block.q)
        ):
            return is_in
        for a in range(width):
            block.q[a] = max(block.q[a], 0.0)
            block.x[a] = dot(axes + a * width, state.beta + lead, width)
            block.h[a] = dot(axes + a * width, new, width)
        cdef double held = 0, log_ratio = 0
        memset(new, 0, width * sizeof(double))
        if with_variance:
            self.directions.aim(at, width, new)
            held = members_squares(state, change, 1, lead)
            block.more_squares = held - members_squares(state, change, 0, lead)
            block.with_variance, log_ratio = True, -block.more_squares / state.slab_variance
        cdef double estimate = choose(state, &block, may_toggle(state, lead))
        for a in range(width):
            axpy(block.x[a], axes + a * width, new, width)
        self.directions.aim(at, width, new)
        if with_variance:
            log_ratio += (held - members_squares(state, change, 1, lead)) / block.slab_variance
        if not (self.directions.respects_bounds() and 2 * exponential(state.rng) > -log_ratio):
            return estimate - (<double> block.included - <double> is_in)
        if block.slab_variance != state.slab_variance:
            set_slab_variance(state, block.slab_variance)
        self.directions.move(at, width, new)
        for a in range(width * (block.included != is_in)):
            toggle(state, lead + a)
        self.accepted += 1
        return estimate
