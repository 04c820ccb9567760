"""The second stage of delayed acceptance, which makes moves on a Gaussian surrogate exact.

If moves are reversible under the prior times a surrogate L̃, then keeping their result with
probability (L/L̃)(new) / (L/L̃)(old) is reversible under the prior times L (Liu's surrogate
transitions). The surrogate may have any noise variance that the moves neither read nor change.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport (
    State, is_slab_too_wide, set_slab_variance, set_spike_factor, toggle,
)
from dsss.kernels.core.vector cimport dot
from dsss.kernels.draws.rng cimport exponential, normal

import numpy as np


cdef extern from "rows.h" nogil:
    double weighted_squares "dsss_weighted_squares"(
        const double* x, const double* y, const double* weights, Py_ssize_t n
    )
    void combine "dsss_combine"(
        const double* start, const double** columns, const double* amounts, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )

cdef enum:
    RECOMPUTE_PERIOD = 256  # sweeps between fresh linear predictors, which clear rounding drift
    EXACT_PERIOD = 13  # of the moves on the true likelihood, where the surrogate is close
    OFF_SHARE = 8  # the first eighth of a warm-up runs on the surrogate alone


cdef inline double* borrowed(Arena arena, array, Py_ssize_t count) except NULL:
    return <double*> arena.borrow(array, float, count)


cdef class Correction(Move):
    """The target's `rows`, the last state that was accepted, and its linear predictor.

    Other moves call on it. Its own step ends a sweep, and notes the loss and the inclusions.
    """

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        rows = owner.target.rows
        cdef Py_ssize_t width = self.state.width, count = len(rows.offset), known = len(rows.base)
        cdef Arena arena = self.arena
        self.exact = rows.log_likelihood.for_chain()
        if self.exact.count > count:  # any further rows are the surrogate's alone
            raise ValueError("The responses are those of other rows.")
        self.count, self.unpenalised, self.is_close = count, known, True
        self.largest_size = width
        self.columns = borrowed(arena, rows.Z, (known + width) * count)
        self.offset = borrowed(arena, rows.offset, count)
        self.surrogate_y = borrowed(arena, rows.surrogate_y, count)
        self.surrogate_weights = borrowed(arena, rows.surrogate_weights, count)
        self.base = borrowed(arena, rows.base, known)
        self.slopes = borrowed(arena, rows.slopes, width * known)
        self.root = borrowed(arena, rows.root, known * known)
        self.family = borrowed(arena, np.array(rows.parameters, float), self.exact.parameter_count)
        self.surrogate_scale = self.exact.noise_scale(self.family)
        self.reference.parameters = borrowed(arena, rows.reference, self.exact.parameter_count)
        self.reference.best = rows.best_fit
        self.kept = Position(arena.floats(known), arena.floats(count), 0, 0)
        self.trial = Position(arena.floats(known), arena.floats(count), 0, 0)
        self.kept_beta, self.changed = arena.floats(width), arena.indices(width)
        self.kept_included = <unsigned char*> arena.zeros(width, 1)
        self.terms = <const double**> arena.zeros(known + width, sizeof(double*))
        self.amounts, self.work = arena.floats(known + width), arena.floats(known)
        self.adopt()

    @staticmethod
    def applies(ChainState owner):
        return owner.target.rows is not None

    @property
    def parameters(self):
        return {"unpenalised": (self.unpenalised,), "family": (self.exact.parameter_count,)}

    def move_to(self, errors, parameters):
        """Take the unpenalised coordinates less their mean, and the family's other parameters."""
        cdef Py_ssize_t j
        for j in range(self.unpenalised):
            self.trial.errors[j] = errors[j]
        for j in range(self.exact.parameter_count):
            self.family[j] = parameters[j]
        self.adopt()

    def restart(self):
        self.adopt()

    def extra_work(self):
        return self.work_done + self.inverse.work

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t j
        if state.sweeps % RECOMPUTE_PERIOD == 0 or self.is_off():
            self.adopt()
        # The moves' own estimates are those of the surrogate's posterior.
        for j in range(state.width):
            state.inclusion_estimate[j] = state.included[j]
        if state.sweeps % self.exact.loss_period == 0:
            state.loss = self.exact.loss(self.kept.eta, self.family, self.kept.fit, &self.reference)

    cdef void record(self, double* out) noexcept nogil:
        self.unpenalised_coordinates(out)
        memcpy(out + self.unpenalised, self.family, self.exact.parameter_count * sizeof(double))

    cdef bint is_off(self) noexcept nogil:
        return self.state.warm_up.done < self.state.warm_up.length // OFF_SHARE

    cdef bint needs_exact_moves(self) noexcept nogil:
        """Tell whether this sweep takes the moves that do not rest on a close surrogate."""
        return not self.is_off() and (not self.is_close or self.state.sweeps % EXACT_PERIOD == 0)

    cdef double gain(self) noexcept nogil:
        """Return the step size of the Robbins-Monro tuning: 0 outside the warm-up."""
        cdef Py_ssize_t done = self.state.warm_up.done, length = self.state.warm_up.length
        return 0 if done == length or self.is_off() else 2 / sqrt(4 + done - length // OFF_SHARE)

    cdef void mark(self) noexcept nogil:
        """Note the hyperparameters, which other moves change without a second stage."""
        self.kept_slab_variance = self.state.slab_variance
        self.kept_spike_factor = self.state.spike_factor

    cdef void adopt(self) noexcept nogil:
        """Accept the state as it is, and compute its linear predictor afresh."""
        cdef State* state = self.state
        cdef Py_ssize_t j, used = self.unpenalised
        memcpy(self.kept.errors, self.trial.errors, used * sizeof(double))
        memcpy(self.kept_beta, state.beta, state.width * sizeof(double))
        memcpy(self.kept_included, state.included, state.width)
        self.unpenalised_coordinates(self.amounts)
        for j in range(used):
            self.terms[j] = self.columns + j * self.count
        for j in range(state.width):
            if state.beta[j]:
                self.terms[used] = self.columns + (self.unpenalised + j) * self.count
                self.amounts[used] = state.beta[j]
                used += 1
        combine(self.offset, self.terms, self.amounts, used, self.kept.eta, self.count)
        self.kept.fit = self.exact.value(self.kept.eta, self.family)
        self.kept.squares = weighted_squares(
            self.kept.eta, self.surrogate_y, self.surrogate_weights, self.count
        )
        self.follow_parameters()

    cdef void follow_parameters(self) noexcept nogil:
        self.state.noise_variance = self.exact.noise_scale(self.family) / self.surrogate_scale

    cdef void unpenalised_coordinates(self, double* out) noexcept nogil:
        # out = base - β @ slopes + errors
        cdef Py_ssize_t i, j
        for i in range(self.unpenalised):
            out[i] = self.base[i] + self.trial.errors[i]
            for j in range(self.state.width):
                out[i] -= self.state.beta[j] * self.slopes[j * self.unpenalised + i]

    cdef void shift_errors(self, const double* z, double scale) noexcept nogil:
        cdef Py_ssize_t i, known = self.unpenalised
        for i in range(known):
            self.trial.errors[i] += scale * dot(self.root + i * known, z, known)

    cdef void redraw_errors(self) noexcept nogil:
        """Draw the unpenalised coordinates from the surrogate's conditional."""
        cdef Py_ssize_t j
        for j in range(self.unpenalised):
            self.work[j] = normal(self.state.rng)
        memset(self.trial.errors, 0, self.unpenalised * sizeof(double))
        self.shift_errors(self.work, sqrt(self.state.noise_variance))

    cdef void note_change(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, known = self.unpenalised, at = known + self.changes
        cdef double change = self.state.beta[j] - self.kept_beta[j]
        if change == 0 and self.state.included[j] == self.kept_included[j]:
            return
        self.terms[at], self.amounts[at] = self.columns + (known + j) * self.count, change
        for i in range(known):
            self.amounts[i] -= change * self.slopes[j * known + i]
        self.changed[self.changes] = j
        self.changes += 1

    cdef bint locate(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Find the trial's η, unless nothing changed. Only members and [first, last) may have."""
        return self.locate_in(first, last, self.state.size)

    cdef bint locate_in(self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t some) noexcept nogil:
        """Do so where only the first `some` of the members may have."""
        cdef Py_ssize_t j
        cdef bint moved = False
        for j in range(self.unpenalised):
            self.amounts[j] = self.trial.errors[j] - self.kept.errors[j]
            moved |= self.amounts[j] != 0
        self.changes = 0
        for j in range(first, last):
            self.note_change(j)
        for j in self.state.members[:some]:
            if not first <= j < last:
                self.note_change(j)
        if moved or self.changes:
            self.work_done += 1000 + self.count * (self.changes + self.unpenalised + 15.0)
            combine(
                self.kept.eta, self.terms, self.amounts, self.unpenalised + self.changes,
                self.trial.eta, self.count,
            )
        return moved or self.changes

    cdef Outcome second_stage(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Keep or undo what reversible moves on the surrogate have done since the last stage."""
        if self.is_off():
            return UNCHANGED
        cdef bint moved = self.locate(first, last)
        if not (moved or is_slab_too_wide(self.state)):
            self.mark()
            return UNCHANGED
        cdef Outcome outcome = self.metropolis(0, 0.5 / self.state.noise_variance)
        self.inverse.is_fresh = self.inverse.is_fresh and outcome != REJECTED
        return outcome

    cdef Outcome metropolis(self, double log_ratio, double surrogate_weight) noexcept nogil:
        """Keep or undo a located trial, given its log ratio apart from the likelihoods'."""
        self.trial.squares = weighted_squares(
            self.trial.eta, self.surrogate_y, self.surrogate_weights, self.count
        )
        log_ratio += surrogate_weight * (self.trial.squares - self.kept.squares)
        self.trial.fit = self.exact.value(self.trial.eta, self.family)
        if is_slab_too_wide(self.state) or self.state.size > self.largest_size or not (
            exponential(self.state.rng) > self.kept.fit - self.trial.fit - log_ratio
        ):
            self.undo()
            return REJECTED
        self.keep()
        return ACCEPTED

    cdef double log_slab_change(self) noexcept nogil:
        """Return what the members' log prior has gained, at one model and slab variance."""
        cdef Py_ssize_t j
        cdef double change = 0
        for j in self.state.members[:self.state.size]:
            change += self.kept_beta[j] * self.kept_beta[j]
            change -= self.state.beta[j] * self.state.beta[j]
        return change / (2 * self.state.slab_variance)

    cdef void keep(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in self.changed[:self.changes]:
            self.kept_beta[j], self.kept_included[j] = self.state.beta[j], self.state.included[j]
        self.mark()
        memcpy(self.kept.errors, self.trial.errors, self.unpenalised * sizeof(double))
        self.kept.eta, self.trial.eta = self.trial.eta, self.kept.eta
        self.kept.fit, self.kept.squares = self.trial.fit, self.trial.squares

    cdef void undo(self) noexcept nogil:
        """Go back to the last state accepted."""
        cdef State* state = self.state
        cdef Py_ssize_t j
        cdef double held
        for j in self.changed[:self.changes]:
            held = state.beta[j] if state.holds_slabs or not state.included[j] else 0
            if state.included[j] != self.kept_included[j]:
                toggle(state, j)
            state.beta[j] = self.kept_beta[j]
            if state.holds_slabs or not state.included[j]:
                held -= state.beta[j]
            shift(&state.residual, j, -held)
        if state.slab_variance != self.kept_slab_variance:
            set_slab_variance(state, self.kept_slab_variance)
        set_spike_factor(state, self.kept_spike_factor)
        memcpy(self.trial.errors, self.kept.errors, self.unpenalised * sizeof(double))
