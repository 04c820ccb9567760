from cpython.pycapsule cimport PyCapsule_GetPointer


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        double (*next_double)(void* state) noexcept nogil

    double normal "random_standard_normal"(bitgen_t* rng)
    double exponential "random_standard_exponential"(bitgen_t* rng)
    double chisquare "random_chisquare"(bitgen_t* rng, double df)


cdef inline double uniform(bitgen_t* rng) noexcept nogil:
    return rng.next_double(rng.state)


cdef inline bitgen_t* source_of(generator) except NULL:
    return <bitgen_t*> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")
