from dsss.kernels.state cimport State


cdef void visit_block(State* state, Py_ssize_t lead, bint may_flip) noexcept nogil
cdef double cross_block(State* state, Py_ssize_t lead) noexcept nogil
