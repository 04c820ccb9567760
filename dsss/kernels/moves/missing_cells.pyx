"""Missing cells as unknowns of the chain, whose likelihood is rewritten as they change.

The chain must own its likelihood's arrays, and run only moves that keep nothing derived from them.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dsyev

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport State, is_lead, prior_of, recompute_residual
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.imputation.cells cimport Cells
from dsss.kernels.imputation.changing_rows cimport (
    cholesky, cross_products, solve_lower, solve_upper,
)
from dsss.kernels.imputation.regressions cimport Regressions
from dsss.kernels.imputation.translations cimport Translations

import numpy as np

cdef enum:
    EIGEN_WORK = 34  # for each coordinate, as LAPACK's dsyev likes

cdef double JITTER = 1e-13


cdef class MissingCells(Move):
    """In a linear model: every `period` sweeps, draws the regressions and then the cells.

    The other moves integrate the unpenalised coordinates out, so it draws those as it needs them.
    `observe` is called after the warm-up, at ever longer intervals that it returns.
    """

    name = "missing cells"
    cdef Cells cells
    cdef Regressions regressions
    cdef Translations translations
    cdef Py_ssize_t period, known, wait
    cdef object observe
    cdef double cost
    cdef double* products
    cdef double* factor  # of the unpenalised coordinates' products
    cdef double* loadings  # known × (width + 1)
    cdef double* base
    cdef double* slopes
    cdef double* root
    cdef double* theta
    cdef double* work

    def __init__(self, ChainState owner, own):
        Move.__init__(self, owner)
        self.cells, self.regressions, self.observe = own.cells, own.regressions, own.observe
        self.period, self.cost, self.wait = own.period, own.cost, 1
        self.translations = own.translations
        cdef Py_ssize_t width = self.state.width, total = self.cells.design.width
        cdef Py_ssize_t known = total - 1 - width
        cdef Arena arena = self.arena
        if known < 0 or self.state.residual.has_rows:
            raise ValueError("The cells are for another chain.")
        self.known, self.products = known, arena.floats(total * total)
        self.factor, self.root = arena.floats(known * known), arena.floats(known * known)
        self.loadings, self.slopes = arena.floats(known * (width + 1)), arena.floats(known * width)
        self.base, self.theta = arena.floats(known), arena.floats(total)
        self.work = arena.floats(known + EIGEN_WORK * self.state.blocks.widest)
        self.project()

    @property
    def parameters(self):
        return {"unpenalised": (self.known,)}

    def extra_work(self):
        # The cap on sweeps counts vectorised operations, and these are far from that.
        return 20 * self.cost * self.state.sweeps / self.period

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.state.sweeps % self.period:
            return
        self.draw_unpenalised(self.theta)
        self.aim(1)
        for k in range(self.translations.count):
            self.translations.draw(k)
        self.cells.sweep(False)
        self.project()
        self.count(self.cells.design.count, self.cells.design.count)

    cdef void record(self, double* out) noexcept nogil:
        self.draw_unpenalised(out)

    cdef void aim(self, double share) noexcept nogil:
        """Ready the cells for a sweep, at this share of the response's precision."""
        memcpy(self.theta + self.known, self.state.beta, self.state.width * sizeof(double))
        self.regressions.draw()
        self.cells.aim(self.theta, share / self.state.noise_variance)

    cdef void count(self, Py_ssize_t tried, Py_ssize_t accepted) noexcept nogil:
        self.tried += tried
        self.accepted += accepted
        self.wait -= self.state.warm_up.done == self.state.warm_up.length
        if self.wait == 0:
            with gil:
                self.wait = self.observe()

    cdef void draw_unpenalised(self, double* out) noexcept nogil:
        cdef Py_ssize_t i, j, known = self.known
        for i in range(known):
            self.work[i] = sqrt(self.state.noise_variance) * normal(self.state.rng)
        for i in range(known):
            out[i] = self.base[i] + dot(self.root + i * known, self.work, known)
            for j in range(self.state.width):
                out[i] -= self.state.beta[j] * self.slopes[j * known + i]

    cdef void project(self) noexcept nogil:
        """Rewrite the chain's likelihood, with the unpenalised coordinates projected out."""
        cdef State* state = self.state
        cdef Py_ssize_t i, j, known = self.known, width = state.width, total = known + width + 1
        cdef double* row
        cdef double least
        cross_products(&self.cells.design, self.products)
        for i in range(known):
            memcpy(self.factor + i * known, self.products + i * total, known * sizeof(double))
            self.factor[i * known + i] += JITTER * (1 + self.factor[i * known + i])
        cholesky(self.factor, known)
        for i in range(known):  # row i of inv(L.T) is column i of inv(L)
            memset(self.root + i * known, 0, known * sizeof(double))
            self.root[i * known + i] = 1
            solve_lower(self.factor, known, self.root + i * known)
        for j in range(width + 1):
            row = self.slopes + j * known if j < width else self.base
            memcpy(row, self.products + (known + j) * total, known * sizeof(double))
            solve_lower(self.factor, known, row)
            for i in range(known):
                self.loadings[i * (width + 1) + j] = row[i]
            solve_upper(self.factor, known, row)
        for j in range(width + 1):
            row = self.products + (known + j) * total + known
            least = JITTER * row[j]
            for i in range(known):
                axpy(
                    -self.loadings[i * (width + 1) + j], self.loadings + i * (width + 1), row,
                    width + 1,
                )
            row[j] = max(row[j], least)
            if j < width:
                memcpy(<double*> state.residual.matrix + j * width, row, width * sizeof(double))
                (<double*> state.residual.squares)[j] = row[j]
        memcpy(<double*> state.residual.origin, row, width * sizeof(double))
        memcpy(<double*> state.residual.cross_origin, row, width * sizeof(double))
        state.residual.total = row[width]
        for j in range(width if state.blocks.widest > 1 else 0):
            if is_lead(state, j) and prior_of(state, j).width > 1:
                self.diagonalise(j)
        recompute_residual(state)

    cdef void diagonalise(self, Py_ssize_t lead) noexcept nogil:
        """Rewrite what `lay_out` found for a wide block, if its products have changed."""
        cdef State* state = self.state
        cdef int failure, size = prior_of(state, lead).width, room = EIGEN_WORK * size
        cdef double* gram = <double*> state.blocks.grams + state.blocks.square_at[lead]
        cdef double* axes = <double*> state.blocks.axes + state.blocks.square_at[lead]
        cdef double* curvatures = <double*> state.blocks.curvatures + lead
        cdef const double* row
        cdef Py_ssize_t a, b
        cdef bint changed = False
        for a in range(size):
            row = state.residual.matrix + (lead + a) * state.width + lead
            for b in range(size):
                changed |= gram[a * size + b] != row[b]
                gram[a * size + b] = row[b]
        if changed:
            memcpy(axes, gram, size * size * sizeof(double))
            dsyev(b"V", b"U", &size, axes, &size, curvatures, self.work, &room, &failure)
            for a in range(size):
                curvatures[a] = max(curvatures[a], 0.0)


cdef class DelayedCells(MissingCells):
    """In the other families: a sweep on the surrogate's rows, with a second stage for each row."""

    cdef Correction correction
    cdef const Py_ssize_t* places  # of the incomplete rows among all
    cdef const double* responses  # the surrogate's, before any random effects shift them
    cdef double* old_values
    cdef double* old_parts
    cdef double* old_errors
    cdef double* fits  # each row's log likelihood before and after, and room for its derivatives

    def __init__(self, ChainState owner, own, Correction correction not None):
        MissingCells.__init__(self, owner, own)
        cdef Py_ssize_t count = self.cells.design.count
        if correction.unpenalised != self.known:
            raise ValueError("The cells are for another chain.")
        self.correction = correction
        self.places = <Py_ssize_t*> self.arena.borrow(own.places, np.intp, count)
        responses = owner.target.rows.surrogate_y
        self.responses = <double*> self.arena.borrow(responses, float, correction.count)
        self.old_values = self.arena.floats(self.cells.covariates.cell_count)
        self.old_parts = self.arena.floats(count * self.cells.part_count)
        self.old_errors = self.arena.floats(count)
        self.fits = self.arena.floats(4 * correction.count)
        correction.unpenalised_coordinates(self.theta)
        self.follow_cells()

    @property
    def parameters(self):
        return {}

    cdef void record(self, double* out) noexcept nogil:
        pass

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t i, at, count = self.cells.design.count
        if self.state.sweeps % self.period or self.correction.is_off():
            return
        self.correction.unpenalised_coordinates(self.theta)
        # A flatter surrogate now and then reaches the tails that a parabola misses.
        self.aim(1 if uniform(self.state.rng) < 0.75 else uniform(self.state.rng) ** 3)
        self.correction.exact.decouple(
            self.correction.kept.eta, self.correction.family, self.state.rng
        )
        for i in range(count):
            at = self.places[i]
            self.cells.errors[i] = self.responses[at] - self.correction.kept.eta[at]
        self.take_fits(self.fits)
        for i in range(self.translations.count):
            self.translate(i)
        memcpy(
            self.old_values, self.cells.covariates.values,
            self.cells.covariates.cell_count * sizeof(double),
        )
        memcpy(self.old_parts, self.cells.parts, count * self.cells.part_count * sizeof(double))
        memcpy(self.old_errors, self.cells.errors, count * sizeof(double))
        # Reversible parts, in one order or its opposite at the toss of a coin, are reversible.
        for i in range(count):
            self.cells.passes[i] = uniform(self.state.rng) < 0.5
        self.cells.sweep(False)
        self.cells.sweep(True)
        cdef Py_ssize_t accepted = self.second_stage()
        self.project()
        self.follow_cells()
        self.count(count, accepted)

    cdef void take_fits(self, double* out) noexcept nogil:
        """Write each row's log likelihood, at the η that the cells' errors stand for."""
        cdef Py_ssize_t i, count = self.correction.count
        cdef double* eta = self.correction.trial.eta
        cdef double* spare = self.fits + 2 * count
        memcpy(eta, self.correction.kept.eta, count * sizeof(double))
        for i in range(self.cells.design.count):
            eta[self.places[i]] = self.responses[self.places[i]] - self.cells.errors[i]
        self.correction.exact.row_terms(eta, self.correction.family, out, spare, spare + count)

    cdef double log_ratio(self, Py_ssize_t i) noexcept nogil:
        """Return what a row's log likelihood has gained over that of its surrogate."""
        cdef Py_ssize_t at = self.places[i]
        cdef double new = self.cells.errors[i], old = self.old_errors[i]
        return (
            self.fits[self.correction.count + at] - self.fits[at]
            + self.cells.precision * self.cells.design.weights[i] * (new * new - old * old) / 2
        )

    cdef void translate(self, Py_ssize_t k) noexcept nogil:
        """Take a non-centred step, with one second stage for all rows."""
        cdef Py_ssize_t i, rows = self.cells.design.count, count = self.correction.count
        memcpy(self.old_errors, self.cells.errors, rows * sizeof(double))
        cdef double log_ratio = 0, amount = self.translations.draw(k)
        self.take_fits(self.fits + count)
        for i in range(rows):
            log_ratio += self.log_ratio(i)
        if exponential(self.state.rng) > -log_ratio:
            memcpy(self.fits, self.fits + count, count * sizeof(double))
        else:
            self.translations.apply(k, -amount)

    cdef Py_ssize_t second_stage(self) noexcept nogil:
        """Keep or undo each row's new cells. Return how many rows keep them."""
        cdef Py_ssize_t i, v, cell, accepted = 0, parts = self.cells.part_count
        cdef unsigned char* rejected = self.cells.passes
        self.take_fits(self.fits + self.correction.count)
        for i in range(self.cells.design.count):
            rejected[i] = not exponential(self.state.rng) > -self.log_ratio(i)
            accepted += not rejected[i]
            if rejected[i]:
                memcpy(
                    self.cells.parts + i * parts, self.old_parts + i * parts, parts * sizeof(double)
                )
        for v in range(self.cells.covariates.count):
            for cell in range(
                self.cells.covariates.variables[v].start, self.cells.covariates.variables[v].stop
            ):
                if rejected[self.cells.covariates.row_of[cell]]:
                    self.cells.settle(v, cell, self.old_values[cell])
        return accepted

    cdef void follow_cells(self) noexcept nogil:
        """Rewrite the correction's rows and projection, and leave θ where it is."""
        cdef Py_ssize_t i, j, known = self.known, total = self.cells.design.width
        cdef double* errors = self.correction.trial.errors
        cdef double* column
        for j in range(total - 1):
            column = <double*> self.correction.columns + j * self.correction.count
            for i in range(self.cells.design.count):
                column[self.places[i]] = self.cells.design.rows[i * total + j]
        memcpy(<double*> self.correction.base, self.base, known * sizeof(double))
        memcpy(<double*> self.correction.root, self.root, known * known * sizeof(double))
        memcpy(
            <double*> self.correction.slopes, self.slopes, known * self.state.width * sizeof(double)
        )
        for i in range(known):
            errors[i] = self.theta[i] - self.base[i]
        for j in range(self.state.width):
            axpy(self.state.beta[j], self.slopes + j * known, errors, known)
        self.correction.adopt()
