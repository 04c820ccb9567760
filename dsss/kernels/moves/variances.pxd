from dsss.kernels.core.state cimport State


cdef void update_noise(State* state, double rss) noexcept nogil
cdef double draw_slab_variance(State* state) noexcept nogil
cdef void update_slab(State* state) noexcept nogil
