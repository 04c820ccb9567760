"""Subspaces in which a few coefficients move and all the others, the spikes too, absorb the change.

They are spanned by rows of the untruncated posterior's covariance, at variances fixed in advance.
The rows are updated as indicators flip. A set's subspace does not depend on the set's own
indicators, so a move that stays in it is exact, however well or badly the others absorb.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.state cimport State, prior_of
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np

cdef enum:
    MOST_UPDATES = 500  # before the rows start afresh, which clears rounding drift

# Precisions are kept within these multiples of the data's, so that updates lose few digits.
cdef double LEAST_RIDGE = 1e-9, MOST_RIDGE = 1e3


def shared_variances(covariance, gaps, widths):
    """Return roughly how much two blocks would share if both were in, given all the others.

    `gaps` are the coordinates' ridges in `covariance`, less the slab's.
    """
    variances, starts = covariance.diagonal(), widths.cumsum() - widths
    determinants = np.outer(variances, variances) - covariance**2
    curvatures = np.maximum(variances - gaps[:, None] * determinants, 1e-9 * variances)
    shared = (covariance / curvatures * covariance / curvatures.T).clip(0, 1)
    return np.add.reduceat(np.add.reduceat(shared, starts), starts, axis=1).clip(0, 1)


def ridges_of(ChainState owner):
    """Return each coordinate's spike precision, and the slab's, times the noise variance."""
    cdef State* state = &owner.state
    cdef Py_ssize_t j
    limits = np.array([LEAST_RIDGE, MOST_RIDGE]) * owner.target.likelihood.squares.max()
    spikes = np.array([prior_of(state, j).spike_precision for j in range(state.width)])
    return (
        np.clip(state.noise_variance * spikes, *limits),
        np.clip(state.noise_variance * state.prior.slab_precision, *limits),
    )


cdef class Directions:
    """Rows for the blocks with these `leads`, at first under the model `is_slab`.

    Only the rows of the first `tracked` blocks are updated, and only for one another's flips. A
    subspace is one block's, or has up to `widest` dimensions. The residual must hold the slabs.
    """

    def __init__(self, ChainState owner, leads, tracked, is_slab, Py_ssize_t widest):
        cdef State* state = &owner.state
        cdef Arena arena = Arena()
        cdef Py_ssize_t j, width = state.width
        self.owner, self.state, self.arena = owner, state, arena
        self.leads = np.array(leads, np.intp)
        self.widths = np.array([prior_of(state, j).width for j in leads])
        ends, self.tracked = self.widths.cumsum(), self.widths[:tracked].sum()
        own = np.arange(self.widths.sum()) + (self.leads + self.widths - ends).repeat(self.widths)
        gram, (spikes, slab) = owner.target.likelihood.matrix, ridges_of(owner)
        ridges = np.where(is_slab, slab, spikes)
        rows = np.linalg.solve(gram + np.diag(ridges), np.eye(width)[:, own]).T
        self.shared = shared_variances(rows[:, own], ridges[own] - slab, self.widths)
        for end, size in zip(ends[tracked:], self.widths[tracked:]):
            if size > 1:  # this spares `span` its elimination
                block = slice(end - size, end)
                rows[block] = np.linalg.solve(rows[block, own[block]], rows[block])
                rows[block, own[block]] = np.eye(size)
        rows = np.hstack([rows, rows @ gram]).ravel()
        first, row_for = rows[:2 * width * self.tracked].copy(), np.zeros(width, np.intp)
        row_for[own] = np.arange(len(own))
        self.coordinates = <Py_ssize_t*> arena.borrow(own, np.intp, len(own))
        self.row_for = <Py_ssize_t*> arena.borrow(row_for, np.intp, width)
        self.rows = <double*> arena.borrow(rows, float, len(rows))
        self.first_rows = <double*> arena.borrow(first, float, len(first))
        self.first_pieces = <unsigned char*> arena.borrow(is_slab[own], np.bool_, len(own))
        self.pieces = <unsigned char*> arena.borrow(is_slab[own], np.bool_, len(own))
        self.gaps = <double*> arena.borrow(spikes[own] - slab, float, len(own))
        self.basis = arena.floats(2 * width * max(widest, self.widths.max()))
        self.precisions, self.work = arena.floats(width), arena.floats(width)
        self.change = arena.floats(width)

    cdef void follow_model(self) noexcept nogil:
        """Bring the precisions up to date, and the tracked rows, by Sherman and Morrison."""
        cdef Py_ssize_t a, b, j, length = 2 * self.state.width
        cdef double gap, scale
        cdef double* row
        if self.updates > MOST_UPDATES:
            memcpy(self.rows, self.first_rows, self.tracked * length * sizeof(double))
            memcpy(self.pieces, self.first_pieces, self.tracked)
            self.updates = 0
        for a in range(self.tracked):
            j, row = self.coordinates[a], self.rows + a * length
            if self.pieces[a] == self.state.included[j]:
                continue
            gap = self.gaps[a] if self.pieces[a] else -self.gaps[a]
            scale = 1 / (1 + gap * row[j])
            for b in range(length):
                row[b] *= scale
            for b in range(self.tracked):
                if b != a:
                    axpy(-gap * self.rows[b * length + j], row, self.rows + b * length, length)
            self.pieces[a] ^= 1
            self.updates += 1
        self.note_pieces(self.state.prior.slab_precision)

    cdef void note_pieces(self, double slab_precision) noexcept nogil:
        """Take the prior's precisions from the state, with this one for the members."""
        cdef Py_ssize_t j
        for j in range(self.state.width):
            self.precisions[j] = (
                slab_precision if self.state.included[j]
                else prior_of(self.state, j).spike_precision
            )

    cdef bint span(
        self, const Py_ssize_t* at, Py_ssize_t count, double* h, double* q, Py_ssize_t stride
    ) noexcept nogil:
        """Choose these coordinates' subspace. False if rounding hides it.

        In it the likelihood times the others' untruncated prior is exp(h @ x - x @ q @ x / 2),
        of which this fills in the lower triangle.
        """
        cdef State* state = self.state
        cdef Py_ssize_t a, b, j, width = state.width, length = 2 * width
        cdef double scale, precision = 1 / state.noise_variance
        cdef double* row
        cdef double* work = self.work
        cdef const double* precisions = self.precisions
        cdef const double* residual = state.residual.values
        cdef const double* beta = state.beta
        for a in range(count):
            row = self.rows + self.row_for[at[a]] * length
            memcpy(self.basis + a * length, row, length * sizeof(double))
        for a in range(count):  # Gauss and Jordan's elimination
            row = self.basis + a * length
            if not fabs(row[at[a]]) > 0:
                return False
            scale = 1 / row[at[a]]
            for j in range(length):
                row[j] *= scale
            for b in range(count):
                if b != a and self.basis[b * length + at[a]]:
                    axpy(-self.basis[b * length + at[a]], row, self.basis + b * length, length)
        for j in range(width):
            work[j] = precision * residual[j] - precisions[j] * beta[j]
        for a in range(count):
            row = self.basis + a * length
            for b in range(count):  # from here on, a row moves only the others
                row[at[b]] = 0
            h[a] = precision * residual[at[a]] + dot(row, work, width)
        for a in range(count):
            row = self.basis + a * length
            for j in range(width):
                work[j] = precision * row[width + j] + precisions[j] * row[j]
            for b in range(a + 1):
                scale = precision * row[width + at[b]] + dot(work, self.basis + b * length, width)
                q[a * stride + b] = scale
                h[a] += scale * beta[at[b]]
                if b < a:
                    h[b] += scale * beta[at[a]]
        return True

    cdef void aim(self, const Py_ssize_t* at, Py_ssize_t count, const double* new) noexcept nogil:
        """Find the others' `change` when the subspace's coordinates go to `new`."""
        cdef Py_ssize_t a, width = self.state.width
        memset(self.change, 0, width * sizeof(double))
        for a in range(count):
            axpy(new[a] - self.state.beta[at[a]], self.basis + 2 * a * width, self.change, width)

    cdef bint respects_bounds(self) noexcept nogil:
        """Tell whether `change` leaves every block that it moves in its piece."""
        cdef State* state = self.state
        cdef Py_ssize_t j = 0, k
        cdef const SpikeSlab* prior
        cdef const double* change = self.change
        cdef const double* beta = state.beta
        cdef double squares, moved
        while j < state.width:
            prior, squares, moved = prior_of(state, j), 0, 0
            for k in range(j, j + prior.width):
                squares += (beta[k] + change[k]) * (beta[k] + change[k])
                moved += fabs(change[k])
            if moved and not (
                squares >= prior.slab_bound * prior.slab_bound if state.included[j]
                else squares <= prior.spike_bound * prior.spike_bound
            ):
                return False
            j += prior.width
        return True

    cdef void move(self, const Py_ssize_t* at, Py_ssize_t count, const double* new) noexcept nogil:
        """Go where `aim` pointed."""
        cdef State* state = self.state
        cdef Py_ssize_t a, width = state.width
        axpy(1, self.change, state.beta, width)
        for a in range(count):
            axpy(
                state.beta[at[a]] - new[a], self.basis + (2 * a + 1) * width,
                state.residual.values, width,
            )
            state.beta[at[a]] = new[a]
