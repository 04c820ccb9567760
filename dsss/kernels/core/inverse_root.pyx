"""A square root of inv(G[A, A] + λI), kept up as columns enter and leave the model.

A column enters as in a Cholesky factorisation and leaves by a Householder reflection. Neither
subtracts from an explicit inverse, which would lose near-identical columns to rounding.
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.residual cimport cross, fill_products, row_of
from dsss.kernels.core.shared_rows cimport shared_row
from dsss.kernels.core.state cimport State, hold_slabs
from dsss.kernels.core.vector cimport dot, reflect


cdef int init_inverse_root(
    InverseRoot* inverse, State* state, Py_ssize_t capacity, Arena arena
) except -1:
    inverse.capacity = capacity
    # An odd number of cache lines, so that the rows spread over all of the cache's sets.
    inverse.stride = (capacity + 7) & ~7 | 8
    inverse.root = arena.floats(capacity * inverse.stride)
    inverse.whitened = arena.floats(inverse.stride)
    inverse.projection = arena.floats(inverse.stride)
    inverse.weights = arena.floats(inverse.stride)
    inverse.rows = <const double**> arena.zeros(capacity, sizeof(double*))
    cdef Py_ssize_t widest = min(state.blocks.widest, capacity)
    if widest > 1:
        inverse.block_rows = arena.floats(widest * inverse.stride)
        inverse.block_square = arena.floats(widest * widest)
        inverse.block_work = arena.floats(widest * BLOCK_WORK)
    if state.residual.has_rows:
        inverse.cache = arena.floats(capacity * state.width)
        inverse.slot_of = arena.indices(state.width)
        inverse.owner = arena.indices(capacity + 1)
    return 0


cdef const double* gram_row(InverseRoot* inverse, const State* state, Py_ssize_t j) noexcept nogil:
    if not state.residual.has_rows:
        return row_of(&state.residual, j)
    cdef const double* row = shared_row(&inverse.shared, &state.residual, j)
    if row:
        return row
    cdef Py_ssize_t slot, owner
    while not inverse.slot_of[j]:
        # At most capacity - 1 other columns are in, so some slot is free to take.
        slot = inverse.next_slot = inverse.next_slot % inverse.capacity + 1
        owner = inverse.owner[slot]
        if inverse.slot_of[owner] == slot:
            if state.included[owner]:
                continue
            inverse.slot_of[owner] = 0
        inverse.owner[slot] = j
        inverse.slot_of[j] = slot
        fill_products(&state.residual, j, inverse.cache + (slot - 1) * state.width)
    return inverse.cache + (inverse.slot_of[j] - 1) * state.width


cdef bint refresh(InverseRoot* inverse, State* state) noexcept nogil:
    """Take the slabs out of the residual, and make the root fresh. False if it cannot be."""
    hold_slabs(state, False)
    if not inverse.is_fresh and state.size <= inverse.capacity:
        inverse.is_fresh = rebuild(inverse, state)
        inverse.work += state.size * state.size * (state.size + 60.0)
    return inverse.is_fresh


cdef double members_product(
    const State* state, const InverseRoot* inverse, Py_ssize_t a
) noexcept nogil:
    """Return G[A[a], A] @ β[A]."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in state.members[:inverse.size]:
        total += inverse.rows[a][k] * state.beta[k]
    return total


cdef bint rebuild(InverseRoot* inverse, const State* state) noexcept nogil:
    cdef Py_ssize_t a, j
    cdef Line line
    cdef double square
    cdef size_t used = inverse.size * sizeof(double)
    for a in range(inverse.size):
        memset(inverse.root + a * inverse.stride, 0, used)
    memset(inverse.whitened, 0, used)
    inverse.size = 0
    inverse.ridge = state.noise_variance / state.slab_variance
    for j in state.members[:state.size]:
        square = state.residual.squares[j]
        line = outsider_line(inverse, j, square, cross(&state.residual, j), 0)
        if not is_resolved(inverse, line, square):
            return False
        outsider_weights(inverse)
        append(inverse, state, j, line)
    return True


cdef void append(InverseRoot* inverse, const State* state, Py_ssize_t j, Line line) noexcept nogil:
    """Add column j, whose weights are in `inverse`."""
    cdef Py_ssize_t a, last = inverse.size
    cdef double scale = 1 / sqrt(line.p + inverse.ridge)
    for a in range(last):
        inverse.root[a * inverse.stride + last] = -inverse.weights[a] * scale
    inverse.root[last * inverse.stride + last] = scale
    inverse.whitened[last] = line.g * scale
    inverse.rows[last] = gram_row(inverse, state, j)
    inverse.size += 1


cdef void remove(InverseRoot* inverse, Py_ssize_t a) noexcept nogil:
    """Drop the member in place a; the last one takes its place."""
    cdef Py_ssize_t b, last = inverse.size - 1, padded = (inverse.size + 3) & ~3
    cdef double* normal = inverse.projection
    cdef double* leaving = inverse.root + a * inverse.stride
    cdef double* moving = inverse.root + last * inverse.stride
    memcpy(normal, leaving, padded * sizeof(double))
    if a != last:
        memcpy(leaving, moving, padded * sizeof(double))
    memset(moving, 0, padded * sizeof(double))
    inverse.rows[a] = inverse.rows[last]

    # Turn the leaving row onto the last axis; the other axes then span the remaining members.
    cdef double norm = copysign(sqrt(dot(normal, normal, padded)), normal[last])
    normal[last] += norm
    cdef double scale = 1 / (norm * normal[last])
    reflect(inverse.root, inverse.stride, last, inverse.size, normal, scale)
    reflect(inverse.whitened, inverse.stride, 1, inverse.size, normal, scale)
    for b in range(last):
        inverse.root[b * inverse.stride + last] = 0
    inverse.whitened[last] = 0
    inverse.size = last
