from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move

cdef extern from *:
    const double FLAT "1e30"  # a noise variance at which a surrogate says nothing


cdef class PriorVisits(Move):
    cdef Correction correction
    cdef Py_ssize_t fewest, most
    cdef double* reach  # how far one member, of unit size, could move each unpenalised coordinate

    cdef void walk(self, Py_ssize_t rounds, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil
    cdef Py_ssize_t any_column(self) noexcept nogil
    cdef Py_ssize_t any_member(self) noexcept nogil
    cdef void visit(self, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil
    cdef void flip(self, bint adds) noexcept nogil
    cdef void decide(self, Py_ssize_t lead, double log_ratio) noexcept nogil
    cdef void shift_unpenalised(self) noexcept nogil
