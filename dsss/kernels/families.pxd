from dsss.kernels.state cimport State


cdef void try_families(State* state) noexcept nogil
