"""A sampler for the horseshoe regression whose sweep costs one pass over the columns.

The model is β_j ~ N(0, σ² τ² λ_j²), with half-Cauchy τ and λ_j and p(σ²) ∝ 1/σ². Plain Gibbs
steps stall in three ways, and each has its own move: λ_j is tied to β_j, correlated columns
to one another, and τ to the many small coefficients.
"""

import numpy as np

from libc.math cimport exp, fmax, log, sqrt

from dsss.kernels.draws.rng cimport bitgen_t, chisquare, exponential, normal, source_of, uniform
from dsss.kernels.core.vector cimport axpy, dot


cdef class Sampler:
    """The state of one chain. Row j of `columns` is 0 from position ``lengths[j]`` on."""

    cdef object generator
    cdef bitgen_t* rng
    cdef const double[:, ::1] columns, gram
    cdef const Py_ssize_t[::1] lengths
    cdef const double[::1] response
    cdef double[::1] beta, local, residual, small_fit, step  # `local` holds λ²
    cdef double[:, ::1] root
    cdef Py_ssize_t[::1] block
    cdef Py_ssize_t width, height
    cdef double df, least_rss, noise, overall  # `overall` is τ²

    def __init__(
        self, generator, columns, lengths, response, double df, double least_rss, Py_ssize_t block
    ):
        self.generator, self.rng = generator, source_of(generator)
        self.columns, self.lengths, self.response = columns, lengths, response
        self.gram = gram = columns @ columns.T
        self.width, self.height = columns.shape
        self.df, self.least_rss = df, least_rss
        self.beta, self.local = np.zeros(self.width), np.ones(self.width)
        self.residual, self.small_fit = response.copy(), np.empty(self.height)
        block = min(block, self.width)
        self.block = np.arange(block, dtype=np.intp)
        self.root, self.step = np.empty((block, block)), np.empty(block)
        self.noise = (response @ response + least_rss) / df
        self.overall = df / np.trace(gram)

    def run(self, Py_ssize_t sweeps):
        """Advance, and return the means of β and of σ² over these sweeps."""
        cdef double[::1] total = np.zeros(self.width)
        cdef double noise = 0
        cdef Py_ssize_t _
        with nogil:
            for _ in range(sweeps):
                self.draw_columns()
                self.choose_block()
                self.draw_block()
                self.draw_overall()
                self.draw_noise()
                axpy(1, &self.beta[0], &total[0], self.width)
                noise += self.noise
        return np.asarray(total) / sweeps, noise / sweeps

    cdef inline double score(self, Py_ssize_t j) noexcept nogil:
        return dot(&self.columns[j, 0], &self.residual[0], self.lengths[j])

    cdef inline void shift(self, Py_ssize_t j, double change) noexcept nogil:
        self.beta[j] += change
        axpy(-change, &self.columns[j, 0], &self.residual[0], self.lengths[j])

    cdef void draw_columns(self) noexcept nogil:
        """Move each λ_j with β_j integrated out, then draw β_j, then λ_j given β_j."""
        cdef Py_ssize_t j
        cdef double square, z, old, factor, variance, proposed, odds, gain, rate
        for j in range(self.width):
            square, old = self.gram[j, j], self.local[j]
            z = self.score(j) + square * self.beta[j]
            factor = exp(16 * (uniform(self.rng) - 0.5))
            variance = 1 / (square + 1 / (self.overall * old))
            proposed = 1 / (square + 1 / (self.overall * old * factor))
            odds = sqrt(proposed / variance) * (1 + old) / (1 + old * factor)
            gain = z * z * (proposed - variance) / (2 * self.noise)
            if log(odds) + gain > -exponential(self.rng):
                old, variance = old * factor, proposed
            self.shift(
                j, z * variance + sqrt(self.noise * variance) * normal(self.rng) - self.beta[j]
            )
            # Given an exponential auxiliary variable, 1/λ² is exponential too.
            rate = exponential(self.rng) * old / (1 + old)
            rate += self.beta[j] * self.beta[j] / (2 * self.noise * self.overall)
            self.local[j] = rate / exponential(self.rng)

    cdef void choose_block(self) noexcept nogil:
        """Take the columns of largest λ. A choice that ignores β leaves its conditional intact."""
        cdef Py_ssize_t j, place, size = self.block.shape[0]
        if size == self.width:
            return
        for j in range(self.width):
            if j >= size and self.local[j] <= self.local[self.block[size - 1]]:
                continue
            place = min(j, size - 1)
            while place and self.local[self.block[place - 1]] < self.local[j]:
                self.block[place] = self.block[place - 1]
                place -= 1
            self.block[place] = j

    cdef void draw_block(self) noexcept nogil:
        """Draw the block's coefficients jointly, by a Cholesky factor of their precision."""
        cdef Py_ssize_t a, b, j, size = self.block.shape[0]
        cdef double precision, pivot
        cdef double* row
        cdef double* step = &self.step[0]
        for a in range(size):
            j, row = self.block[a], &self.root[a, 0]
            for b in range(a):
                row[b] = self.gram[j, self.block[b]] - dot(row, &self.root[b, 0], b)
                row[b] /= self.root[b, b]
            precision = 1 / (self.overall * self.local[j])
            # Rounding can take all of a duplicate column's pivot.
            pivot = self.gram[j, j] + precision - dot(row, row, a)
            row[a] = sqrt(fmax(pivot, fmax(precision, 1e-12 * self.gram[j, j])))
            step[a] = (self.score(j) - precision * self.beta[j] - dot(row, step, a)) / row[a]
        for a in range(size):
            step[a] += sqrt(self.noise) * normal(self.rng)
        for a in range(size - 1, -1, -1):
            step[a] /= self.root[a, a]
            axpy(-step[a], &self.root[a, 0], step, a)
            self.shift(self.block[a], step[a])

    cdef void draw_overall(self) noexcept nogil:
        """Multiply τ, and each coefficient whose λ is below a random bound, by one factor."""
        cdef double bound = exp(2 * uniform(self.rng) * log(10.0 * self.width))
        cdef double* fit = &self.small_fit[0]
        cdef double energy = 0, factor = 1, density = 0, slope, curvature, trial, proposed
        cdef Py_ssize_t j, _, large = 0
        for j in range(self.height):
            fit[j] = self.response[j] - self.residual[j]
        for j in range(self.width):
            if self.local[j] > bound:
                large += 1
                energy += self.beta[j] * self.beta[j] / (self.local[j] * self.overall)
                axpy(-self.beta[j], &self.columns[j, 0], fit, self.lengths[j])
        if large == self.width:
            for j in range(self.height):
                fit[j] = 0
        slope, curvature = dot(fit, &self.residual[0], self.height), dot(fit, fit, self.height)
        for _ in range(4):
            trial = factor * exp(2 * normal(self.rng) / sqrt(1.0 + 2 * large))
            proposed = (
                (1 - large) * log(trial)
                - log((1 + self.overall * trial * trial) / (1 + self.overall))
                - energy * (1 / (trial * trial) - 1) / (2 * self.noise)
                - (trial - 1) * ((trial - 1) * curvature - 2 * slope) / (2 * self.noise)
            )
            if proposed - density > -exponential(self.rng):
                factor, density = trial, proposed
        self.overall *= factor * factor
        # Rebuilt and not updated: repeated scaling would magnify the residual's rounding error.
        if factor != 1:
            for j in range(self.height):
                self.residual[j] = self.response[j]
            for j in range(self.width):
                if self.local[j] <= bound:
                    self.beta[j] *= factor
                axpy(-self.beta[j], &self.columns[j, 0], &self.residual[0], self.lengths[j])

    cdef void draw_noise(self) noexcept nogil:
        cdef double squares = dot(&self.residual[0], &self.residual[0], self.height)
        cdef Py_ssize_t j
        for j in range(self.width):
            squares += self.beta[j] * self.beta[j] / (self.local[j] * self.overall)
        self.noise = (squares + self.least_rss) / chisquare(self.rng, self.df + self.width)
