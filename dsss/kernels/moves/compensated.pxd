from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.state cimport State

ctypedef struct Moves:  # counts for tuning
    double tried
    double blocked  # by the other columns' cuts
    double flips

cdef double compensated_sweep(
    State* state, InverseRoot* inverse, Moves* moves, bint move_spikes
) noexcept nogil
cdef void visit_coordinate(
    State* state, InverseRoot* inverse, Moves* moves, Py_ssize_t j, bint move_spikes
) noexcept nogil
cdef void redraw_reversibly(State* state, InverseRoot* inverse, Moves* moves) noexcept nogil
cdef double redraw_slabs(State* state, InverseRoot* inverse, Moves* moves) noexcept nogil
