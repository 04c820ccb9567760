"""What the variables' own regressions say of each missing cell.

A row's features are 1, then each variable as a standardised number or as indicators of its levels.
Each variable has a normal or multinomial logit regression on the features before its own.
"""

from libc.math cimport INFINITY, exp, log
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport source_of, uniform
from dsss.kernels.imputation.changing_rows cimport add_to, init_rows

import numpy as np


cdef class Covariates:
    """The incomplete rows' features. It writes into the arrays of `position`."""

    def __init__(self, table, position, features, generator):
        cdef Arena arena = Arena()
        cdef Py_ssize_t v, width = features.shape[1]
        self.arena, self.generator, self.rng = arena, generator, source_of(generator)
        self.count, self.cell_count = len(table.variables), len(table.row_of)
        self.variables = <Variable*> arena.borrow(table.variables, np.intp, 5 * self.count)
        self.row_of = <Py_ssize_t*> arena.borrow(table.row_of, np.intp, self.cell_count)
        self.values = <double*> arena.borrow(position.values, float, self.cell_count)
        self.coefficients = <double*> arena.borrow(position.coefficients, float, width * width)
        self.variances = <double*> arena.borrow(position.variances, float, width)
        init_rows(&self.features, features, np.ones(len(features)), table.others, arena)
        self.precision = arena.floats(width * width)
        self.logits, self.trial = arena.floats(width + 1), arena.floats(width)
        self.first_changing, self.last_factor = width, -1
        for v in range(self.count):
            if self.variables[v].stop > self.variables[v].start:
                self.first_changing = min(self.first_changing, self.variables[v].first)
            if self.variables[v].levels:
                self.last_factor = v
        self.follow_parameters()

    def restart(self):
        """Follow a change to the regressions' parameters."""
        self.follow_parameters()

    cdef void follow_parameters(self) noexcept nogil:
        cdef Py_ssize_t v, f, own, width = self.features.width, first = self.first_changing
        cdef double* error = self.trial  # the noise of one regression, as a sum of features
        memset(self.precision + first * width, 0, (width - first) * width * sizeof(double))
        for v in range(self.count):
            own = self.variables[v].first
            if own >= first and not self.variables[v].levels:
                memcpy(error, self.coefficients + own * width, own * sizeof(double))
                error[own] = -1
                for f in range(first, own + 1):
                    axpy(error[f] / self.variances[own], error, self.precision + f * width, own + 1)

    cdef Py_ssize_t draw_level(self, const Variable* variable, Py_ssize_t cell) noexcept nogil:
        """Draw under its own regression and those of the numbers, but not of later factors."""
        cdef Py_ssize_t level, f, width = self.features.width
        cdef Py_ssize_t held = feature_of(variable, self.values[cell])
        cdef const double* row = self.features.rows + self.row_of[cell] * width
        cdef const double* precision
        cdef double* logits = self.logits
        cdef double top = -INFINITY, total = 0
        for level in range(variable.levels):
            f, logits[level] = feature_of(variable, level), 0
            if f >= 0:
                precision = self.precision + f * width
                logits[level] = (
                    dot(self.coefficients + f * width, row, variable.first)
                    - dot(precision, row, width)
                    + (precision[held] if held >= 0 else 0)
                    - precision[f] / 2
                )
            top = max(top, logits[level])
        for level in range(variable.levels):
            total += exp(logits[level] - top)
            logits[level] = total
        total *= uniform(self.rng)
        level = 0
        while level < variable.levels - 1 and logits[level] <= total:
            level += 1
        return level

    cdef double later_factors_gain(
        self, Py_ssize_t v, Py_ssize_t cell, double value
    ) noexcept nogil:
        """Return what the log probability of the later factors' levels gains with this value."""
        if v >= self.last_factor:
            return 0
        cdef const Variable* variable = self.variables + v
        cdef Py_ssize_t later, width = self.features.width
        cdef const double* row = self.features.rows + self.row_of[cell] * width
        cdef double gain = 0
        memcpy(self.trial, row, width * sizeof(double))
        memset(self.trial + variable.first, 0, variable.width * sizeof(double))
        if variable.width == 1:
            self.trial[variable.first] = value
        else:
            self.trial[feature_of(variable, value)] = 1
        for later in range(v + 1, self.last_factor + 1):
            if self.variables[later].levels:
                gain += self.factor_fit(self.variables + later, self.trial)
                gain -= self.factor_fit(self.variables + later, row)
        return gain

    cdef double factor_fit(self, const Variable* variable, const double* row) noexcept nogil:
        """Return the log probability of a row's level."""
        cdef Py_ssize_t k, first = variable.first, width = self.features.width
        cdef double* logits = self.logits
        cdef double top = -INFINITY, total = 0
        logits[1] = 0  # for the first of two levels
        for k in range(variable.width):
            logits[k] = dot(self.coefficients + (first + k) * width, row, first)
        for k in range(variable.levels):
            top = max(top, logits[k])
        for k in range(variable.levels):
            total += exp(logits[k] - top)
        return dot(logits, row + first, variable.width) - top - log(total)

    cdef void put(self, const Variable* variable, Py_ssize_t cell, double value) noexcept nogil:
        cdef Py_ssize_t i = self.row_of[cell]
        cdef double old = self.values[cell]
        if value == old:
            return
        if variable.width == 1:
            add_to(&self.features, i, variable.first, value - old)
        else:
            add_to(&self.features, i, feature_of(variable, value), 1)
            add_to(&self.features, i, feature_of(variable, old), -1)
        self.values[cell] = value
