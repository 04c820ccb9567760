"""Updating missing cells, given the regressions and a normal likelihood for each row's η.

A design column is a product of parts. A part that depends on one variable alone is linear in it or
is read from a table. Python evaluates one that depends on several, for many cells at a time.
"""

cimport cython
from libc.math cimport exp, sqrt
from libc.string cimport memcpy

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.vector cimport dot
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.imputation.changing_rows cimport add_to, init_rows
from dsss.kernels.imputation.covariates cimport Variable

import numpy as np

cdef enum:
    TRIES = 2  # Metropolis steps for a cell in a sweep, unless they need Python


cdef Lists packed(lists, Arena arena) except *:
    starts = np.cumsum([0, *map(len, lists)], dtype=np.intp)
    items = np.array([item for each in lists for item in each], np.intp)
    return Lists(
        <Py_ssize_t*> arena.borrow(starts, np.intp, len(starts)),
        <Py_ssize_t*> arena.borrow(items, np.intp, len(items)),
    )


cdef inline double product(const Lists* recipes, Py_ssize_t j, const double* parts) noexcept nogil:
    cdef Py_ssize_t k
    cdef double value = 1
    for k in range(recipes.starts[j], recipes.starts[j + 1]):
        value *= parts[recipes.items[k]]
    return value


@cython.final
cdef class Cells:
    """It writes into `parts`, `columns` and the rows of `outcome`, which must fit the cells.

    `outcome` has the incomplete rows' coordinates and response, their weights, the other rows'
    cross products, and the sparse loadings of the coordinates on the columns.
    """

    def __init__(self, Covariates covariates not None, terms, parts, columns, outcome, evaluate):
        cdef Arena arena = covariates.arena
        cdef Py_ssize_t v, count = covariates.features.count
        self.covariates = covariates
        self.part_count, self.column_count = parts.shape[1], len(terms.recipes)
        self.routes = <Route*> arena.zeros(covariates.count, sizeof(Route))
        for v, route in enumerate(terms.routes):
            self.routes[v] = Route(
                route.first_part, route.table.shape[1],
                <double*> arena.borrow(route.table, float, route.table.size), len(route.table),
                route.origin, route.density, route.is_linear,
            )
        self.recipes = packed(terms.recipes, arena)
        self.columns_of = packed([route.columns for route in terms.routes], arena)
        self.joint_parts_of = packed([route.joint_parts for route in terms.routes], arena)
        loadings = outcome.loadings
        self.coordinates_of = packed(np.split(loadings.indices, loadings.indptr[1:-1]), arena)
        self.loadings = <double*> arena.borrow(loadings.data, float, loadings.nnz)
        self.parts = <double*> arena.borrow(parts, float, count * self.part_count)
        self.columns = <double*> arena.borrow(columns, float, count * self.column_count)
        init_rows(&self.design, outcome.rows, outcome.weights, outcome.others, arena)
        if self.design.count != count or loadings.shape != (self.design.width - 1, len(columns.T)):
            raise ValueError("The outcome is that of other rows or columns.")
        self.coefficients, self.errors = arena.floats(self.column_count), arena.floats(count)
        self.passes = <unsigned char*> arena.zeros(count, 1)
        self.old_parts = arena.floats(self.part_count)
        proposals = np.zeros(covariates.cell_count)
        joint = np.zeros(count * max([len(route.joint_parts) for route in terms.routes]))
        self.proposals = <double*> arena.borrow(proposals, float, len(proposals))
        self.joint = <double*> arena.borrow(joint, float, len(joint))
        self.evaluate = evaluate, proposals, joint

    def run(self, Py_ssize_t sweeps):
        """Update every cell so often, with no response to inform it."""
        cdef Py_ssize_t _
        self.precision = 0
        with nogil:
            for _ in range(sweeps):
                self.sweep(False)

    cdef void aim(self, const double* theta, double precision) noexcept nogil:
        """Take the coefficients of the coordinates, and the response's precision."""
        cdef Py_ssize_t i, j, k, last = self.design.width - 1
        cdef const double* row
        self.precision = precision
        for j in range(self.column_count):
            self.coefficients[j] = 0
            for k in range(self.coordinates_of.starts[j], self.coordinates_of.starts[j + 1]):
                self.coefficients[j] += self.loadings[k] * theta[self.coordinates_of.items[k]]
        for i in range(self.design.count):
            row = self.design.rows + i * self.design.width
            self.errors[i] = row[last] - dot(row, theta, last)

    cdef void sweep(self, unsigned char backwards) noexcept nogil:
        """Update the rows that `passes` gives this direction. Each update is reversible."""
        cdef Py_ssize_t _, turn, v, cell, count = self.covariates.count
        cdef const Variable* variable
        cdef bint is_joint
        for turn in range(count):
            v = count - 1 - turn if backwards else turn
            variable = self.covariates.variables + v
            if variable.start == variable.stop:
                continue
            if self.routes[v].is_linear and v > self.covariates.last_factor:
                self.draw_linear(v, backwards)
                continue
            is_joint = self.joint_parts_of.starts[v + 1] > self.joint_parts_of.starts[v]
            for _ in range(1 if is_joint else TRIES):
                self.propose(v, backwards)
                if is_joint and not self.evaluate_joint(v):
                    break
                for cell in range(variable.start, variable.stop):
                    if self.proposals[cell] != self.covariates.values[cell]:
                        self.decide(v, cell)

    cdef void draw_linear(self, Py_ssize_t v, unsigned char which) noexcept nogil:
        """Draw from the normal conditional."""
        cdef const Variable* variable = self.covariates.variables + v
        cdef Py_ssize_t cell, i, width = self.covariates.features.width
        cdef const double* prior = self.covariates.precision + variable.first * width
        cdef double value, slope, weighted, precision, pull
        for cell in range(variable.start, variable.stop):
            i, value = self.covariates.row_of[cell], self.covariates.values[cell]
            if self.passes[i] != which:
                continue
            slope = self.slope(v, cell)
            weighted = self.precision * self.design.weights[i] * slope
            precision = prior[variable.first] + weighted * slope
            pull = weighted * self.errors[i]
            pull -= dot(prior, self.covariates.features.rows + i * width, width)
            value += (pull + sqrt(precision) * normal(self.covariates.rng)) / precision
            self.look_up(v, value, self.parts + i * self.part_count)
            self.settle(v, cell, value)

    cdef double slope(self, Py_ssize_t v, Py_ssize_t cell) noexcept nogil:
        """Return that of η in a linear variable. Its parts must be looked up again after."""
        cdef Py_ssize_t j, i = self.covariates.row_of[cell]
        cdef double* parts = self.parts + i * self.part_count
        cdef double total = 0
        self.look_up(v, self.covariates.values[cell] + 1, parts)
        for j in self.columns_of.items[self.columns_of.starts[v]:self.columns_of.starts[v + 1]]:
            total += self.coefficients[j] * (
                product(&self.recipes, j, parts) - self.columns[i * self.column_count + j]
            )
        return total

    cdef void propose(self, Py_ssize_t v, unsigned char which) noexcept nogil:
        """Propose reversibly under the regressions, but for those of later factors."""
        cdef const Variable* variable = self.covariates.variables + v
        cdef Py_ssize_t cell, i, width = self.covariates.features.width
        cdef const double* prior = self.covariates.precision + variable.first * width
        cdef double step, away, precision = prior[variable.first]
        for cell in range(variable.start, variable.stop):
            i, self.proposals[cell] = self.covariates.row_of[cell], self.covariates.values[cell]
            if self.passes[i] != which:
                continue
            if variable.levels:
                self.proposals[cell] = self.covariates.draw_level(variable, cell)
                continue
            # Half are fresh draws. The rest are shorter, for cells that the response pins down.
            step = min(exp(3 - 6 * uniform(self.covariates.rng)), 1.0)
            away = dot(prior, self.covariates.features.rows + i * width, width) / precision
            self.proposals[cell] += (sqrt(1 - step * step) - 1) * away
            self.proposals[cell] += step * normal(self.covariates.rng) / sqrt(precision)

    cdef bint evaluate_joint(self, Py_ssize_t v) noexcept nogil:
        """Fill `joint`. An exception is kept in `failure`, and no cell moves through it again."""
        with gil:
            if self.failure is None:
                evaluate, proposals, joint = self.evaluate
                try:
                    found = evaluate(v, proposals)
                    joint[:found.size] = found.ravel()
                except BaseException as error:
                    self.failure = error
            return self.failure is None

    cdef void decide(self, Py_ssize_t v, Py_ssize_t cell) noexcept nogil:
        """Accept a proposal or not. One at which a part is NaN is never accepted."""
        cdef Py_ssize_t j, k, i = self.covariates.row_of[cell]
        cdef Py_ssize_t start = self.joint_parts_of.starts[v]
        cdef Py_ssize_t count = self.joint_parts_of.starts[v + 1] - start
        cdef const double* joint = self.joint + (cell - self.covariates.variables[v].start) * count
        cdef double* parts = self.parts + i * self.part_count
        cdef double log_ratio, change = 0, value = self.proposals[cell]
        self.tried += 1
        memcpy(self.old_parts, parts, self.part_count * sizeof(double))
        if not self.look_up(v, value, parts):
            return
        for k in range(count):
            parts[self.joint_parts_of.items[start + k]] = joint[k]
        for j in self.columns_of.items[self.columns_of.starts[v]:self.columns_of.starts[v + 1]]:
            change += self.coefficients[j] * (
                product(&self.recipes, j, parts) - self.columns[i * self.column_count + j]
            )
        log_ratio = self.precision * self.design.weights[i] * change * (self.errors[i] - change / 2)
        log_ratio += self.covariates.later_factors_gain(v, cell, value)
        if exponential(self.covariates.rng) > -log_ratio:
            self.accepted += 1
            self.settle(v, cell, value)
        else:
            memcpy(parts, self.old_parts, self.part_count * sizeof(double))

    cdef bint look_up(self, Py_ssize_t v, double value, double* parts) noexcept nogil:
        """Write the parts that depend on a variable alone. False if its table ends before."""
        cdef const Route* route = self.routes + v
        cdef Py_ssize_t k, count = route.part_count
        cdef double point = (value - route.origin) * route.density + 0.5
        if route.is_linear or not count:
            for k in range(count):
                parts[route.first_part + k] = route.table[k] + value * route.table[count + k]
            return True
        if not 0 <= point < route.points:
            return False
        memcpy(
            parts + route.first_part, route.table + <Py_ssize_t> point * count,
            count * sizeof(double),
        )
        return True

    cdef void settle(self, Py_ssize_t v, Py_ssize_t cell, double value) noexcept nogil:
        """Give a cell the value that its row's parts stand for, and bring all else in line."""
        cdef Py_ssize_t j, k, i = self.covariates.row_of[cell]
        cdef double* columns = self.columns + i * self.column_count
        cdef double new, change
        self.covariates.put(self.covariates.variables + v, cell, value)
        for j in self.columns_of.items[self.columns_of.starts[v]:self.columns_of.starts[v + 1]]:
            new = product(&self.recipes, j, self.parts + i * self.part_count)
            change, columns[j] = new - columns[j], new
            if change:
                self.errors[i] -= self.coefficients[j] * change
                for k in range(self.coordinates_of.starts[j], self.coordinates_of.starts[j + 1]):
                    add_to(&self.design, i, self.coordinates_of.items[k], self.loadings[k] * change)
