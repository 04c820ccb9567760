"""Finding small sets of columns in which one is nearly a combination of the others."""

from libc.math cimport sqrt

from dsss.kernels.core.vector cimport axpy

import numpy as np

cdef enum:
    MOST_STEPS = LARGEST_CLUSTER + 4  # room for columns that later prove needless

cdef double CLOSE = 0.1  # the share of a column's variance that its cluster may leave
cdef double WORTH = 1.3  # a column is needed if this many times as much is left without it
cdef double EXACT = 1e-4  # smaller shares all count as this


def find_clusters(const double[:, ::1] gram):
    """Return the clusters of X'X, each as ascending columns."""
    cdef Py_ssize_t j, count, width = gram.shape[0]
    cdef double[:, ::1] work = np.empty((MOST_STEPS + 3, width))
    cdef Py_ssize_t[MOST_STEPS] chosen
    cdef double[MOST_STEPS] left
    found = set()
    for j in range(width):
        with nogil:
            count = explain(gram, j, work, chosen, left)
        for size in {next_close(left, count), count}:
            if size and left[size - 1] < CLOSE:
                found.add(needed(gram, j, chosen, size))
    return sorted(each for each in found if 1 < len(each) <= LARGEST_CLUSTER)


cdef Py_ssize_t next_close(const double* left, Py_ssize_t count) noexcept:
    cdef Py_ssize_t step
    for step in range(count):
        if left[step] < CLOSE:
            return step + 1
    return 0


cdef Py_ssize_t explain(
    const double[:, ::1] gram, Py_ssize_t j, double[:, ::1] work, Py_ssize_t* chosen, double* left
) noexcept nogil:
    """Regress column j on the others by forward steps. Return how many were taken."""
    cdef Py_ssize_t step, k, best, width = gram.shape[0]
    cdef double* cross = &work[MOST_STEPS, 0]
    cdef double* squares = &work[MOST_STEPS + 1, 0]
    cdef double* least = &work[MOST_STEPS + 2, 0]
    cdef double* new
    cdef double gain, scale
    for k in range(width):
        cross[k], squares[k], least[k] = gram[j, k], gram[k, k], EXACT * gram[k, k]
    for step in range(MOST_STEPS):
        best, gain = -1, 0.02 * squares[j]
        for k in range(width):
            if cross[k] * cross[k] > gain * squares[k] and k != j and squares[k] > least[k]:
                best, gain = k, cross[k] * cross[k] / squares[k]
        if best < 0 or not squares[j] > least[j]:
            return step
        new = &work[step, 0]
        for k in range(width):
            new[k] = gram[best, k]
        for k in range(step):
            axpy(-work[k, best], &work[k, 0], new, width)
        scale = 1 / sqrt(squares[best])
        for k in range(width):
            new[k] *= scale
            squares[k] -= new[k] * new[k]
        axpy(-new[j], new, cross, width)
        chosen[step], left[step] = best, squares[j] / gram[j, j]
    return MOST_STEPS


cdef tuple needed(
    const double[:, ::1] gram, Py_ssize_t j, const Py_ssize_t* chosen, Py_ssize_t count
):
    """Return column j with those of the chosen that backward steps keep."""
    cdef Py_ssize_t a, b, weakest
    cdef Py_ssize_t[MOST_STEPS + 1] columns
    cdef double[MOST_STEPS + 1][MOST_STEPS + 1] table
    cdef double least, left
    for a in range(count + 1):
        columns[a] = chosen[a] if a < count else j
    for a in range(count + 1):
        for b in range(count + 1):
            table[a][b] = gram[columns[a], columns[b]]
    for a in range(count):
        sweep(table, count + 1, a)
    kept = list(range(count))
    while kept:
        least, weakest = min([(-table[a][count] ** 2 / table[a][a], a) for a in kept])
        left = table[count][count]
        if left + least > min(WORTH * max(left, EXACT * gram[j, j]), CLOSE * gram[j, j]):
            break
        sweep(table, count + 1, weakest)
        kept.remove(weakest)
    return tuple(sorted([j] + [columns[a] for a in kept]))


cdef void sweep(double[MOST_STEPS + 1]* table, Py_ssize_t size, Py_ssize_t k) noexcept:
    """Apply the sweep operator. Twice undoes it, but for the signs in row and column k."""
    cdef Py_ssize_t a, b
    cdef double scale = 1 / table[k][k]
    for a in range(size):
        for b in range(size):
            if a != k and b != k:
                table[a][b] -= table[a][k] * table[k][b] * scale
    for a in range(size):
        table[a][k] = table[k][a] = table[a][k] * scale
    table[k][k] = -scale
