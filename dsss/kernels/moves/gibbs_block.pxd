from dsss.kernels.core.state cimport State


cdef void visit_block(State* state, Py_ssize_t lead, bint may_flip) noexcept nogil
cdef double flip_block(State* state, Py_ssize_t lead) noexcept nogil
