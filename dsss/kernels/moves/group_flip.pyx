"""Flipping the indicators of all a term's columns at once, in one Metropolis step.

Where a factor's reference level stands apart, its columns explain that only all together. The
models between none and all are improbable, so single flips never cross. The two ends also differ
in both variances, so those are proposed afresh. The term's coefficients are integrated out with
the truncation ignored, then drawn, and kept only if they respect the bounds.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, lgamma, log, sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport SpikeSlab, log_slab_mass
from dsss.kernels.draws.rng cimport chisquare, exponential, normal, uniform
from dsss.kernels.core.residual cimport cross, shift
from dsss.kernels.core.state cimport (
    State, VariancePriors, hold_slabs, prior_of, residual_squares, set_slab_variance, toggle,
)
from dsss.kernels.core.vector cimport dot

import numpy as np

from dsss.kernels.moves.groups import find_groups

ctypedef struct Term:  # one term's columns, with all else held as it is
    Py_ssize_t first
    Py_ssize_t width
    const double* gram
    double rss  # with its coefficients at 0
    Py_ssize_t others_in
    double others_squares  # of the included coefficients of other terms

ctypedef struct Side:  # the term's indicators as they are, or flipped, and the two variances
    bint is_flipped
    double noise_variance
    double slab_variance
    VariancePriors proposal


cdef class GroupFlip(Move):
    """It tries random ones of `groups`; by default, of the target's that are wide enough."""

    name = "group flip"
    cdef Py_ssize_t tries
    cdef Py_ssize_t count, size
    cdef const Py_ssize_t* firsts
    cdef const Py_ssize_t* widths
    cdef const Py_ssize_t* gram_starts
    cdef const double* grams
    cdef const double* rates
    cdef double* cross  # of the term's columns with the residual of all else
    cdef Py_ssize_t* free  # the `size` places in the term whose coefficients are not held at 0
    cdef double* ridges
    cdef double* root
    cdef double* solution

    def __init__(self, ChainState owner, groups=None):
        Move.__init__(self, owner)
        terms = groups or owner.shared["groups"]
        cdef Arena arena = self.arena
        cdef Py_ssize_t count = len(terms.firsts), widest = terms.widths.max()
        squares = terms.widths**2
        self.count, self.tries = count, terms.tries
        self.firsts = <Py_ssize_t*> arena.borrow(terms.firsts, np.intp, count)
        self.widths = <Py_ssize_t*> arena.borrow(terms.widths, np.intp, count)
        self.gram_starts = <Py_ssize_t*> arena.borrow(squares.cumsum() - squares, np.intp, count)
        self.grams = <double*> arena.borrow(terms.grams, float, squares.sum())
        self.rates = <double*> arena.borrow(terms.rates, float, count)
        self.cross = arena.floats(widest)
        self.free = arena.indices(widest)
        self.ridges = arena.floats(widest)
        self.root = arena.floats(widest * widest)
        self.solution = arena.floats(widest)

    @staticmethod
    def applies(ChainState owner):
        target = owner.target
        if target.groups is None or owner.state.blocks.widest > 1:
            return False
        if not (owner.capacity and owner.state.selecting):
            return False
        if "groups" not in owner.shared:
            parents = target.model_prior.parents
            owner.shared["groups"] = find_groups(target.likelihood, target.groups, parents)
        return owner.shared["groups"] is not None

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, number
        cdef Term term
        for _ in range(self.tries):
            number = <Py_ssize_t> (uniform(state.rng) * self.count)
            if uniform(state.rng) < self.rates[number]:
                term.first, term.width = self.firsts[number], self.widths[number]
                term.gram = self.grams + self.gram_starts[number]
                self.accepted += self.try_term(state, &state.priors, &term)
                self.tried += 1

    cdef bint try_term(self, State* state, const VariancePriors* priors, Term* term) noexcept nogil:
        cdef Py_ssize_t i, j
        set_apart(state, term, self.cross)
        cdef Side old, new
        old.is_flipped, new.is_flipped = False, True
        self.fit_proposal(state, priors, term, &old)
        self.fit_proposal(state, priors, term, &new)
        old.noise_variance = new.noise_variance = state.noise_variance
        old.slab_variance = state.slab_variance
        new.slab_variance = new.proposal.slab_squares / chisquare(state.rng, new.proposal.slab_df)
        if state.samples_noise:
            new.noise_variance = (
                new.proposal.noise_squares / chisquare(state.rng, new.proposal.noise_df)
            )
        if not 1e-200 < new.slab_variance < 1e200:
            return False
        cdef double log_ratio = log_prior_ratio(state, term)
        log_ratio -= self.log_weight(state, priors, term, &old)
        log_ratio += self.log_weight(state, priors, term, &new)  # last, to leave its factor behind
        if not exponential(state.rng) > -log_ratio:
            return False

        for i in range(self.size):
            self.solution[i] += sqrt(new.noise_variance) * normal(state.rng)
        self.solve_back()
        cdef double* drawn = self.ridges
        for i in range(term.width):
            drawn[i] = 0
        for i in range(self.size):
            j = term.first + self.free[i]
            drawn[self.free[i]] = self.solution[i]
            if not (
                fabs(self.solution[i]) <= prior_of(state, j).spike_bound if state.included[j]
                else fabs(self.solution[i]) >= prior_of(state, j).slab_bound
            ):
                return False
        for i in range(term.width):
            j = term.first + i
            shift(&state.residual, j, drawn[i] - state.beta[j])
            state.beta[j] = drawn[i]
            toggle(state, j)
        state.noise_variance = new.noise_variance
        set_slab_variance(state, new.slab_variance)
        return True

    cdef void fit_proposal(
        self, const State* state, const VariancePriors* priors, const Term* term, Side* side
    ) noexcept nogil:
        """Aim at a side's variances, by a ridge fit that reads nothing which the move changes."""
        cdef VariancePriors* aim = &side.proposal
        aim[0] = priors[0]
        aim.slab_df += term.others_in
        aim.slab_squares += term.others_squares
        side.slab_variance = aim.slab_squares / aim.slab_df
        side.noise_variance = state.noise_variance
        if state.samples_noise:
            side.noise_variance = (priors.noise_squares + term.rss) / priors.noise_df
        self.factor(state, term, side)
        cdef double rss = term.rss - dot(self.solution, self.solution, self.size), pivot
        self.solve_back()
        cdef Py_ssize_t i
        for i in range(self.size):
            rss -= self.ridges[i] * self.solution[i] ** 2
            if state.included[term.first + self.free[i]] != side.is_flipped:
                pivot = self.root[i * self.size + i]
                aim.slab_squares += self.solution[i] ** 2 + side.noise_variance / (pivot * pivot)
                aim.slab_df += 1
                aim.noise_df = max(aim.noise_df - 1, 1.0)
        aim.noise_squares += max(rss, 4 * DBL_EPSILON * state.residual.total)

    cdef double log_weight(
        self, const State* state, const VariancePriors* priors, const Term* term, const Side* side
    ) noexcept nogil:
        """Return the log of a side's untruncated marginal density, over that of its proposal."""
        cdef Py_ssize_t i, j
        cdef double noise = side.noise_variance, slab = side.slab_variance
        cdef const VariancePriors* aim = &side.proposal
        self.factor(state, term, side)
        cdef double explained = dot(self.solution, self.solution, self.size)
        cdef double total = (
            log_kernel(slab, priors.slab_df, priors.slab_squares + term.others_squares)
            - log_density(slab, aim.slab_df, aim.slab_squares)
            + 0.5 * self.size * log(noise)
        )
        if state.samples_noise:
            total += log_kernel(noise, priors.noise_df, priors.noise_squares + term.rss - explained)
            total -= log_density(noise, aim.noise_df, aim.noise_squares)
        else:
            total += 0.5 * explained / noise
        for i in range(self.size):
            total -= log(self.root[i * self.size + i])

        cdef const SpikeSlab* known = NULL
        cdef double slab_constant = 0
        for j in range(state.width):
            if state.included[j] != (side.is_flipped and 0 <= j - term.first < term.width):
                if prior_of(state, j) != known:
                    known = prior_of(state, j)
                    slab_constant = 0.5 * log(slab) + log_slab_mass(known, slab)
                total -= slab_constant
            elif 0 <= j - term.first < term.width:
                total -= prior_of(state, j).log_spike_constant
        return total

    cdef void factor(self, const State* state, const Term* term, const Side* side) noexcept nogil:
        """Find L with LL' = X'X + ridges, and L⁻¹X'r. Both are NaN if that is all but singular."""
        cdef Py_ssize_t i, j, size = 0
        cdef const SpikeSlab* prior
        cdef bint is_in
        for i in range(term.width):
            prior = prior_of(state, term.first + i)
            is_in = state.included[term.first + i] != side.is_flipped
            if is_in or not prior.point_mass:
                self.free[size] = i
                self.ridges[size] = side.noise_variance * (
                    1 / side.slab_variance if is_in else prior.spike_precision
                )
                size += 1
        self.size = size
        cdef double* row
        cdef const double* above
        cdef const double* products
        cdef double whole, left
        for i in range(size):
            row, products = self.root + i * size, term.gram + self.free[i] * term.width
            for j in range(i):
                above = self.root + j * size
                row[j] = (products[self.free[j]] - dot(row, above, j)) / above[j]
            whole = products[self.free[i]] + self.ridges[i]
            left = whole - dot(row, row, i)
            row[i] = sqrt(left) if left > 1e-10 * whole else NAN
            self.solution[i] = (self.cross[self.free[i]] - dot(row, self.solution, i)) / row[i]

    cdef void solve_back(self) noexcept nogil:
        """Multiply the solution by the inverse of L'."""
        cdef Py_ssize_t i, j
        for i in reversed(range(self.size)):
            self.solution[i] /= self.root[i * self.size + i]
            for j in range(i):
                self.solution[j] -= self.solution[i] * self.root[i * self.size + j]


cdef void set_apart(State* state, Term* term, double* products) noexcept nogil:
    """Fill in what the term faces, and its columns' `products` with the residual of all else."""
    cdef Py_ssize_t i, j
    cdef const double* beta = state.beta + term.first
    cdef double along
    hold_slabs(state, True)
    term.rss = residual_squares(state)
    for i in range(term.width):
        along = cross(&state.residual, term.first + i)
        products[i] = along + dot(term.gram + i * term.width, beta, term.width)
        term.rss += beta[i] * (along + products[i])
    term.rss = max(term.rss, 4 * DBL_EPSILON * state.residual.total)
    term.others_in, term.others_squares = 0, 0
    for j in state.members[:state.size]:
        if not 0 <= j - term.first < term.width:
            term.others_in += 1
            term.others_squares += state.beta[j] ** 2


cdef double log_prior_ratio(const State* state, const Term* term) noexcept nogil:
    """Return the log prior of the flipped model, less that of this one."""
    cdef Py_ssize_t j, step, pooled_in = state.odds.pooled_in
    cdef double total = 0
    for j in range(term.first, term.first + term.width):
        step = -1 if state.included[j] else 1
        if state.odds.own[j]:
            total += step * log(state.odds.own[j])
        else:
            total += step * log(state.odds.pooled[pooled_in - state.included[j]])
            pooled_in += step
    return total


cdef double log_kernel(double variance, double df, double squares) noexcept nogil:
    return -(df / 2 + 1) * log(variance) - squares / (2 * variance)


cdef double log_density(double variance, double df, double squares) noexcept nogil:
    """Return that of squares / χ² with `df` degrees of freedom."""
    return log_kernel(variance, df, squares) + df / 2 * log(squares / 2) - lgamma(df / 2)
