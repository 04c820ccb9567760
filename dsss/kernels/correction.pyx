"""The Metropolis step that turns moves on a normal stand-in into moves on the true posterior.

If moves are reversible under the prior times a stand-in L̃, then keeping their result with
probability (L/L̃)(new) / (L/L̃)(old) is reversible under the prior times L (Liu's surrogate
transitions). The stand-in may have any noise variance that is chosen without looking at the state.
"""

from libc.string cimport memcpy

from dsss.kernels.arena cimport Arena
from dsss.kernels.densities cimport combine, log_likelihood, weighted_squares
from dsss.kernels.draws.rng cimport exponential
from dsss.kernels.residual cimport shift
from dsss.kernels.state cimport State, set_slab_variance, toggle
from dsss.kernels.vector cimport dot


cdef inline double* borrowed(Arena arena, array, Py_ssize_t count) except NULL:
    return <double*> arena.borrow(array, float, count)


cdef class Correction:
    """The rows, the last state that was accepted, and its linear predictor."""

    def __init__(self, rows, Py_ssize_t width):
        cdef Py_ssize_t count = len(rows.offset), fixed = len(rows.base)
        cdef Arena arena = Arena()
        self.arena, self.responses = arena, rows.responses
        if self.responses.rows.count != count:
            raise ValueError("The responses are those of other rows.")
        self.count, self.fixed, self.shape = count, fixed, rows.shape
        self.largest_slab_variance = rows.largest_slab_variance
        self.columns = borrowed(arena, rows.Z, (fixed + width) * count)
        self.offset = borrowed(arena, rows.offset, count)
        self.stand_in_y = borrowed(arena, rows.stand_in_y, count)
        self.stand_in_weights = borrowed(arena, rows.stand_in_weights, count)
        self.base = borrowed(arena, rows.base, fixed)
        self.slopes = borrowed(arena, rows.slopes, width * fixed)
        self.root = borrowed(arena, rows.root, fixed * fixed)
        self.kept = Position(arena.floats(fixed), arena.floats(count), 0, 0)
        self.trial = Position(arena.floats(fixed), arena.floats(count), 0, 0)
        self.kept_beta = arena.floats(width)
        self.kept_included = <unsigned char*> arena.zeros(width, 1)
        self.changed = arena.indices(width)
        self.terms = <const double**> arena.zeros(fixed + width, sizeof(double*))
        self.amounts = arena.floats(fixed + width)
        self.work = arena.floats(fixed)

    cdef bint is_too_wide(self, const State* state) noexcept nogil:
        return state.size and state.slab_variance > self.largest_slab_variance

    cdef void adopt(self, const State* state) noexcept nogil:
        """Accept the state as it is, and compute its linear predictor afresh."""
        cdef Py_ssize_t j, used = self.fixed
        memcpy(self.kept.errors, self.trial.errors, self.fixed * sizeof(double))
        memcpy(self.kept_beta, state.beta, state.width * sizeof(double))
        memcpy(self.kept_included, state.included, state.width)
        self.kept_slab_variance = state.slab_variance
        self.fixed_coordinates(state, self.amounts)
        for j in range(self.fixed):
            self.terms[j] = self.columns + j * self.count
        for j in range(state.width):
            if state.beta[j]:
                self.terms[used] = self.columns + (self.fixed + j) * self.count
                self.amounts[used] = state.beta[j]
                used += 1
        combine(self.offset, self.terms, self.amounts, used, self.kept.eta, self.count)
        self.kept.fit = log_likelihood(&self.responses.rows, self.kept.eta, self.shape)
        self.kept.squares = weighted_squares(
            self.kept.eta, self.stand_in_y, self.stand_in_weights, self.count
        )

    cdef void fixed_coordinates(self, const State* state, double* out) noexcept nogil:
        # out = base - β @ slopes + errors
        cdef Py_ssize_t i, j
        for i in range(self.fixed):
            out[i] = self.base[i] + self.trial.errors[i]
            for j in range(state.width):
                out[i] -= state.beta[j] * self.slopes[j * self.fixed + i]

    cdef void shift_errors(self, const double* z, double scale) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.fixed):
            self.trial.errors[i] += scale * dot(self.root + i * self.fixed, z, self.fixed)

    cdef void note_change(self, const State* state, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, at = self.fixed + self.changes
        cdef double change = state.beta[j] - self.kept_beta[j]
        if change == 0 and state.included[j] == self.kept_included[j]:
            return
        self.terms[at], self.amounts[at] = self.columns + (self.fixed + j) * self.count, change
        for i in range(self.fixed):
            self.amounts[i] -= change * self.slopes[j * self.fixed + i]
        self.changed[self.changes] = j
        self.changes += 1

    cdef bint locate(self, const State* state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Find the trial's η, unless nothing changed. Only members and [first, last) may have."""
        cdef Py_ssize_t j
        cdef bint moved = False
        for j in range(self.fixed):
            self.amounts[j] = self.trial.errors[j] - self.kept.errors[j]
            moved |= self.amounts[j] != 0
        self.changes = 0
        for j in range(first, last):
            self.note_change(state, j)
        for j in state.members[:state.size]:
            if not first <= j < last:
                self.note_change(state, j)
        if moved or self.changes:
            self.work_done += 1000 + self.count * (self.changes + self.fixed + 15.0)
            combine(
                self.kept.eta, self.terms, self.amounts, self.fixed + self.changes,
                self.trial.eta, self.count,
            )
        return moved or self.changes

    cdef Verdict judge(self, State* state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Keep or undo what reversible moves on the stand-in have done since the last verdict."""
        if self.trusts:
            return UNCHANGED
        cdef bint moved = self.locate(state, first, last)
        if self.is_too_wide(state):
            self.undo(state)
            return REFUSED
        if not moved:
            self.kept_slab_variance = state.slab_variance
            return UNCHANGED
        self.trial.squares = weighted_squares(
            self.trial.eta, self.stand_in_y, self.stand_in_weights, self.count
        )
        self.trial.fit = log_likelihood(&self.responses.rows, self.trial.eta, self.shape)
        cdef double worsening = (self.trial.squares - self.kept.squares) / state.noise_variance
        if exponential(state.rng) > self.kept.fit - self.trial.fit - worsening / 2:
            self.keep(state)
            return ACCEPTED
        self.undo(state)
        return REFUSED

    cdef Verdict decide(self, State* state, double log_ratio) noexcept nogil:
        """Keep or undo a located trial, given its log ratio apart from the likelihood's."""
        self.trial.fit = log_likelihood(&self.responses.rows, self.trial.eta, self.shape)
        if not exponential(state.rng) > self.kept.fit - self.trial.fit - log_ratio:
            self.undo(state)
            return REFUSED
        self.trial.squares = weighted_squares(
            self.trial.eta, self.stand_in_y, self.stand_in_weights, self.count
        )
        self.keep(state)
        return ACCEPTED

    cdef void keep(self, const State* state) noexcept nogil:
        cdef Py_ssize_t j
        for j in self.changed[:self.changes]:
            self.kept_beta[j], self.kept_included[j] = state.beta[j], state.included[j]
        self.kept_slab_variance = state.slab_variance
        memcpy(self.kept.errors, self.trial.errors, self.fixed * sizeof(double))
        self.kept.eta, self.trial.eta = self.trial.eta, self.kept.eta
        self.kept.fit, self.kept.squares = self.trial.fit, self.trial.squares

    cdef void undo(self, State* state) noexcept nogil:
        """Go back to the last state accepted. An inverse root is then stale."""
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
        memcpy(self.trial.errors, self.kept.errors, self.fixed * sizeof(double))
