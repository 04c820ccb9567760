from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.state cimport State


cdef void try_swaps(State* state, InverseRoot* inverse, double rate) noexcept nogil
