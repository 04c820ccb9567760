"""Rows of X'X for data held as rows: computed when first needed, once for all of a run's chains."""

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.residual cimport Residual, fill_products

import numpy as np


cdef extern from "atomic.h" nogil:
    int acquire "dsss_acquire"(int* place)
    void publish "dsss_publish"(int* place, int value)
    bint replace "dsss_replace"(int* place, int old, int value)

cdef enum:
    UNTOUCHED, CLAIMED, FILLED


cdef class SharedRows:
    """Room for every row. The system lends the memory only as rows are filled."""

    def __init__(self, Py_ssize_t width):
        cdef Py_ssize_t size = width * width
        self.width, self.arena = width, Arena()
        self.store.values = <double*> self.arena.borrow(np.empty(size), float, size)
        self.store.progress = <int*> self.arena.zeros(width, sizeof(int))


cdef const double* shared_row(
    RowStore* store, const Residual* residual, Py_ssize_t j
) noexcept nogil:
    """Return row j, or NULL if there is no store or another thread is still filling the row."""
    if not store.values:
        return NULL
    cdef double* row = store.values + j * residual.width
    if acquire(store.progress + j) != FILLED:
        if not replace(store.progress + j, UNTOUCHED, CLAIMED):
            return NULL
        fill_products(residual, j, row)
        publish(store.progress + j, FILLED)
    return row
