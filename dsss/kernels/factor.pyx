"""A square root of inv(G[A, A] + λI), kept up as columns enter and leave the model.

A column enters as in a Cholesky factorisation and leaves by a Householder reflection. Neither
subtracts from an explicit inverse, which would lose near-identical columns to rounding.
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.residual cimport cross, fill_products, row_of
from dsss.kernels.state cimport State
from dsss.kernels.vector cimport dot, reflect


cdef int init_factor(Factor* factor, State* state, Py_ssize_t capacity, Arena arena) except -1:
    factor.capacity = capacity
    factor.stride = (capacity + 7) & ~7
    factor.root = arena.floats(capacity * factor.stride)
    factor.whitened = arena.floats(factor.stride)
    factor.projection = arena.floats(factor.stride)
    factor.weights = arena.floats(factor.stride)
    factor.rows = <const double**> arena.zeros(capacity, sizeof(double*))
    if state.residual.has_rows:
        factor.cache = arena.floats(capacity * state.width)
        factor.slot_of = arena.indices(state.width)
        factor.owner = arena.indices(capacity + 1)
    return 0


cdef const double* gram_row(Factor* factor, const State* state, Py_ssize_t j) noexcept nogil:
    if not state.residual.has_rows:
        return row_of(&state.residual, j)
    cdef Py_ssize_t slot, owner
    while not factor.slot_of[j]:
        # At most capacity - 1 other columns are in, so some slot is free to take.
        slot = factor.next_slot = factor.next_slot % factor.capacity + 1
        owner = factor.owner[slot]
        if factor.slot_of[owner] == slot:
            if state.included[owner]:
                continue
            factor.slot_of[owner] = 0
        factor.owner[slot] = j
        factor.slot_of[j] = slot
        fill_products(&state.residual, j, factor.cache + (slot - 1) * state.width)
    return factor.cache + (factor.slot_of[j] - 1) * state.width


cdef bint rebuild(Factor* factor, const State* state) noexcept nogil:
    """Factor the model afresh at the current variances. False if rounding prevents it."""
    cdef Py_ssize_t a, j
    cdef Line line
    cdef double square
    cdef size_t used = factor.size * sizeof(double)
    for a in range(factor.size):
        memset(factor.root + a * factor.stride, 0, used)
    memset(factor.whitened, 0, used)
    factor.size = 0
    factor.ridge = state.noise / state.slab
    for j in state.members[:state.size]:
        square = state.residual.squares[j]
        line = outsider_line(factor, j, square, cross(&state.residual, j), 0)
        if not is_resolved(factor, line, square):
            return False
        outsider_weights(factor)
        append(factor, state, j, line)
    return True


cdef void append(Factor* factor, const State* state, Py_ssize_t j, Line line) noexcept nogil:
    """Add column j, whose weights are in the factor."""
    cdef Py_ssize_t a, last = factor.size
    cdef double scale = 1 / sqrt(line.p + factor.ridge)
    for a in range(last):
        factor.root[a * factor.stride + last] = -factor.weights[a] * scale
    factor.root[last * factor.stride + last] = scale
    factor.whitened[last] = line.g * scale
    factor.rows[last] = gram_row(factor, state, j)
    factor.size += 1


cdef void remove(Factor* factor, Py_ssize_t a) noexcept nogil:
    """Drop the member in place a; the last one takes its place."""
    cdef Py_ssize_t b, last = factor.size - 1, padded = (factor.size + 3) & ~3
    cdef double* mirror = factor.projection
    cdef double* leaving = factor.root + a * factor.stride
    cdef double* moving = factor.root + last * factor.stride
    memcpy(mirror, leaving, padded * sizeof(double))
    if a != last:
        memcpy(leaving, moving, padded * sizeof(double))
    memset(moving, 0, padded * sizeof(double))
    factor.rows[a] = factor.rows[last]

    # Turn the leaving row onto the last axis; the other axes then span the remaining members.
    cdef double norm = copysign(sqrt(dot(mirror, mirror, padded)), mirror[last])
    mirror[last] += norm
    cdef double scale = 1 / (norm * mirror[last])
    reflect(factor.root, factor.stride, last, factor.size, mirror, scale)
    reflect(factor.whitened, factor.stride, 1, factor.size, mirror, scale)
    for b in range(last):
        factor.root[b * factor.stride + last] = 0
    factor.whitened[last] = 0
    factor.size = last
