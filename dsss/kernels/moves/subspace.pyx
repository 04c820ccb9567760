"""Moving a wide block while all other coefficients, the spikes too, absorb the change.

A factor that is out hands its effect to the spikes of whatever it is correlated with, and cannot
take it back one coefficient at a time. Here it moves in a fixed plane, along which the others
follow as they would under fixed normal priors. A Metropolis step then puts their true priors back.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.draws.rng cimport exponential
from dsss.kernels.core.block_choice cimport Proposal, choose, new_proposal
from dsss.kernels.core.state cimport (
    State, hold_slabs, may_toggle, prior_of, set_slab_variance, toggle,
)
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np


cdef class SubspaceGibbs(Move):
    """For each wide block, where the data notice the spikes."""

    name = "subspace Gibbs"
    cdef Py_ssize_t count
    cdef const Py_ssize_t* leads
    cdef const double* ridges
    cdef const double* directions
    cdef const double* products
    cdef const double* curvatures
    cdef double* gradient
    cdef double* base
    cdef double* moved

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        return (
            owner.capacity and state.selecting and state.blocks.widest > 1 and state.width <= 1000
            and not (state.prior.point_mass or state.residual.has_rows)
        )

    def end_warm_up(self):
        if self.state.spike_period < 16:
            self.fix_planes()

    def fix_planes(self):
        cdef State* state = self.state
        cdef Py_ssize_t j
        precisions = [
            1 / state.slab_variance if state.included[j] else prior_of(state, j).spike_precision
            for j in range(state.width)
        ]
        ridges = state.noise_variance * np.array(precisions)
        gram, layout = self.owner.target.likelihood.matrix, self.owner.target.layout
        cdef Py_ssize_t width = len(gram)
        cdef Arena arena = self.arena
        leads, widths = np.unique(layout.lead_of, return_counts=True)
        ridges = np.maximum(ridges, 1e-9 * gram.diagonal().max())
        inverse = np.linalg.inv(gram + np.diag(ridges))
        parts, curvatures = [np.zeros((0, width))], [np.zeros(0)]
        for lead, end in zip(leads[widths > 1], (leads + widths)[widths > 1], strict=True):
            own = np.linalg.solve(inverse[lead:end, lead:end], inverse[lead:end])
            own[:, lead:end] = np.eye(end - lead)
            others = ridges.copy()
            others[lead:end] = 0
            values, axes = np.linalg.eigh((own @ gram + own * others) @ own.T)
            parts.append(axes.T @ own)
            curvatures.append(values.clip(0))
        directions = np.vstack(parts)
        self.count = np.count_nonzero(widths > 1)
        self.leads = <Py_ssize_t*> arena.borrow(leads[widths > 1], np.intp, self.count)
        self.ridges = <double*> arena.borrow(ridges, float, width)
        self.directions = <double*> arena.borrow(directions, float, directions.size)
        self.products = <double*> arena.borrow(directions @ gram, float, directions.size)
        self.curvatures = <double*> arena.borrow(np.hstack(curvatures), float, len(directions))
        self.gradient = arena.floats(width)
        self.base = arena.floats(width)
        self.moved = arena.floats(width)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t lead, row = 0
        if self.count:
            hold_slabs(state, True)
        self.tried += self.count
        for lead in self.leads[:self.count]:
            self.try_block(state, lead, row)
            row += prior_of(state, lead).width

    cdef void try_block(self, State* state, Py_ssize_t lead, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t i, j, total = state.width, width = prior_of(state, lead).width
        cdef const double* direction
        cdef double squares = 0, precision = 1 / state.noise_variance
        cdef Proposal block = new_proposal(state, lead)
        for j in range(total):
            self.gradient[j] = state.residual.values[j] - self.ridges[j] * state.beta[j]
        memcpy(self.gradient + lead, state.residual.values + lead, width * sizeof(double))
        memcpy(self.base, state.beta, total * sizeof(double))
        for i in range(width):
            direction = self.directions + (row + i) * total
            block.spare[i] = block.x[i] = dot(direction + lead, state.beta + lead, width)
            block.q[i] = self.curvatures[row + i] * precision
            block.h[i] = dot(direction, self.gradient, total) * precision + block.q[i] * block.x[i]
            axpy(-block.x[i], direction, self.base, total)

        # The proposal for the slab's variance must be the same from every point of the plane.
        for j in state.members[:state.size]:
            if state.blocks.lead_of[j] != lead:
                squares += self.base[j] * self.base[j]
        block.with_variance, block.other_squares = True, squares
        choose(state, &block, may_toggle(state, lead))
        memcpy(self.moved, self.base, total * sizeof(double))
        for i in range(width):
            axpy(block.x[i], self.directions + (row + i) * total, self.moved, total)
        if not exponential(state.rng) > (
            self.log_correction(state, lead, state.beta, state.slab_variance, squares)
            - self.log_correction(state, lead, self.moved, block.slab_variance, squares)
        ):
            return
        self.accepted += 1
        memcpy(state.beta, self.moved, total * sizeof(double))
        for i in range(width):
            axpy(
                block.spare[i] - block.x[i], self.products + (row + i) * total,
                state.residual.values, total,
            )
            if state.included[lead + i] != block.included:
                toggle(state, lead + i)
        if block.slab_variance != state.slab_variance:
            set_slab_variance(state, block.slab_variance)

    cdef double log_correction(
        self, const State* state, Py_ssize_t lead, const double* beta, double slab_variance,
        double base_squares,
    ) noexcept nogil:
        """Return the log of the other blocks' true prior over the one that stood in for it."""
        cdef Py_ssize_t j, other = 0
        cdef const SpikeSlab* prior
        cdef double squares, stand_in = 0, total = base_squares / slab_variance
        while other < state.width:
            prior, squares = prior_of(state, other), 0
            if other != lead:
                for j in range(other, other + prior.width):
                    squares += beta[j] * beta[j]
                    stand_in += self.ridges[j] * beta[j] * beta[j]
                if state.included[other]:
                    if squares < prior.slab_bound * prior.slab_bound:
                        return -INFINITY
                    total -= squares / slab_variance
                else:
                    if squares > prior.spike_bound * prior.spike_bound:
                        return -INFINITY
                    total -= squares * prior.spike_precision
            other += prior.width
        return (total + stand_in / state.noise_variance) / 2
