from dsss.kernels.core.move cimport Move
from dsss.kernels.moves.informed cimport InformedSteps


cdef class Swap(Move):
    cdef public double rate
    cdef InformedSteps informed

    cdef void try_pairs(self, double share) noexcept nogil
