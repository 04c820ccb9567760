from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State

ctypedef enum Outcome:
    STAYED, FLIPPED, BLOCKED

cdef bint diagonalise(InverseRoot* inverse, int width, double* values) noexcept nogil
cdef double visit_chance(const State* state, Py_ssize_t lead) noexcept nogil
cdef Outcome compensate_block(
    State* state, InverseRoot* inverse, Py_ssize_t lead, bint may_flip
) noexcept nogil
