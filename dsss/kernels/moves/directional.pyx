"""Directional Gibbs: moving one block while all other coefficients, the spikes too, absorb it.

Where the data notice the spikes, those of a block's correlates take up its effect when it leaves,
and cannot give it back one at a time. This move runs in a subspace that is fixed in advance. It
draws from the exact conditional with the others' truncation ignored, and keeps a draw that
respects it.
"""

from libc.math cimport fabs
from libc.string cimport memset

from dsss.kernels.core.block_choice cimport Proposal, choose, is_dominant, new_proposal
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport (
    State, clears_bounds, hold_slabs, may_toggle, prior_odds, prior_of, set_slab_variance, toggle,
)
from dsss.kernels.core.vector cimport axpy, dot, weighted_products
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.moves.compensated_block cimport diagonalise

import numpy as np

cdef enum:
    FEWEST_COLUMNS = 100  # among fewer, moving single columns gains only what it costs
    MOST_COLUMNS = 1000  # it holds two square matrices
    LONGEST_SPIKE_PERIOD = 4  # spikes that are redrawn more seldom absorb too little
    SHORTEST_PERIOD = 3  # in sweeps, between visits to the blocks that are not in doubt


cdef bint respects_bounds(State* state, const double* direction, double change) noexcept nogil:
    """Tell whether β + change × direction leaves every block in its piece."""
    cdef Py_ssize_t a, j, k, large = 0
    cdef const double* beta = state.beta
    cdef const SpikeSlab* prior = &state.prior
    cdef double squares, bound = prior.spike_bound
    for a in range(state.size):
        state.saved[a] = direction[state.members[a]]
    if not clears_bounds(state, 1, -change, state.saved, -1):
        return False
    if not state.blocks.kind_count:
        for k in range(state.width):
            large += (fabs(beta[k] + change * direction[k]) > bound) & (not state.included[k])
        return not large
    j = 0
    while j < state.width:
        prior, squares = prior_of(state, j), 0
        for k in range(j, j + prior.width):
            squares += (beta[k] + change * direction[k]) * (beta[k] + change * direction[k])
        if squares > prior.spike_bound * prior.spike_bound and not state.included[j]:
            return False
        j += prior.width
    return True


cdef double members_squares(
    const State* state, const double* direction, double change, Py_ssize_t lead
) noexcept nogil:
    """Return those of β + change × direction, over the members outside this block."""
    cdef Py_ssize_t j
    cdef double value, squares = 0
    for j in state.members[:state.size]:
        value = state.beta[j] + change * direction[j]
        squares += value * value * (state.blocks.lead_of[j] != lead)
    return squares


cdef class DirectionalGibbs(Move):
    """For wide blocks, and columns that the warm-up left in doubt. It improves their estimates."""

    name = "directional Gibbs"
    cdef Py_ssize_t count
    cdef public Py_ssize_t seldom  # so many of the last blocks are visited only now and then
    cdef const Py_ssize_t* leads
    # A row for each coordinate of those blocks:
    cdef const double* directions  # how far those of other blocks move when it moves by one
    cdef const double* products  # X'X times the whole direction
    cdef const double* curvatures  # each block's square of whole directions times products
    cdef double* precisions  # of each coefficient's present piece
    cdef double* gradient  # of the log posterior
    cdef double* work

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        return (
            owner.capacity and state.selecting and state.width <= MOST_COLUMNS
            and (state.width >= FEWEST_COLUMNS or state.blocks.widest > 1)
            and not (state.residual.has_rows or state.prior.point_mass)
        )

    def end_warm_up(self):
        share = self.owner.warm_up_inclusion()
        absorbs = self.state.spike_period <= LONGEST_SPIKE_PERIOD
        # The directions are those of the sure members, and miss a model that is mostly in doubt.
        is_typical = share[share <= 0.8].sum() < max(4, share.sum() / 2)
        moves_columns = absorbs and is_typical and self.state.width >= FEWEST_COLUMNS
        often, seldom = [], []
        for j in sorted(self.owner.likeliest(self.state.width)):
            is_wide = 1 < prior_of(self.state, j).width <= self.inverse.capacity
            if 0.01 < share[j] < 0.995 and (is_wide or moves_columns):
                often.append(j)
            elif is_wide and absorbs:
                seldom.append(j)
        self.fix_directions(often + seldom, share > 0.8)
        self.seldom = len(seldom)

    def fix_directions(self, leads, is_slab):
        """Fix these blocks' subspaces, in which the others would follow under this model."""
        cdef State* state = self.state
        cdef Py_ssize_t j
        leads = [j for j in leads if prior_of(state, j).width <= self.inverse.capacity]
        if not leads:
            return
        gram = self.owner.target.likelihood.matrix
        spikes = [prior_of(state, j).spike_precision for j in range(state.width)]
        ridges = state.noise_variance * np.where(is_slab, state.prior.slab_precision, spikes)
        inverse = np.linalg.inv(gram + np.diag(np.maximum(ridges, 1e-9 * gram.diagonal().max())))
        directions, products, curvatures = [], [], []
        for j in leads:
            own = slice(j, j + prior_of(state, j).width)
            whole = np.linalg.solve(inverse[own, own], inverse[own])
            whole[:, own] = np.eye(len(whole))
            products.append(whole @ gram)
            curvatures.append((products[len(products) - 1] @ whole.T).ravel())
            whole[:, own] = 0
            directions.append(whole)
        self.directions, self.products = self.joined(directions), self.joined(products)
        self.curvatures, self.count = self.joined(curvatures), len(leads)
        self.leads = <Py_ssize_t*> self.arena.borrow(np.array(leads, np.intp), np.intp, self.count)
        self.precisions = self.arena.floats(state.width)
        self.gradient, self.work = self.arena.floats(state.width), self.arena.floats(state.width)

    cdef double* joined(self, parts) except NULL:
        whole = np.concatenate([part.ravel() for part in parts])
        return <double*> self.arena.borrow(whole, float, len(whole))

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef const double* curvatures = self.curvatures
        cdef Py_ssize_t j, lead, width, at = 0
        cdef double estimate
        cdef bint is_whole = state.sweeps % max(state.gibbs_run, <Py_ssize_t> SHORTEST_PERIOD) == 0
        cdef Py_ssize_t count = self.count if is_whole else self.count - self.seldom
        if not count:
            return
        hold_slabs(state, True)
        self.note_pieces(0, state.width, state.prior.slab_precision)
        for lead in self.leads[:count]:
            width = prior_of(state, lead).width
            if width == 1:
                estimate = self.move_column(lead, at, max(curvatures[0], 0.0))
            elif is_dominant(state, lead) and uniform(state.rng) < 0.75:
                self.note_pieces(0, state.width, 0)
                estimate = self.move_block(lead, at, curvatures, True)
                self.note_pieces(0, state.width, state.prior.slab_precision)
            else:
                estimate = self.move_block(lead, at, curvatures, False)
            for j in range(lead, lead + width):
                state.inclusion_estimate[j] = (state.inclusion_estimate[j] + estimate) / 2
            at += width * state.width
            curvatures += width * width
        self.tried += count

    cdef void note_pieces(
        self, Py_ssize_t first, Py_ssize_t last, double slab_precision
    ) noexcept nogil:
        """Follow these coordinates' pieces, and every coefficient's value."""
        cdef State* state = self.state
        cdef Py_ssize_t j
        cdef double precision = 1 / state.noise_variance
        cdef double* gradient = self.gradient
        cdef double* precisions = self.precisions
        cdef const double* residual = state.residual.values
        cdef const double* beta = state.beta
        for j in range(first, last):
            precisions[j] = (
                slab_precision if state.included[j] else prior_of(state, j).spike_precision
            )
        for j in range(state.width):
            gradient[j] = precision * residual[j] - precisions[j] * beta[j]

    cdef double move_column(self, Py_ssize_t j, Py_ssize_t at, double curvature) noexcept nogil:
        """Move a column, and return an unbiased estimate of its inclusion."""
        cdef State* state = self.state
        cdef const SpikeSlab* prior = prior_of(state, j)
        cdef const double* direction = self.directions + at
        cdef bint is_in = state.included[j], flips = False
        cdef double[2] sums
        cdef Conditional conditional
        weighted_products(direction, self.gradient, self.precisions, state.width, 1, sums)
        cdef double q = curvature / state.noise_variance + sums[1]
        cdef double h = state.residual.values[j] / state.noise_variance + sums[0]
        cdef double odds = evidence(prior, h + q * state.beta[j], q, &conditional)
        cdef double estimate = is_in, bar = 1
        if may_toggle(state, j):
            # As in a compensated sweep, the flip is nearly Metropolis's.
            odds *= prior_odds(state, j)
            estimate, bar = odds / (1 + odds), 0.1 * (1 + odds) + 0.9 * max(odds, 1.0)
            flips = uniform(state.rng) * bar < (1 if is_in else odds)
        cdef double new = draw_piece(state.rng, prior, &conditional, is_in != flips)
        if not respects_bounds(state, direction, new - state.beta[j]):
            return estimate + flips * (bar if is_in else -bar) / (1 + odds)
        self.accept(j, 1, at, &new, flips)
        return estimate

    cdef double move_block(
        self, Py_ssize_t lead, Py_ssize_t at, const double* curvatures, bint with_variance
    ) noexcept nogil:
        """Do the same for a wide block, on the axes that make its conditional diagonal.

        If σ₁² moves too, the other members' prior must be left out of `precisions`. The choice
        then holds their squares at those where the block is 0, and Metropolis corrects for that.
        """
        cdef State* state = self.state
        cdef Py_ssize_t a, b, j, total = state.width, width = prior_of(state, lead).width
        cdef const double* directions = self.directions + at
        cdef double* axes = self.inverse.block_square
        cdef double precision = 1 / state.noise_variance
        cdef bint is_in = state.included[lead]
        cdef Proposal block = new_proposal(state, lead)
        cdef double* new = block.spare
        for a in range(width):
            for j in range(total):
                self.work[j] = self.precisions[j] * directions[a * total + j]
            for b in range(a + 1):
                axes[a * width + b] = precision * curvatures[a * width + b]
                axes[a * width + b] += dot(self.work, directions + b * total, total)
            new[a] = precision * state.residual.values[lead + a]
            new[a] += dot(directions + a * total, self.gradient, total)
        if not diagonalise(self.inverse, width, block.q):
            return is_in
        for a in range(width):
            block.q[a] = max(block.q[a], 0.0)
            block.x[a] = dot(axes + a * width, state.beta + lead, width)
            block.h[a] = dot(axes + a * width, new, width) + block.q[a] * block.x[a]
        cdef double held = 0, log_ratio = 0
        if with_variance:
            memset(self.work, 0, total * sizeof(double))
            for a in range(width):
                axpy(state.beta[lead + a], directions + a * total, self.work, total)
            held = members_squares(state, self.work, -1, lead)
            block.more_squares = held - members_squares(state, self.work, 0, lead)
            block.with_variance, log_ratio = True, -block.more_squares / state.slab_variance
        cdef double estimate = choose(state, &block, may_toggle(state, lead))
        memset(new, 0, width * sizeof(double))
        memset(self.work, 0, total * sizeof(double))
        for a in range(width):
            axpy(block.x[a], axes + a * width, new, width)
        for a in range(width):
            axpy(new[a] - state.beta[lead + a], directions + a * total, self.work, total)
        if with_variance:
            log_ratio += (held - members_squares(state, self.work, 1, lead)) / block.slab_variance
        if not (respects_bounds(state, self.work, 1) and 2 * exponential(state.rng) > -log_ratio):
            return estimate - (<double> block.included - <double> is_in)
        if block.slab_variance != state.slab_variance:
            set_slab_variance(state, block.slab_variance)
        self.accept(lead, width, at, new, block.included != is_in)
        return estimate

    cdef void accept(
        self, Py_ssize_t lead, Py_ssize_t width, Py_ssize_t at, const double* new, bint flips
    ) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t a
        cdef double change
        for a in range(width):
            change = new[a] - state.beta[lead + a]
            axpy(change, self.directions + at + a * state.width, state.beta, state.width)
            axpy(-change, self.products + at + a * state.width, state.residual.values, state.width)
            state.beta[lead + a] = new[a]
            if flips:
                toggle(state, lead + a)
        self.note_pieces(lead, lead + width, state.prior.slab_precision)
        self.accepted += 1
