"""Cox's log partial likelihood, with Efron's handling of ties, in time linear in the rows.

Running sums go back through the times of events. Rows that enter late are subtracted again; where
that would cancel, a segment tree adds up the same ranges with no subtraction.
"""

from libc.math cimport exp
from libc.string cimport memset

from dsss.kernels.core.log_likelihood cimport LogLikelihood
from dsss.kernels.draws.rng cimport bitgen_t, chisquare, exponential

import numpy as np


cdef extern from "cox_kernel.h" nogil:
    double cox_risks(
        const double* eta, double origin, const double* w, const double* events, Py_ssize_t count,
        double* risks,
    )
    double cox_weighted_logs(const double* x, const double* w, Py_ssize_t count)

cdef double CANCELS = 1e7  # how many times a difference its terms may be


cdef class CoxLikelihood(LogLikelihood):
    """For the statuses `y` of rows in any order, and their `RiskSets`."""

    cdef readonly object sets
    cdef tuple arguments
    cdef Py_ssize_t times, factors, late
    cdef const double* events  # by row: the weight times the status
    cdef const Py_ssize_t* first
    cdef const Py_ssize_t* end
    cdef const Py_ssize_t* slots  # by row: where in `sums` it is added
    cdef const Py_ssize_t* late_rows
    cdef const Py_ssize_t* openings
    cdef const Py_ssize_t* factor_times
    cdef const double* shares
    cdef const double* factor_weights
    cdef Py_ssize_t anchor  # the row whose η is taken from all
    cdef double* risks  # by row
    cdef double* sums  # by time: over those who outlast it, and over its events
    cdef double* work  # two for each time
    cdef double* totals  # by factor
    cdef double* hazards  # by row: the cumulative ones that `decouple` drew
    cdef double origin  # of η, for those

    def __init__(self, y, weights, sets, layout=None):
        LogLikelihood.__init__(self, y, weights)
        self.sets, self.can_separate, self.ignores_shift = sets, True, True
        self.times, self.factors = len(sets.times), len(sets.shares)
        if not self.factors:
            raise ValueError("The rows have no event.")
        events, slots, late_rows, openings = layout = layout or _layout(y, weights, sets)
        self.arguments, self.late = (y, weights, sets, layout), len(late_rows)
        self.events = <double*> self.arena.borrow(events, float, self.count)
        self.first = self.positions(sets.first, self.count)
        self.end = self.positions(sets.end, self.count)
        self.slots = self.positions(slots, self.count)
        self.late_rows = self.positions(late_rows, self.late)
        self.openings = self.positions(openings, self.times)
        self.factor_times = self.positions(sets.factor_times, self.factors)
        self.shares = <double*> self.arena.borrow(sets.shares, float, self.factors)
        self.factor_weights = <double*> self.arena.borrow(sets.factor_weights, float, self.factors)
        self.anchor = sets.event_rows[self.factors // 2]
        self.risks, self.hazards = self.arena.floats(self.count), self.arena.floats(self.count)
        self.sums = self.arena.floats(2 * self.times + 1)
        self.work, self.totals = self.arena.floats(2 * self.times), self.arena.floats(self.factors)

    cdef const Py_ssize_t* positions(self, array, Py_ssize_t count) except NULL:
        return <Py_ssize_t*> self.arena.borrow(array, np.intp, count)

    def for_chain(self):
        return CoxLikelihood(*self.arguments)

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        cdef double own = self.find_risks(eta)
        self.add_up(self.risks, False)
        return own - cox_weighted_logs(self.totals, self.factor_weights, self.factors)

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        """The curvatures are the expected events, which bound the true matrix from above."""
        cdef Py_ssize_t i
        self.find_risks(eta)
        self.add_up(self.risks, False)
        for i in range(self.factors):
            self.totals[i] = self.factor_weights[i] / self.totals[i]
        self.share_out(curvatures)
        for i in range(self.count):
            curvatures[i] = max(curvatures[i] * self.risks[i], 1e-100)
            slopes[i] = self.events[i] - curvatures[i]

    cdef void decouple(
        self, const double* eta, const double* parameters, bitgen_t* rng
    ) noexcept nogil:
        """Draw the baseline's increments: a factor R^-w is the integral of u^(w-1) exp(-uR)."""
        cdef Py_ssize_t k
        cdef double weight, gamma
        self.find_risks(eta)
        self.add_up(self.risks, False)
        for k in range(self.factors):
            weight = self.factor_weights[k]
            gamma = exponential(rng) if weight == 1 else 0.5 * chisquare(rng, 2 * weight)
            self.totals[k] = gamma / self.totals[k]
        self.share_out(self.hazards)
        self.origin = eta[self.anchor]

    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cox_risks(eta, self.origin, self.weights, self.events, self.count, self.risks)
        for i in range(self.count):
            curvatures[i] = self.risks[i] * self.hazards[i]
            values[i] = self.events[i] * min(eta[i] - self.origin, 300.0) - curvatures[i]
            slopes[i] = self.events[i] - curvatures[i]

    cdef double find_risks(self, const double* eta) noexcept nogil:
        return cox_risks(eta, eta[self.anchor], self.weights, self.events, self.count, self.risks)

    cdef bint add_up(self, const double* values, bint by_tree, bint decides=True) noexcept nogil:
        """Write the factors' totals of the rows' `values`. Tell whether that took the tree.

        Only positive values show whether a sum has cancelled, and so may decide on it.
        """
        cdef Py_ssize_t i, k
        cdef double* sums = self.sums
        cdef double running = 0, added = 0
        memset(sums, 0, (2 * self.times + 1) * sizeof(double))
        for i in range(self.count):
            sums[self.slots[i]] += values[i]
        if self.late:
            memset(self.work, 0, self.times * sizeof(double))
            for i in self.late_rows[:self.late]:
                self.work[self.first[i]] += values[i]
        for k in range(self.times - 1, -1, -1):
            added += sums[2 * k] + sums[2 * k + 1]
            sums[2 * k], running = running + sums[2 * k], running + (sums[2 * k] + sums[2 * k + 1])
            if self.late:
                by_tree |= decides and added > CANCELS * running
                running -= self.work[k]
            if self.openings[k] == k:
                running = added = 0
        if by_tree:
            self.add_up_by_tree(values)
        for i in range(self.factors):
            k = self.factor_times[i]
            self.totals[i] = sums[2 * k] + self.shares[i] * sums[2 * k + 1]
        return by_tree

    cdef void add_up_by_tree(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i, low, high
        cdef double* tree = self.work
        memset(tree, 0, 2 * self.times * sizeof(double))
        for i in range(self.count):
            low, high = self.first[i] + self.times, self.end[i] + self.times
            while low < high:
                if low & 1:
                    tree[low] += values[i]
                if high & 1:
                    tree[high - 1] += values[i]
                low, high = (low + 1) >> 1, high >> 1
        for i in range(2, 2 * self.times):
            tree[i] += tree[i >> 1]
        for i in range(self.times):
            self.sums[2 * i] = tree[self.times + i]

    cdef void share_out(self, double* out) noexcept nogil:
        """Write for each row the sum of the `totals`, none negative, times its share in each."""
        cdef Py_ssize_t i, k
        cdef double* sums = self.sums
        cdef double* steps = self.work + self.times
        cdef double running = 0, before
        cdef bint has_tree = False
        memset(sums, 0, (2 * self.times + 1) * sizeof(double))
        memset(steps, 0, self.times * sizeof(double))
        for i in range(self.factors):
            k = self.factor_times[i]
            steps[k] += self.totals[i]
            sums[2 * k + 1] += self.shares[i] * self.totals[i]
        for k in range(self.times):
            before = 0 if self.openings[k] == k else running
            sums[2 * k] = running = before + steps[k]
            sums[2 * k + 1] += before
        for i in range(self.count):
            out[i] = sums[self.slots[i]]
        for i in self.late_rows[:self.late]:
            before = sums[2 * (self.first[i] - 1)]
            out[i] -= before
            if before > CANCELS * out[i]:
                if not has_tree:
                    for k in range(self.times - 1, 0, -1):
                        self.work[k] = self.work[2 * k] + self.work[2 * k + 1]
                    has_tree = True
                out[i] = self.hazard_by_tree(i)

    cdef double hazard_by_tree(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t k, low = self.first[row] + self.times, high = self.end[row] + self.times
        cdef double total = 0
        while low < high:
            total += (low & 1) * self.work[low] + (high & 1) * self.work[high - 1]
            low, high = (low + 1) >> 1, high >> 1
        if not self.y[row]:
            return total
        low, high = 0, self.factors  # find its time's first factor
        while low < high:
            k = (low + high) >> 1
            low, high = (k + 1, high) if self.factor_times[k] < self.end[row] else (low, k)
        while low < self.factors and self.factor_times[low] == self.end[row]:
            total += self.shares[low] * self.totals[low]
            low += 1
        return total

    def increments(self, const double[::1] eta):
        """Return each factor's step of the cumulative hazard of a row whose η is 0."""
        self.check(eta.shape[0], 0, True)
        self.find_risks(&eta[0])
        self.add_up(self.risks, False)
        totals = np.asarray(<double[:self.factors]> self.totals)
        return self.sets.factor_weights / totals * exp(-eta[self.anchor])

    def expected(self, const double[::1] eta, const double[::1] scales):
        """Return each row's expected events, where a factor counts `scales` times."""
        cdef Py_ssize_t i
        self.check(eta.shape[0], 0, scales.shape[0] == self.factors)
        cdef double[::1] found = np.empty(self.count)
        self.find_risks(&eta[0])
        self.add_up(self.risks, False)
        for i in range(self.factors):
            self.totals[i] = scales[i] * self.factor_weights[i] / self.totals[i]
        self.share_out(&found[0])
        return np.asarray(found) * np.asarray(<double[:self.count]> self.risks)

    def risk_means(self, const double[::1] eta, const double[:, ::1] columns):
        """Return columns × factors: each column's mean over those at risk, weighted by risk."""
        cdef Py_ssize_t i, j
        self.check(eta.shape[0], 0, columns.shape[1] == self.count)
        cdef double[:, ::1] found = np.empty((columns.shape[0], self.factors))
        cdef double[::1] values = np.empty(self.count)
        self.find_risks(&eta[0])
        cdef bint by_tree = self.add_up(self.risks, False)
        cdef double[::1] totals = np.array(<double[:self.factors]> self.totals)
        with nogil:
            for j in range(columns.shape[0]):
                for i in range(self.count):
                    values[i] = self.risks[i] * columns[j, i]
                self.add_up(&values[0], by_tree, False)
                for i in range(self.factors):
                    found[j, i] = self.totals[i] / totals[i]
        return np.asarray(found)


def _layout(y, weights, sets):
    """Return the weighted statuses, the rows' slots, the rows that enter late, and the openings."""
    is_event, openings = y > 0, sets.openings
    is_used = is_event | (sets.first < sets.end)
    last = np.where(is_event, sets.end, sets.end - 1)
    slots = np.where(is_used, 2 * last + is_event, 2 * len(sets.times))
    is_late = is_used & (sets.first > openings[last])
    return y * weights, slots.astype(np.intp), np.flatnonzero(is_late), openings
