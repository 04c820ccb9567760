from dsss.kernels.factor cimport Factor
from dsss.kernels.state cimport State

ctypedef struct Moves:  # counts that tell how often the other columns' cuts are in the way
    double tried
    double blocked

cdef double compensated_sweep(
    State* state, Factor* factor, Moves* moves, bint move_spikes
) noexcept nogil
