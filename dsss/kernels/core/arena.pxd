cdef class Arena:
    cdef list arrays

    cdef void* zeros(self, Py_ssize_t count, Py_ssize_t itemsize) except NULL
    cdef double* floats(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL
    cdef void* borrow(self, array, dtype, Py_ssize_t count) except NULL
