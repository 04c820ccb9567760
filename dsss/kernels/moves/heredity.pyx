"""Under heredity: adding or dropping a column together with its parents, in one Metropolis step.

One at a time, a strong interaction could enter only while all its useless parents happened to be
in. Here each takes a plain step to the other piece, and the steps are judged together.
"""

from libc.math cimport M_LN2

from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.moves.crossing cimport cross_back, cross_over
from dsss.kernels.state cimport State, hold_slabs, may_toggle

cdef enum:
    LARGEST_GROUP = 32
    COLUMNS_PER_TRY = 8


cdef void try_with_parents(State* state) noexcept nogil:
    cdef Py_ssize_t _
    hold_slabs(state, True)
    for _ in range(1 + state.width // COLUMNS_PER_TRY):
        try_child(state, <Py_ssize_t> (uniform(state.rng) * state.width))


cdef void try_child(State* state, Py_ssize_t child) noexcept nogil:
    cdef Py_ssize_t[LARGEST_GROUP] group
    cdef double slab_variance = state.slab_variance
    cdef Py_ssize_t j, size = 0, done = 0
    cdef Py_ssize_t start = state.odds.parent_starts[child]
    cdef Py_ssize_t end = state.odds.parent_starts[child + 1]
    cdef bint leaves = state.included[child]
    if end - start >= LARGEST_GROUP:
        return
    # A child enters with every parent that is out, and leaves with each on the toss of a coin.
    for j in state.odds.parents[start:end]:
        if uniform(state.rng) < 0.5 if leaves else not state.included[j]:
            group[size] = j
            size += 1
    if not size:
        return
    group[size] = child
    size += 1

    cdef double log_ratio = -(end - start) * M_LN2
    while done < size:
        j = group[size - 1 - done if leaves else done]
        if not may_toggle(state, j):
            break
        log_ratio += cross_over(state, j)
        done += 1
    if done == size and exponential(state.rng) > (log_ratio if leaves else -log_ratio):
        return
    while done:
        done -= 1
        cross_back(state, group[size - 1 - done if leaves else done], slab_variance)
