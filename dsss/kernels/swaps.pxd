from dsss.kernels.factor cimport Factor
from dsss.kernels.state cimport State


cdef void try_swaps(State* state, Factor* factor, double rate) noexcept nogil
