from dsss.kernels.arena cimport Arena
from dsss.kernels.state cimport State

ctypedef struct Bend:  # for one kind of block; squared lengths count in spike variances
    Py_ssize_t width
    double full_sd  # the spike's at f = 1
    double precision
    double knee  # the squared length up to which nothing is bent
    double room  # 1 - exp((knee - cut²) / 2)
    double log_room
    double log_mass  # of the uncut spike, inside the cut

ctypedef struct Bends:
    double factor
    Bend* kinds

cdef int init_bends(Bends* bends, const State* state, Arena arena) except -1
cdef void set_bends(Bends* bends, const State* state, double factor) noexcept nogil
cdef double bend_spikes(
    const State* state, const Bends* bends, const double* free, double* spikes, double* offset
) noexcept nogil
cdef double free_spikes(
    const State* state, const Bends* bends, const double* spikes, double* free, double* offset
) noexcept nogil
cdef Py_ssize_t draw_bent(
    State* state, const Bends* bends, Py_ssize_t lead, double* spikes
) noexcept nogil


cdef inline const Bend* bend_of(
    const State* state, const Bends* bends, Py_ssize_t j
) noexcept nogil:
    return bends.kinds + (state.blocks.kind_of[j] if state.blocks.kind_count else 0)
