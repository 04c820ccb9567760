"""Non-centred Gibbs steps: a number's regression moves along a line, and its missing cells with it.

Where the rows with gaps lie beyond those observed, the filled cells hold their own regression in
place, and it them. These steps keep the cells' residuals, so that the observed cells decide.
"""

from libc.math cimport sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport normal
from dsss.kernels.imputation.changing_rows cimport cross_products
from dsss.kernels.imputation.covariates cimport Variable

import numpy as np


cdef class Translations:
    """Each direction is for a variable that η is linear in, and that no factor follows."""

    def __init__(
        self, Cells cells not None, Regressions regressions not None, variables, directions
    ):
        cdef Arena arena = cells.covariates.arena
        cdef Py_ssize_t v, width = cells.covariates.features.width
        self.cells, self.regressions, self.count = cells, regressions, len(variables)
        for v in variables:
            if not (cells.covariates.last_factor < v < cells.covariates.count):
                raise ValueError("A factor follows the variable.")
        self.variables = <Py_ssize_t*> arena.borrow(variables, np.intp, self.count)
        self.directions = <double*> arena.borrow(directions, float, self.count * width)

    cdef double draw(self, Py_ssize_t k) noexcept nogil:
        """Take the step along one direction, and return its amount."""
        cdef Py_ssize_t v = self.variables[k], width = self.cells.covariates.features.width
        cdef const Variable* variable = self.cells.covariates.variables + v
        cdef Py_ssize_t cell, i, j, own = variable.first
        cdef const double* direction = self.directions + k * width
        cdef const double* slopes = self.cells.covariates.coefficients + own * width
        cdef const double* prior = self.cells.covariates.precision + own * width
        cdef double* products = self.regressions.products
        cdef const double* row
        cdef double noise = self.cells.covariates.variances[own]
        cdef double along, ridge, shift, slope, weighted, pull = 0, precision = 0
        cross_products(&self.cells.covariates.features, products)
        for j in range(own):
            along = dot(products + j * width, direction, own) / noise
            ridge = direction[j] / (
                self.regressions.slope_variances[own] if j
                else self.regressions.prior.intercept_variance
            )
            pull += direction[j] * products[own * width + j] / noise - (along + ridge) * slopes[j]
            precision += (along + ridge) * direction[j]
        for cell in range(variable.start, variable.stop):
            i = self.cells.covariates.row_of[cell]
            row, slope = self.cells.covariates.features.rows + i * width, self.cells.slope(v, cell)
            shift = dot(direction, row, own)
            weighted = self.cells.precision * self.cells.design.weights[i] * slope
            pull += shift * (weighted * self.cells.errors[i] - dot(prior, row, width))
            # Its own regression is in both the products and `prior`, but does not change.
            precision += shift * shift * (prior[own] + weighted * slope - 2 / noise)
        along = 0
        if precision > 0:
            along = (pull + sqrt(precision) * normal(self.cells.covariates.rng)) / precision
        self.apply(k, along)
        return along

    cdef void apply(self, Py_ssize_t k, double amount) noexcept nogil:
        cdef Py_ssize_t v = self.variables[k], width = self.cells.covariates.features.width
        cdef const Variable* variable = self.cells.covariates.variables + v
        cdef Py_ssize_t cell, i, own = variable.first
        cdef const double* direction = self.directions + k * width
        cdef double value
        axpy(amount, direction, self.cells.covariates.coefficients + own * width, own)
        for cell in range(variable.start, variable.stop):
            i, value = self.cells.covariates.row_of[cell], self.cells.covariates.values[cell]
            value += amount * dot(direction, self.cells.covariates.features.rows + i * width, own)
            self.cells.look_up(v, value, self.cells.parts + i * self.cells.part_count)
            self.cells.settle(v, cell, value)
        self.cells.covariates.follow_parameters()
