from dsss.kernels.imputation.cells cimport Cells
from dsss.kernels.imputation.regressions cimport Regressions


cdef class Translations:
    cdef Cells cells
    cdef Regressions regressions
    cdef readonly Py_ssize_t count
    cdef const Py_ssize_t* variables
    cdef const double* directions  # count × features

    cdef double draw(self, Py_ssize_t k) noexcept nogil
    cdef void apply(self, Py_ssize_t k, double amount) noexcept nogil
