"""Directional Gibbs: moving one coefficient while all others, the spikes too, absorb the change.

Where the data notice the spikes, those of a column's correlates take up its effect when it leaves,
and cannot give it back one at a time. This move runs along a line that is fixed in advance. It
draws from the exact conditional with the others' truncation ignored, and keeps a draw that respects
it.
"""

from libc.math cimport fabs

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.core.state cimport State, hold_slabs, may_toggle, prior_odds, toggle
from dsss.kernels.core.vector cimport axpy, weighted_products

import numpy as np

cdef enum:
    FEWEST_COLUMNS = 100  # among fewer nearly all are in doubt, and it gains only what it costs
    MOST_COLUMNS = 1000  # it holds two square matrices
    LONGEST_SPIKE_PERIOD = 4  # spikes that are redrawn more seldom absorb too little


cdef inline bint respects_bounds(
    const State* state, const double* direction, double change
) noexcept nogil:
    cdef Py_ssize_t k, large = 0
    cdef const double* beta = state.beta
    cdef double moved, spike_bound = state.prior.spike_bound
    for k in state.members[:state.size]:
        moved = fabs(beta[k] + change * direction[k])
        if not moved >= state.prior.slab_bound:
            return False
        large += moved > spike_bound
    for k in range(state.width):
        large -= fabs(beta[k] + change * direction[k]) > spike_bound
    return not large


cdef class DirectionalGibbs(Move):
    """For the columns that the warm-up left in doubt. It improves their estimates of inclusion."""

    name = "directional Gibbs"
    cdef Py_ssize_t count
    cdef const Py_ssize_t* columns
    cdef const double* directions  # how far each other coefficient moves when this one moves by one
    cdef const double* products  # X'X times the whole direction
    cdef const double* curvatures  # the whole direction times that
    cdef double* precisions  # of each coefficient's present piece
    cdef double* gradient  # of the log posterior

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        return (
            owner.capacity and state.selecting and FEWEST_COLUMNS <= state.width <= MOST_COLUMNS
            and not (state.residual.has_rows or state.prior.point_mass or state.blocks.kind_count)
        )

    def end_warm_up(self):
        if self.state.spike_period <= LONGEST_SPIKE_PERIOD:
            share = self.owner.warm_up_inclusion()
            self.fix_directions(np.flatnonzero((share > 0.01) & (share < 0.995)), share > 0.8)

    def fix_directions(self, columns, is_slab):
        """Fix the lines of these columns, along which the others would follow in this model."""
        cdef State* state = self.state
        gram, count = self.owner.target.likelihood.matrix, len(columns)
        precisions = np.where(is_slab, state.prior.slab_precision, state.prior.spike_precision)
        ridges = np.maximum(state.noise_variance * precisions, 1e-9 * gram.diagonal().max())
        own = np.arange(count), columns
        directions = np.linalg.inv(gram + np.diag(ridges))[columns]
        directions /= directions[own][:, None]
        products = directions @ gram
        curvatures = (directions * products).sum(1).clip(0)
        directions[own] = 0
        self.curvatures = <double*> self.arena.borrow(curvatures, float, count)
        self.columns = <Py_ssize_t*> self.arena.borrow(columns, np.intp, count)
        self.directions = <double*> self.arena.borrow(directions, float, directions.size)
        self.products = <double*> self.arena.borrow(products, float, products.size)
        self.precisions = self.arena.floats(state.width)
        self.gradient, self.count = self.arena.floats(state.width), count

    cdef void step(self) noexcept nogil:
        cdef double* estimates = self.state.inclusion_estimate
        cdef Py_ssize_t i, j
        if not self.count:
            return
        hold_slabs(self.state, True)
        for j in range(self.state.width):
            self.note_piece(j)
        self.note_gradient()
        for i in range(self.count):
            estimates[self.columns[i]] = (estimates[self.columns[i]] + self.move_column(i)) / 2

    cdef void note_piece(self, Py_ssize_t j) noexcept nogil:
        cdef const SpikeSlab* prior = &self.state.prior
        cdef bint is_in = self.state.included[j]
        self.precisions[j] = prior.slab_precision if is_in else prior.spike_precision

    cdef void note_gradient(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double precision = 1 / self.state.noise_variance
        cdef double* gradient = self.gradient
        cdef const double* residual = self.state.residual.values
        cdef const double* precisions = self.precisions
        cdef const double* beta = self.state.beta
        for j in range(self.state.width):
            gradient[j] = precision * residual[j] - precisions[j] * beta[j]

    cdef double move_column(self, Py_ssize_t i) noexcept nogil:
        """Move the i-th column, and return an unbiased estimate of its inclusion."""
        cdef State* state = self.state
        cdef Py_ssize_t j = self.columns[i], width = state.width
        cdef const double* direction = self.directions + i * width
        cdef bint is_in = state.included[j], flips = False
        cdef double[2] sums
        cdef Conditional conditional
        weighted_products(direction, self.gradient, self.precisions, width, 1, sums)
        cdef double q = self.curvatures[i] / state.noise_variance + sums[1]
        cdef double h = state.residual.values[j] / state.noise_variance + sums[0]
        h += q * state.beta[j]
        cdef double odds = evidence(&state.prior, h, q, &conditional), estimate = is_in, bar = 1
        if may_toggle(state, j):
            # As in a compensated sweep, the flip is nearly Metropolis's.
            odds *= prior_odds(state, j)
            estimate, bar = odds / (1 + odds), 0.1 * (1 + odds) + 0.9 * max(odds, 1.0)
            flips = uniform(state.rng) * bar < (1 if is_in else odds)
        cdef double new = draw_piece(state.rng, &state.prior, &conditional, is_in != flips)
        cdef double change = new - state.beta[j]
        self.tried += 1
        if not respects_bounds(state, direction, change):
            return estimate + flips * (bar if is_in else -bar) / (1 + odds)
        self.accepted += 1
        axpy(change, direction, state.beta, width)
        axpy(-change, self.products + i * width, state.residual.values, width)
        state.beta[j] = new
        if flips:
            toggle(state, j)
            self.note_piece(j)
        self.note_gradient()
        return estimate
