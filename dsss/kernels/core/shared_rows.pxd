from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.residual cimport Residual

ctypedef struct RowStore:
    double* values  # width × width; NULL where no rows are shared
    int* progress  # of each row: untouched, claimed by a thread, or filled


cdef class SharedRows:
    cdef readonly Py_ssize_t width
    cdef RowStore store
    cdef Arena arena


cdef const double* shared_row(
    RowStore* store, const Residual* residual, Py_ssize_t j
) noexcept nogil
