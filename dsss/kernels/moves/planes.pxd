from dsss.kernels.arena cimport Arena
from dsss.kernels.state cimport State


cdef class Planes:
    cdef Arena arena
    cdef Py_ssize_t count
    cdef const Py_ssize_t* leads
    cdef const double* ridges
    cdef const double* directions
    cdef const double* products
    cdef const double* curvatures
    cdef double* gradient
    cdef double* base
    cdef double* moved

    cdef void try_all(self, State* state) noexcept nogil
    cdef void try_block(self, State* state, Py_ssize_t lead, Py_ssize_t row) noexcept nogil
    cdef double log_correction(
        self, const State* state, Py_ssize_t lead, const double* beta, double slab_variance,
        double base_squares,
    ) noexcept nogil
