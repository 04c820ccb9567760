from dsss.kernels.state cimport State


cdef double plain_sweep(State* state, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil
cdef void visit_plainly(
    State* state, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most
) noexcept nogil
