from dsss.kernels.core.move cimport Move
from dsss.kernels.moves.informed_step cimport Informed


cdef class InformedSteps(Move):
    cdef public Py_ssize_t full_steps, listed_steps
    cdef public double share  # of the estimates of inclusion, that its visits have
    cdef Informed everyone, listed
    cdef double* visits  # how many of this sweep's steps ended with each column in
    cdef Py_ssize_t swaps
    cdef double swap_share

    cdef Py_ssize_t walk(self, Informed* informed, Py_ssize_t steps) noexcept nogil
