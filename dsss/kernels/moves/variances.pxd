from dsss.kernels.core.state cimport State


cdef void update_noise(State* state, double rss) noexcept nogil
cdef void update_slab(State* state) noexcept nogil
