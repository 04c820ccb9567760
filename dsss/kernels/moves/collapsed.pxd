from dsss.kernels.arena cimport Arena
from dsss.kernels.bend cimport Bends
from dsss.kernels.moves.spikeless cimport Spikeless
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.state cimport State

ctypedef struct Side:  # one end of the move; the arrays run over the rows
    Bends bends
    double noise_variance
    double* unexplained  # by the members' excess
    double* share  # X @ the free spikes
    double* offset  # what bending adds to f × share
    double* other_offset  # the same at this end's f, for the other end's free spikes

ctypedef struct Collapsed:
    Spikeless model
    Side old
    Side new
    Py_ssize_t tried
    Py_ssize_t accepted
    double* spikes  # by coordinate
    double* free
    double* saved_beta
    unsigned char* saved_included
    double* saved_residual  # by row
    double* pull

cdef int init_collapsed(
    Collapsed* move, const State* state, spreads, bint learns, Arena arena
) except -1
cdef double collapsed_sweep(
    State* state, Collapsed* move, const VariancePriors* priors
) noexcept nogil
