from dsss.kernels.state cimport State


cdef double cross_over(State* state, Py_ssize_t j) noexcept nogil
cdef void cross_back(State* state, Py_ssize_t j, double slab_variance) noexcept nogil
cdef void try_block_swaps(State* state) noexcept nogil
