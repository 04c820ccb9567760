from dsss.kernels.arena cimport Arena
from dsss.kernels.bend cimport Bends
from dsss.kernels.state cimport State

ctypedef struct FactorMoves:  # working space
    Bends bends
    double* free  # by coordinate
    double* spikes
    double* offset  # in the residual's form
    double* base
    double* share

cdef int init_factor_moves(FactorMoves* moves, const State* state, Arena arena) except -1
cdef void update_factor(State* state, FactorMoves* moves) noexcept nogil
cdef void rescale_spikes(State* state, FactorMoves* moves) noexcept nogil
