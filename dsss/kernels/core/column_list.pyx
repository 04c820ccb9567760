"""The cross products of some columns, G and X'(y - the spikes' share), packed for vector loops.

The rows of the data may have weights, which is how spikes are integrated out.
"""

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.inverse_root cimport InverseRoot, gram_row
from dsss.kernels.core.residual cimport row_of, shift, slabless_cross
from dsss.kernels.core.state cimport State
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np


cdef extern from "tableau.h" nogil:
    void add_rows "dsss_add_rows"(
        const double* start, const double** rows, const double* amounts, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )
    void sum_squared_rows "dsss_sum_squared_rows"(
        const double** rows, const double* amounts, Py_ssize_t count, double* out, Py_ssize_t n
    )


cdef int init_column_list(
    ColumnList* listed, columns, const State* state, InverseRoot* inverse, Py_ssize_t spare,
    Arena arena,
) except -1:
    """List these columns, distinct and ascending, for models with up to `spare` others."""
    cdef Py_ssize_t i, count = len(columns)
    places = np.full(state.width, NONE, np.intp)
    places[columns] = np.arange(count)
    listed.count, listed.inverse, listed.is_weighted = count, inverse, False
    listed.columns = <Py_ssize_t*> arena.borrow(columns, np.intp, count)
    listed.places = <Py_ssize_t*> arena.borrow(places, np.intp, state.width)
    listed.squares, listed.cross = arena.floats(count), arena.floats(count)
    listed.spikes, listed.zeros = arena.floats(padded(count)), arena.floats(padded(count))
    for i in range(count):
        listed.squares[i] = state.residual.squares[listed.columns[i]]
    listed.spare, listed.rows = min(spare, state.width - count), NULL
    if count < state.width:
        allocate_rows(listed, arena)
    return 0


cdef int allocate_rows(ColumnList* listed, Arena arena) except -1:
    listed.rows = arena.floats((listed.count + listed.spare) * listed.count)
    listed.owner = arena.indices(listed.count + listed.spare)
    forget_rows(listed)
    return 0


cdef void forget_rows(ColumnList* listed) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(listed.count + listed.spare):
        listed.owner[i] = NONE


cdef int allow_weights(ColumnList* listed, likelihood, Arena arena) except -1:
    """Prepare for `set_weights`, with the state's residual on this likelihood's rows."""
    cdef Py_ssize_t i, length = len(likelihood.origin)
    # An odd number of cache lines, so that the rows spread over all of the cache's sets.
    cdef Py_ssize_t stride = padded(listed.count) | 8
    cdef double* first = arena.floats(length * stride)
    np.asarray(<double[:length, :stride]> first)[:, :listed.count] = likelihood.matrix[
        [listed.columns[i] for i in range(listed.count)]
    ].T
    listed.is_weighted, listed.design = True, <const double**> arena.zeros(length, sizeof(double*))
    for i in range(length):
        listed.design[i] = first + i * stride
    listed.scaled, listed.weighted_response = arena.floats(length), arena.floats(length)
    if not listed.rows:
        allocate_rows(listed, arena)
    return 0


cdef void read_state(ColumnList* listed, const State* state) noexcept nogil:
    """Copy the products of a residual without slabs. Again if another move changes a spike."""
    cdef Py_ssize_t i, j
    for i in range(listed.count):
        j = listed.columns[i]
        listed.cross[i] = slabless_cross(&state.residual, j, state.prior.point_mass)
        listed.spikes[i] = 0 if state.included[j] else state.beta[j]


cdef void set_weights(ColumnList* listed, const State* state, const double* weights) noexcept nogil:
    """Weight the rows of the data. Again if the weights change."""
    cdef Py_ssize_t i, length = state.residual.length
    for i in range(length):
        listed.weighted_response[i] = weights[i] * state.residual.origin[i]
    listed.weights = weights
    listed.total = dot(listed.weighted_response, state.residual.origin, length)
    add_rows(
        listed.zeros, listed.design, listed.weighted_response, length, listed.cross, listed.count
    )
    sum_squared_rows(listed.design, weights, length, listed.squares, listed.count)
    forget_rows(listed)


cdef const double* weighted_column(
    ColumnList* listed, const State* state, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* column = row_of(&state.residual, j)
    if not listed.is_weighted:
        return column
    for i in range(state.residual.length):
        listed.scaled[i] = listed.weights[i] * column[i]
    return listed.scaled


cdef Py_ssize_t find_row(const ColumnList* listed, const State* state, Py_ssize_t j) noexcept nogil:
    """Return where column j's row is, or else a place that no member has."""
    cdef Py_ssize_t at, free = NONE
    if listed.places[j] != NONE:
        return listed.places[j]
    for at in range(listed.count, listed.count + listed.spare):
        if listed.owner[at] == j:
            return at
        if listed.owner[at] == NONE:
            return at if free == NONE else free
        if free == NONE and not state.included[listed.owner[at]]:
            free = at
    return free


cdef const double* listed_row(ColumnList* listed, const State* state, Py_ssize_t j) noexcept nogil:
    """Return G[j, list]. It stays valid while j is a member."""
    if not listed.rows:
        return gram_row(listed.inverse, state, j)
    cdef Py_ssize_t i, at = find_row(listed, state, j), length = state.residual.length
    cdef double* row = listed.rows + at * listed.count
    cdef const double* whole
    if listed.owner[at] == j:
        return row
    listed.owner[at] = j
    if listed.is_weighted:
        whole = weighted_column(listed, state, j)
        add_rows(listed.zeros, listed.design, whole, length, row, listed.count)
    elif state.residual.has_rows:
        whole = row_of(&state.residual, j)
        for i in range(listed.count):
            row[i] = dot(whole, row_of(&state.residual, listed.columns[i]), length)
    else:
        whole = row_of(&state.residual, j)
        for i in range(listed.count):
            row[i] = whole[listed.columns[i]]
    return row


cdef double unlisted_entry(
    ColumnList* listed, const State* state, Py_ssize_t j, Py_ssize_t k
) noexcept nogil:
    """Return G[j, k] for any two columns."""
    if not state.residual.has_rows:
        return row_of(&state.residual, j)[k]
    return dot(weighted_column(listed, state, j), row_of(&state.residual, k), state.residual.length)


cdef double response_product(
    const ColumnList* listed, const State* state, Py_ssize_t j
) noexcept nogil:
    """Return what `cross` holds, for any column."""
    if listed.places[j] != NONE:
        return listed.cross[listed.places[j]]
    if listed.is_weighted:
        return dot(listed.weighted_response, row_of(&state.residual, j), state.residual.length)
    return slabless_cross(&state.residual, j, state.prior.point_mass)


cdef void change_spike(ColumnList* listed, State* state, Py_ssize_t j, double spike) noexcept nogil:
    """Give a listed column this spike, in the state's residual too."""
    cdef double change = spike - listed.spikes[listed.places[j]]
    if change:
        listed.spikes[listed.places[j]] = spike
        shift(&state.residual, j, change)
        axpy(-change, listed_row(listed, state, j), listed.cross, listed.count)
