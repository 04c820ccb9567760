"""Drawing the parameters of the incomplete variables' regressions, given all cells."""

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport chisquare, exponential, normal, uniform
from dsss.kernels.imputation.changing_rows cimport (
    cholesky, cross_products, solve_lower, solve_upper,
)

cdef enum:
    BLOCK = 48  # coefficients that are drawn together; the cost is the cube of it

cdef double LARGEST_LOGIT = 300


cdef inline double odds_of(double logit) noexcept nogil:
    return exp(min(max(logit, -LARGEST_LOGIT), LARGEST_LOGIT))


cdef class Regressions:
    """Those of numbers read only cross products.

    Those of factors read every row, so they take only one turn in `factor_period`.
    """

    def __init__(self, Covariates covariates not None, model, position, Py_ssize_t factor_period):
        cdef Arena arena = covariates.arena
        cdef Py_ssize_t f, width = covariates.features.width
        self.covariates, self.factor_period = covariates, max(factor_period, 1)
        self.prior, self.complete_count = model.prior._asdict(), len(model.complete)
        self.complete = <double*> arena.borrow(model.complete, float, self.complete_count * width)
        self.slope_variances = <double*> arena.borrow(position.slope_variances, float, width)
        self.roots = <const double**> arena.zeros(width, sizeof(double*))
        for f, root in model.roots.items():
            self.roots[f] = <double*> arena.borrow(root, float, root.size)
        self.products, self.square = arena.floats(width * width), arena.floats(BLOCK * BLOCK)
        self.work = arena.floats(4 * width)
        levels = max([covariates.variables[f].levels for f in range(covariates.count)
                      if covariates.variables[f].first in model.roots], default=-1)
        self.odds = arena.floats((levels + 1) * (self.complete_count + covariates.features.count))

    cdef void draw(self) noexcept nogil:
        cdef Py_ssize_t v
        cdef const Variable* variable
        cross_products(&self.covariates.features, self.products)
        for v in range(self.covariates.count):
            variable = self.covariates.variables + v
            if variable.stop == variable.start:
                continue
            if not variable.levels:
                self.draw_normal(variable.first)
            elif (self.turns + v) % self.factor_period == 0:
                self.draw_factor(variable)
        self.turns += 1
        self.covariates.follow_parameters()

    cdef void draw_normal(self, Py_ssize_t own) noexcept nogil:
        """Take Gibbs steps in the coefficients, the noise variance and the slopes' variance."""
        cdef Py_ssize_t a, j, size, first = 0, width = self.covariates.features.width
        cdef double* slopes = self.covariates.coefficients + own * width
        cdef const double* cross = self.products + own * width
        cdef const double* row
        cdef double noise = self.covariates.variances[own], squares = cross[own]
        while first < own:
            size = min(own - first, <Py_ssize_t> BLOCK)
            for a in range(size):
                j = first + a
                row = self.products + j * width
                self.work[a] = cross[j]
                if size < own:
                    self.work[a] -= dot(row, slopes, own) - dot(row + first, slopes + first, size)
                memcpy(self.square + a * size, row + first, (a + 1) * sizeof(double))
                self.square[a * size + a] += noise / (
                    self.slope_variances[own] if j else self.prior.intercept_variance
                )
            if cholesky(self.square, size):
                solve_lower(self.square, size, self.work)
                for a in range(size):
                    slopes[first + a] = self.work[a] + sqrt(noise) * normal(self.covariates.rng)
                solve_upper(self.square, size, slopes + first)
            first += size
        for j in range(own):
            squares += slopes[j] * (dot(self.products + j * width, slopes, own) - 2 * cross[j])
        self.covariates.variances[own] = (self.prior.noise_squares + max(squares, 0.0)) / chisquare(
            self.covariates.rng, self.prior.noise_df + self.products[0]
        )
        squares = self.prior.slope_squares + dot(slopes + 1, slopes + 1, own - 1)
        self.slope_variances[own] = squares / chisquare(
            self.covariates.rng, self.prior.slope_df + own - 1
        )

    cdef const double* row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t width = self.covariates.features.width
        if i < self.complete_count:
            return self.complete + i * width
        return self.covariates.features.rows + (i - self.complete_count) * width

    cdef void draw_factor(self, const Variable* variable) noexcept nogil:
        cdef Py_ssize_t i, k, width = self.covariates.features.width
        cdef Py_ssize_t count = self.complete_count + self.covariates.features.count
        cdef const double* slopes
        if variable.width == 1:
            for i in range(count):
                self.odds[count + i] = 1
        for k in range(1, variable.width):
            slopes = self.covariates.coefficients + (variable.first + k) * width
            for i in range(count):
                self.odds[k * count + i] = odds_of(dot(slopes, self.row(i), variable.first))
        for k in range(variable.width):
            self.draw_level(variable, k)

    cdef void draw_level(self, const Variable* variable, Py_ssize_t k) noexcept nogil:
        """Take a preconditioned Crank-Nicolson Langevin step, of a random length."""
        cdef Py_ssize_t j, size = variable.first, width = self.covariates.features.width
        cdef Py_ssize_t count = self.complete_count + self.covariates.features.count
        cdef double* slopes = self.covariates.coefficients + (size + k) * width
        cdef double* gradient = self.work + width
        cdef double* step = self.work + 2 * width
        cdef double* trial = self.work + 3 * width
        cdef double* trial_odds = self.odds + variable.levels * count
        cdef double z, length = exp(-2.5 * uniform(self.covariates.rng))
        cdef double spread = sqrt(length * (2 - length))
        cdef double log_ratio = -self.level_fit(
            variable, k, slopes, self.odds + k * count, gradient
        )
        for j in range(size):
            z = normal(self.covariates.rng)
            step[j] = length * gradient[j] + spread * z
            log_ratio += z * z / 2
        for j in range(size):
            trial[j] = slopes[j] + dot(self.roots[size + k] + j * size, step, size)
        log_ratio += self.level_fit(variable, k, trial, trial_odds, gradient)
        for j in range(size):
            z = (step[j] + length * gradient[j]) / spread
            log_ratio -= z * z / 2
        if exponential(self.covariates.rng) > -log_ratio:
            memcpy(slopes, trial, size * sizeof(double))
            memcpy(self.odds + k * count, trial_odds, count * sizeof(double))

    cdef double level_fit(
        self, const Variable* variable, Py_ssize_t k, const double* slopes, double* odds,
        double* whitened,
    ) noexcept nogil:
        """Return the log density of one level's coefficients; write its odds and its gradient."""
        cdef Py_ssize_t i, j, size = variable.first
        cdef Py_ssize_t count = self.complete_count + self.covariates.features.count
        cdef double* gradient = self.work
        cdef const double* row
        cdef double rest, fit = 0
        for j in range(size):
            gradient[j] = -slopes[j] / (
                self.slope_variances[size + k] if j else self.prior.intercept_variance
            )
            fit += gradient[j] * slopes[j] / 2
        for i in range(count):
            row, rest = self.row(i), 0
            for j in range(variable.levels):
                rest += self.odds[j * count + i] if j != k else 0
            odds[i] = odds_of(dot(slopes, row, size))
            fit += log((odds[i] if row[size + k] else 1) / (odds[i] + rest))
            axpy(row[size + k] - odds[i] / (odds[i] + rest), row, gradient, size)
        memset(whitened, 0, size * sizeof(double))
        for j in range(size):
            axpy(gradient[j], self.roots[size + k] + j * size, whitened, size)
        return fit
