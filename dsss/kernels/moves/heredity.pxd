from dsss.kernels.state cimport State


cdef void try_with_parents(State* state) noexcept nogil
