"""Moving one coefficient while all the others, the spikes too, absorb the change.

Where the data notice the spikes, those of a column's correlates take up its effect when it leaves,
and cannot give it back one at a time. A glide runs along a line that is fixed in advance. Its draw
is from the exact conditional with the others' cuts ignored, and is kept if it respects them.
"""

from libc.math cimport fabs

from dsss.kernels.arena cimport Arena
from dsss.kernels.coordinate cimport Conditional, draw_piece, evidence
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.state cimport State, hold_slabs, may_toggle, prior_odds, toggle
from dsss.kernels.vector cimport axpy

import numpy as np


cdef extern from "weighted.h" nogil:
    void weigh "dsss_weigh"(
        const double* x, const double* v, const double* w, Py_ssize_t n, Py_ssize_t way,
        double* sums,
    )


cdef int init_glides(Glides* glides, columns, is_slab, const State* state, Arena arena) except -1:
    """Fix the lines of these columns, along which the others would follow in the given model."""
    if state.residual.has_rows or state.prior.point_mass or state.blocks.kind_count:
        raise ValueError("Glides need cross products, and single columns with spikes.")
    cdef Py_ssize_t count = len(columns), width = state.width
    gram = np.asarray(<double[:width, :width]> <double*> state.residual.matrix)
    precisions = np.where(is_slab, state.prior.slab_precision, state.prior.spike_precision)
    ridges = np.maximum(state.noise_variance * precisions, 1e-9 * gram.diagonal().max())
    own = np.arange(count), columns
    directions = np.linalg.inv(gram + np.diag(ridges))[columns]
    directions /= directions[own][:, None]
    products = directions @ gram
    glides.curvatures = <double*> arena.borrow((directions * products).sum(1).clip(0), float, count)
    directions[own] = 0
    glides.columns = <Py_ssize_t*> arena.borrow(columns, np.intp, count)
    glides.directions = <double*> arena.borrow(directions, float, directions.size)
    glides.products = <double*> arena.borrow(products, float, products.size)
    glides.precisions, glides.gradient = arena.floats(width), arena.floats(width)
    glides.count = count
    return 0


cdef void glide_all(Glides* glides, State* state) noexcept nogil:
    """Move each of the columns, and let that improve the sweep's estimate of its inclusion."""
    cdef Py_ssize_t i, j
    hold_slabs(state, True)
    for j in range(state.width):
        note_piece(glides, state, j)
    note_gradient(glides, state)
    for i in range(glides.count):
        j = glides.columns[i]
        state.inclusion_estimate[j] = (state.inclusion_estimate[j] + glide(glides, state, i)) / 2


cdef inline void note_piece(Glides* glides, const State* state, Py_ssize_t j) noexcept nogil:
    glides.precisions[j] = (
        state.prior.slab_precision if state.included[j] else state.prior.spike_precision
    )


cdef inline void note_gradient(Glides* glides, const State* state) noexcept nogil:
    cdef Py_ssize_t j
    cdef double precision = 1 / state.noise_variance
    cdef double* gradient = glides.gradient
    cdef const double* residual = state.residual.values
    cdef const double* precisions = glides.precisions
    cdef const double* beta = state.beta
    for j in range(state.width):
        gradient[j] = precision * residual[j] - precisions[j] * beta[j]


cdef inline bint respects_cuts(
    const State* state, const double* direction, double change
) noexcept nogil:
    cdef Py_ssize_t k, large = 0
    cdef const double* beta = state.beta
    cdef double moved, spike_bound = state.prior.spike_bound
    for k in state.members[:state.size]:
        moved = fabs(beta[k] + change * direction[k])
        if not moved >= state.prior.slab_bound:
            return False
        large += moved > spike_bound
    for k in range(state.width):
        large -= fabs(beta[k] + change * direction[k]) > spike_bound
    return not large


cdef double glide(Glides* glides, State* state, Py_ssize_t i) noexcept nogil:
    """Move the i-th column, and return an unbiased estimate of its inclusion."""
    cdef Py_ssize_t j = glides.columns[i], width = state.width
    cdef const double* direction = glides.directions + i * width
    cdef bint is_in = state.included[j], flips = False
    cdef double[2] sums
    cdef Conditional conditional
    weigh(direction, glides.gradient, glides.precisions, width, 1, sums)
    cdef double q = glides.curvatures[i] / state.noise_variance + sums[1]
    cdef double h = state.residual.values[j] / state.noise_variance + sums[0] + q * state.beta[j]
    cdef double odds = evidence(&state.prior, h, q, &conditional), estimate = is_in, bar = 1
    if may_toggle(state, j):
        # As in a compensated move, the flip is nearly Metropolis's.
        odds *= prior_odds(state, j)
        estimate, bar = odds / (1 + odds), 0.1 * (1 + odds) + 0.9 * max(odds, 1.0)
        flips = uniform(state.rng) * bar < (1 if is_in else odds)
    cdef double new = draw_piece(state.rng, &state.prior, &conditional, is_in != flips)
    cdef double change = new - state.beta[j]
    if not respects_cuts(state, direction, change):
        return estimate + flips * (bar if is_in else -bar) / (1 + odds)
    axpy(change, direction, state.beta, width)
    axpy(-change, glides.products + i * width, state.residual.values, width)
    state.beta[j] = new
    if flips:
        toggle(state, j)
        note_piece(glides, state, j)
    note_gradient(glides, state)
    return estimate
