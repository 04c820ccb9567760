"""Jumping between the modes that the chains have found.

A wide term changes all three variances when it enters, and other terms enter or leave with it.
A mode is a pattern of the slowest indicators, with the means and s.d. of the variances under it.
A jump takes another pattern, keeps each variance as many s.d. from its mean, and draws every
coefficient afresh, picking one of a few weighted draws (multiple-try Metropolis).
"""

from libc.math cimport exp, isfinite, log, log1p
from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.joint_draw cimport Local, draw_from, factor, flip, log_masses, new_local
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport row_of
from dsss.kernels.core.state cimport (
    SMALLEST_FACTOR, State, prior_of, recompute_residual, set_slab_variance, set_spike_factor,
)
from dsss.kernels.draws.rng cimport exponential, uniform

import numpy as np
from scipy.special import logit

cdef enum:
    MOST_COLUMNS = 400
    MOST_SLOW = 8  # blocks
    FEWEST_DRAWS = 8  # of a mode
    MOST_TRIES = 3
    DRAWS = 4
    SCALES = 3  # log σ², log σ₁² and logit f

cdef double SLOW_SHARE = 0.1  # of the largest variance of an estimate, from which a block is slow
cdef double EVEN_WIDTH = 100  # columns, at which a try costs about as much as a sweep


cdef void set_scales(State* state, const double* scales, bint learns_spike) noexcept nogil:
    state.noise_variance = exp(scales[0])
    set_slab_variance(state, exp(scales[1]))
    if learns_spike:
        set_spike_factor(state, 1 / (1 + exp(-scales[2])))


cdef class ModeJump(Move):
    """About `rate` tries, once it has been told of modes."""

    name = "mode jump"
    cdef public double rate
    cdef bint learns_spike
    cdef Py_ssize_t count, slow
    cdef const Py_ssize_t* leads  # of the slow blocks
    cdef const unsigned char* modes  # a row of their indicators for each
    cdef const double* means  # by mode and scale
    cdef const double* sds
    cdef const double* sums  # for each mode, running sums of the others' chances
    cdef Local* local
    cdef double* chosen
    cdef double[SCALES] scales  # of the state, during a step
    cdef double present  # its log weight, with that of its draws

    @staticmethod
    def applies(ChainState owner):
        cdef State* state = &owner.state
        return (
            owner.capacity and state.selecting and state.samples_noise and state.blocks.widest > 1
            and state.width <= MOST_COLUMNS
            and not (state.residual.has_rows or state.odds.has_parents)
        )

    def retune(self, variances, included, parameters):
        leads = np.sort(self.owner.likeliest(self.state.width))
        leads = leads[np.argsort(-variances[leads], kind="stable")[:MOST_SLOW]]
        leads = leads[variances[leads] > SLOW_SHARE * variances.max()]
        factors = parameters.get("spike_factor", np.full(len(included), 0.5))
        scales = np.log([parameters["noise_variance"], parameters["slab_variance"]])
        scales = np.column_stack([*scales, logit(factors.clip(max=1 - 1e-9))])
        modes, drawn, counts = np.unique(
            included[:, leads], axis=0, return_inverse=True, return_counts=True
        )
        kept = np.flatnonzero(counts >= FEWEST_DRAWS)
        if len(kept) < 2:
            return
        modes, parts = modes[kept], [scales[drawn.ravel() == mode] for mode in kept]
        means, sds = (np.array([f(part, axis=0) for part in parts]) for f in (np.mean, np.std))
        # Other moves reach the near modes.
        distances = (modes[:, None] != modes) @ variances[leads]
        self.fix_modes(leads, modes, means, sds + 0.01, distances**2 * counts[kept])
        self.rate = min(np.sqrt(variances.max()) * (EVEN_WIDTH / self.state.width) ** 3, MOST_TRIES)

    def fix_modes(self, leads, modes, means, sds, weights):
        """Jump between these `modes` of these blocks. `weights` has a row for where it starts."""
        cdef Py_ssize_t j, width = self.state.width
        arena, self.count, self.slow = self.arena, len(modes), len(leads)
        self.learns_spike = self.owner.target.learns_spike
        self.leads = <Py_ssize_t*> arena.borrow(np.array(leads, np.intp), np.intp, self.slow)
        self.modes = <unsigned char*> arena.borrow(modes.ravel(), np.bool_, modes.size)
        self.means = <double*> arena.borrow(means, float, SCALES * self.count)
        self.sds = <double*> arena.borrow(sds, float, SCALES * self.count)
        sums = np.pad(weights.cumsum(axis=1) / weights.sum(axis=1)[:, None], ((0, 0), (1, 0)))
        self.sums = <double*> arena.borrow(sums.ravel(), float, sums.size)
        self.local, self.chosen = new_local(width, arena), arena.floats(width)
        self.local.size = width
        for j in range(width):
            self.local.at[j] = j

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, new, old = self.present_mode()
        cdef Py_ssize_t tries = <Py_ssize_t> (self.rate + uniform(state.rng)) if old >= 0 else 0
        if not tries:
            return
        cdef double f = state.spike_factor
        self.scales = [log(state.noise_variance), log(state.slab_variance), log(f / (1 - f))]
        self.present = self.log_weight(self.scales)
        if not isfinite(self.present):
            return
        self.present += self.sum_masses(True)
        for _ in range(tries):
            new = draw_from(state, self.sums + old * (self.count + 1), self.count)
            if self.jump(old, new):
                old = new

    cdef Py_ssize_t present_mode(self) noexcept nogil:
        cdef Py_ssize_t a, mode
        for mode in range(self.count):
            for a in range(self.slow):
                if self.modes[mode * self.slow + a] != self.state.included[self.leads[a]]:
                    break
            else:
                return mode
        return -1

    cdef double chance(self, Py_ssize_t old, Py_ssize_t new) noexcept nogil:
        cdef const double* sums = self.sums + old * (self.count + 1)
        return sums[new + 1] - sums[new]

    cdef double log_weight(self, const double* scales) noexcept nogil:
        """Return the log density of the scales, with untruncated coefficients integrated out.

        It leaves out the prior on models.
        """
        cdef State* state = self.state
        cdef Py_ssize_t j, k
        cdef const SpikeSlab* prior
        cdef double constant, precision = 1 / state.noise_variance, total = -0.5 * (
            state.priors.noise_df * scales[0] + state.priors.slab_df * scales[1]
            + (state.priors.noise_squares + state.residual.total) * precision
            + state.priors.slab_squares / state.slab_variance
        )
        if self.learns_spike:
            total += log(state.spike_factor) + log1p(-state.spike_factor)
        for j in range(state.width):
            prior = prior_of(state, j)
            constant = prior.log_spike_constant - state.included[j] * prior.log_balance
            total -= constant / prior.width
            self.local.h[j] = precision * state.residual.cross_origin[j]
            for k in range(j + 1):
                self.local.q[j][k] = precision * row_of(&state.residual, j)[k]
        return total + factor(self.local, state)

    cdef double sum_masses(self, bint has_present) noexcept nogil:
        """Return the log total weight of some draws, and leave one in `chosen`, by its weight."""
        cdef State* state = self.state
        cdef Py_ssize_t k
        cdef double weight, total = 0
        memcpy(self.local.x, state.beta, state.width * sizeof(double))
        for k in range(DRAWS):
            weight = exp(log_masses(self.local, state, k or not has_present))
            if weight > 0:
                total += weight
                if uniform(state.rng) * total < weight:
                    memcpy(self.chosen, self.local.x, state.width * sizeof(double))
        return log(total)

    cdef double flip_to(self, Py_ssize_t mode) noexcept nogil:
        """Take a mode's indicators, and return the change in the log prior on models."""
        cdef State* state = self.state
        cdef Py_ssize_t a, lead
        cdef double total = 0
        for a in range(self.slow):
            lead = self.leads[a]
            if state.included[lead] != self.modes[mode * self.slow + a]:
                total += flip(state, lead)
                total -= (2 * state.included[lead] - 1) * prior_of(state, lead).log_balance
        return total

    cdef bint jump(self, Py_ssize_t old, Py_ssize_t new) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t a
        cdef double[SCALES] scales
        cdef double stretch, margin = exponential(state.rng) - self.present
        for a in range(SCALES if self.learns_spike else SCALES - 1):
            stretch = self.sds[SCALES * new + a] / self.sds[SCALES * old + a]
            scales[a] = stretch * (self.scales[a] - self.means[SCALES * old + a])
            scales[a] += self.means[SCALES * new + a]
            margin += log(stretch)
        margin += log(self.chance(new, old) / self.chance(old, new)) + self.flip_to(new)
        self.tried += 1
        set_scales(state, scales, self.learns_spike)
        cdef double proposed = self.log_weight(scales)
        # No draw's weight is above 1, so many tries end before any is made.
        if state.spike_factor > SMALLEST_FACTOR and margin + proposed + log(DRAWS) > 0:
            proposed += self.sum_masses(False)
            if margin + proposed > 0:
                memcpy(state.beta, self.chosen, state.width * sizeof(double))
                recompute_residual(state)
                self.scales, self.present = scales, proposed
                self.accepted += 1
                return True
        self.flip_to(old)
        set_scales(state, self.scales, self.learns_spike)
        return False
