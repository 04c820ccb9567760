"""Counting concordant pairs in time n log n, with a Fenwick tree over the ranks of the risks."""

import numpy as np


cdef inline void add(double[::1] tree, Py_ssize_t rank, double weight) noexcept:
    rank += 1
    while rank < tree.shape[0]:
        tree[rank] += weight
        rank += rank & -rank


cdef inline double below(double[::1] tree, Py_ssize_t rank) noexcept:
    cdef double total = 0
    while rank:
        total += tree[rank]
        rank &= rank - 1
    return total


def count_pairs(
    const Py_ssize_t[::1] ranks, const double[::1] weights, const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] end, const Py_ssize_t[::1] entries, const Py_ssize_t[::1] exits,
    const Py_ssize_t[::1] events,
):
    """Return the weight of the concordant pairs, with half that of the ties, and of all pairs.

    `first`, `end` and `events` are as in `RiskSets`; `entries` and `exits` sort the first two.
    """
    cdef Py_ssize_t k, event, row, count = ranks.shape[0], entered = 0, left = 0
    cdef double[::1] tree = np.zeros(count + 1)
    cdef double agree = 0, pairs = 0
    for k in range(events.shape[0]):
        event = events[k]
        while entered < count and first[entries[entered]] <= end[event]:
            row, entered = entries[entered], entered + 1
            add(tree, ranks[row], weights[row])
        while left < count and end[exits[left]] <= end[event]:
            row, left = exits[left], left + 1
            add(tree, ranks[row], -weights[row])
        if entered > left:
            agree += weights[event] * (below(tree, ranks[event]) + below(tree, ranks[event] + 1))
            pairs += weights[event] * below(tree, count)
    return agree / 2, pairs
