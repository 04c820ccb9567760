from dsss.kernels.state cimport State

cdef bint try_trade(State* first, State* second) noexcept nogil
