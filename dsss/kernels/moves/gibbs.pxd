from dsss.kernels.core.state cimport State


cdef bint gibbs_visit(
    State* state, Py_ssize_t j, Py_ssize_t fewest, Py_ssize_t most
) noexcept nogil
