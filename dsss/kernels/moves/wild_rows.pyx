"""Crossing between the modes in which a row with wild predictors is fitted, and is ignored.

Under heavy-tailed noise both can be probable, and a Gaussian surrogate sees only one. They lie on
the line that moves the row's linear predictor at the least cost to the ordinary rows.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.correction cimport ACCEPTED, Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport State, hold_slabs, may_toggle, prior_odds, prior_of, toggle
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.random.covariance cimport cholesky, solve_lower, solve_upper

import numpy as np

cdef enum:
    LINES = 3  # in a sweep
    STEPS = 12  # along each

cdef double STRIDE = 3  # in standard deviations under the ordinary rows alone


cdef inline bint has_parents(const State* state, Py_ssize_t lead) noexcept nogil:
    return state.odds.parent_starts[lead + 1] > state.odds.parent_starts[lead]


cdef class WildRowLines(Move):
    """Walks along such lines under the likelihood, and keeps the end by its prior.

    A line moves the members, or where there are spikes, every other sweep all the columns. Those
    that cross ±δ then enter or leave.
    """

    name = "wild row line"
    cdef Correction correction
    cdef Py_ssize_t wild_count, total, moved_count
    cdef const Py_ssize_t* wild
    cdef const double* precision  # of all the coordinates, the unpenalised ones first
    cdef Py_ssize_t* moved
    cdef double* root
    cdef double* direction  # by place in `moved`
    cdef double* eta_direction
    cdef double* eta
    cdef double gain  # of the last walk, in the log likelihood

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        rows, precision = owner.target.rows.wild
        self.correction, self.wild_count, self.total = correction, len(rows), len(precision)
        self.wild = <Py_ssize_t*> self.arena.borrow(rows, np.intp, len(rows))
        self.precision = <double*> self.arena.borrow(precision, float, self.total * self.total)
        self.moved, self.direction = self.arena.indices(self.total), self.arena.floats(self.total)
        self.root = self.arena.floats(self.total * self.total)
        self.eta_direction = self.arena.floats(correction.count)
        self.eta = self.arena.floats(correction.count)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.rows.wild is not None

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _
        cdef double length
        cdef bint moves_all = state.selecting and not state.prior.point_mass and state.sweeps % 2
        if self.correction.is_off() or not self.factor(moves_all):
            return
        hold_slabs(state, True)
        self.correction.mark()
        for _ in range(LINES):
            self.tried += 1
            if self.aim(self.wild[<Py_ssize_t> (uniform(state.rng) * self.wild_count)]):
                length = self.walk()
                if length:
                    self.accepted += self.go(length, moves_all)

    cdef bint factor(self, bint moves_all) noexcept nogil:
        cdef Py_ssize_t a, b, count = 0, known = self.correction.unpenalised
        cdef const double* row
        for a in range(self.total):
            if a < known or moves_all or self.state.included[a - known]:
                self.moved[count], count = a, count + 1
        for a in range(count):
            row = self.precision + self.moved[a] * self.total
            for b in range(a + 1):
                self.root[a * count + b] = row[self.moved[b]]
        self.moved_count = count
        return cholesky(self.root, count)

    cdef bint aim(self, Py_ssize_t row) noexcept nogil:
        """Find the row's direction, one standard deviation long. False if it has none."""
        cdef Py_ssize_t a, count = self.moved_count, n = self.correction.count
        cdef const double* columns = self.correction.columns
        cdef double* x = self.direction
        for a in range(count):
            x[a] = columns[self.moved[a] * n + row]
        solve_lower(self.root, x, count)
        cdef double length = sqrt(dot(x, x, count))
        if not length > 0:
            return False
        memset(self.eta_direction, 0, n * sizeof(double))
        solve_upper(self.root, x, count)
        for a in range(count):
            x[a] /= length
            axpy(x[a], columns + self.moved[a] * n, self.eta_direction, n)
        return True

    cdef double walk(self) noexcept nogil:
        """Return where a random walk under the likelihood ends."""
        cdef Py_ssize_t _, n = self.correction.count
        cdef double to, found, at = 0, fit = self.correction.kept.fit
        for _ in range(STEPS):
            to = at + STRIDE * normal(self.state.rng)
            memcpy(self.eta, self.correction.kept.eta, n * sizeof(double))
            axpy(to, self.eta_direction, self.eta, n)
            found = self.correction.exact.value(self.eta, self.correction.family)
            if exponential(self.state.rng) > fit - found:
                at, fit = to, found
        self.gain = fit - self.correction.kept.fit
        return at

    cdef bint go(self, double length, bint may_flip) noexcept nogil:
        """Move so far along the line, if the prior allows."""
        cdef State* state = self.state
        cdef Py_ssize_t a, j, known = self.correction.unpenalised
        cdef double change, log_ratio = -self.log_prior()
        cdef double* errors = self.correction.trial.errors
        axpy(length, self.direction, errors, known)
        for a in range(known, self.moved_count):
            j, change = self.moved[a] - known, length * self.direction[a]
            axpy(change, self.correction.slopes + j * known, errors, known)
            shift(&state.residual, j, change)
            state.beta[j] += change
        log_ratio += self.follow_bounds(may_flip)
        log_ratio += self.log_prior()
        self.correction.locate(0, state.width)
        # The walk has weighed the likelihood, which this would count again.
        return self.correction.metropolis(log_ratio - self.gain, 0) == ACCEPTED

    cdef double follow_bounds(self, bint may_flip) noexcept nogil:
        """Flip the blocks that have crossed their bounds. Return the log ratio of the models."""
        cdef State* state = self.state
        cdef const SpikeSlab* prior
        cdef Py_ssize_t j, lead = 0
        cdef double size, log_ratio = 0
        while lead < state.width:
            prior = prior_of(state, lead)
            size = sqrt(dot(state.beta + lead, state.beta + lead, prior.width))
            if size < prior.slab_bound if state.included[lead] else size > prior.spike_bound:
                # A block with parents stays, or the order of the flips would matter.
                if has_parents(state, lead) or prior.point_mass:
                    return -INFINITY
                if not (may_flip and may_toggle(state, lead)):
                    return -INFINITY
                log_ratio += (1 - 2 * state.included[lead]) * log(prior_odds(state, lead))
                for j in range(lead, lead + prior.width):
                    toggle(state, j)
            lead += prior.width
        return log_ratio

    cdef double log_prior(self) noexcept nogil:
        """Return that of the coefficients given the model, but for a constant."""
        cdef State* state = self.state
        cdef const SpikeSlab* prior
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(state.width):
            prior = prior_of(state, j)
            if state.included[j]:
                total += prior.log_balance / prior.width
            total -= 0.5 * state.beta[j] * state.beta[j] * (
                prior.slab_precision if state.included[j] else prior.spike_precision
            )
        return total
