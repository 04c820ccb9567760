"""Moving the spikes' factor f while the coefficients keep their place in their posterior.

With n ≥ d the data pin the spikes down in some directions and hardly notice them in others, so f
moves slowly both given the spikes and given the raw ones. On axes that diagonalise the likelihood
and the prior together, this move keeps each coordinate as many s.d. from its mean as it was. The
axes are fixed in advance, for the blocks that are mostly out; Metropolis corrects the rest.
"""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport SMALLEST_FACTOR, State, hold_slabs, prior_of, set_spike_factor
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport exponential, normal

import numpy as np
from scipy import linalg

from dsss.kernels.core.directions import ridges_of

cdef enum:
    MOST_COLUMNS = 400
    WALK_STEPS = 2

cdef double MOST_INCLUSION = 0.3  # of a block that the axes treat as a spike
cdef double LEAST_SHARE = 0.01  # of the spikes' prior in the precision, on an axis that is used


cdef double log_prior(const State* state, const double* change) noexcept nogil:
    """Return that of β + change, but for the slabs' constants."""
    cdef Py_ssize_t j = 0, k
    cdef const SpikeSlab* prior
    cdef double squares, total = 0
    while j < state.width:
        prior, squares = prior_of(state, j), 0
        for k in range(j, j + prior.width):
            squares += (state.beta[k] + change[k]) * (state.beta[k] + change[k])
        if state.included[j]:
            if not squares >= prior.slab_bound * prior.slab_bound:
                return -INFINITY
            total -= 0.5 * squares * prior.slab_precision
        elif squares <= prior.spike_bound * prior.spike_bound:
            total -= 0.5 * squares * prior.spike_precision + prior.log_spike_constant
        else:
            return -INFINITY
        j += prior.width
    return total


cdef class PartlyCentred(Move):
    """A random walk in log f."""

    name = "spike factor, partly centred"
    cdef public double stride
    cdef Py_ssize_t count
    cdef const double* axes  # as rows; they are orthonormal under X'X + the ridges
    cdef const double* shares  # the spikes' ridges' part of that, on each axis
    cdef const double* crosses  # the axes times X'y
    cdef const double* ridges
    cdef double balance  # the f² / σ² that the ridges are for
    cdef double* places  # β on the axes
    cdef double* change
    cdef double* kept

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        is_small = state.width <= MOST_COLUMNS and not state.residual.has_rows
        return owner.target.learns_spike and state.blocks.widest > 1 and is_small

    cdef void adapt(self) noexcept nogil:
        if self.state.warm_up.done == self.state.warm_up.length // 2:
            with gil:
                self.end_warm_up()

    def end_warm_up(self):
        self.fix_axes(self.owner.warm_up_inclusion() < MOST_INCLUSION)

    def retune(self, variances, included, parameters):
        self.end_warm_up()

    def fix_axes(self, is_spike):
        """Fix the axes, on which these coordinates shrink with f and the others follow."""
        cdef State* state = self.state
        cdef Py_ssize_t width = state.width
        data, arena = self.owner.target.likelihood, self.arena
        ridges = np.where(is_spike, *ridges_of(self.owner))
        try:
            shares, axes = linalg.eigh(np.diag(ridges * is_spike), data.matrix + np.diag(ridges))
        except linalg.LinAlgError:  # rounding has left X'X indefinite, so keep any earlier axes
            return
        is_used = shares > LEAST_SHARE
        axes, shares = np.ascontiguousarray(axes.T[is_used]), shares[is_used].clip(0, 1)
        self.count, self.balance = len(shares), state.spike_factor**2 / state.noise_variance
        self.axes = <double*> arena.borrow(axes, float, self.count * width)
        self.shares = <double*> arena.borrow(shares, float, self.count)
        self.crosses = <double*> arena.borrow(axes @ data.cross, float, self.count)
        self.ridges = <double*> arena.borrow(ridges, float, width)
        self.places, self.change = arena.floats(width), arena.floats(width)
        self.kept = arena.floats(width)
        centred = width - state.warm_up.size - self.count
        self.stride = 2 / sqrt(2 * (max(centred, 0) + ((1 - shares) ** 2).sum()) + 4)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, j, width = state.width
        cdef double first = state.spike_factor, factor = first, proposed, density
        if not self.count:
            return
        hold_slabs(state, True)
        for j in range(width):
            self.change[j] = state.residual.origin[j] - state.residual.values[j]
            self.change[j] += self.ridges[j] * state.beta[j]
        for j in range(self.count):
            self.places[j] = dot(self.axes + j * width, self.change, width)
        memset(self.kept, 0, width * sizeof(double))
        cdef double current = log_prior(state, self.kept) + log(first)
        for _ in range(WALK_STEPS):
            self.tried += 1
            proposed = factor * exp(self.stride * normal(state.rng))
            if SMALLEST_FACTOR < proposed < 1:
                set_spike_factor(state, proposed)
                density = self.carry(first, proposed) + log(proposed)
                density += log_prior(state, self.change)
                if exponential(state.rng) > current - density:
                    memcpy(self.kept, self.change, width * sizeof(double))
                    factor, current = proposed, density
                    self.accepted += 1
        set_spike_factor(state, factor)
        for j in range(width):
            shift(&state.residual, j, self.kept[j])
            state.beta[j] += self.kept[j]

    cdef double carry(self, double old, double new) noexcept nogil:
        """Find β's `change` between two f. Return the log of the Jacobian and likelihood ratio."""
        cdef State* state = self.state
        cdef Py_ssize_t i, width = state.width
        cdef double before, after, stretch, move, squares = 0, log_jacobian = 0
        cdef double weight = self.balance * state.noise_variance
        memset(self.change, 0, width * sizeof(double))
        for i in range(self.count):
            before = 1 / (1 + self.shares[i] * (weight / (old * old) - 1))
            after = 1 / (1 + self.shares[i] * (weight / (new * new) - 1))
            stretch = sqrt(after / before)
            move = (self.places[i] - self.crosses[i] * before) * stretch
            move += self.crosses[i] * after - self.places[i]
            axpy(move, self.axes + i * width, self.change, width)
            squares += move * move
            log_jacobian += log(stretch)
        for i in range(width):
            squares -= self.change[i] * (
                self.ridges[i] * self.change[i] + 2 * state.residual.values[i]
            )
        return log_jacobian - 0.5 * squares / state.noise_variance
