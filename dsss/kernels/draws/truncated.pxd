from dsss.kernels.draws.rng cimport bitgen_t


cdef double draw_inside(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil
cdef double draw_outside(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil
cdef double draw_above(bitgen_t* rng, double mean, double sd, double bound) noexcept nogil
