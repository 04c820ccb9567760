"""Memory for the kernels' structs, taken before a run and freed with its owner."""

import numpy as np

cdef enum:
    CACHE_LINE = 64


cdef class Arena:
    """Keeps alive the arrays that C pointers point into."""

    def __cinit__(self):
        self.arrays = []

    cdef void* zeros(self, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
        # Whole cache lines, so that no two threads write to the same one.
        cdef Py_ssize_t size = count * itemsize + 2 * CACHE_LINE
        cdef size_t start = <size_t> self.borrow(np.zeros(size, np.uint8), np.uint8, size)
        return <void*> (start + CACHE_LINE - start % CACHE_LINE)

    cdef double* floats(self, Py_ssize_t count) except NULL:
        return <double*> self.zeros(count, sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*> self.zeros(count, sizeof(Py_ssize_t))

    cdef void* borrow(self, array, dtype, Py_ssize_t count) except NULL:
        if array.dtype != dtype or array.size != count or not array.flags.c_contiguous:
            raise ValueError(f"Expected {count} contiguous values of type {np.dtype(dtype)}.")
        self.arrays.append(array)
        return <void*> <size_t> array.__array_interface__["data"][0]
