from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State

ctypedef struct Transform:  # for one kind of block; squared lengths count in spike variances
    Py_ssize_t width
    double full_sd  # the spike's at f = 1
    double precision
    double onset  # the squared length up to which nothing is mapped
    double room  # 1 - exp((onset - cut²) / 2)
    double log_room
    double log_mass  # of the untruncated spike, inside the bound

ctypedef struct Transforms:
    double factor
    double span  # from the onset to the bound; less maps fewer spikes, with less even weights
    Transform* kinds

cdef int init_transforms(Transforms* maps, const State* state, Arena arena) except -1
cdef void set_transforms(Transforms* maps, const State* state, double factor) noexcept nogil
cdef double from_raw(
    const State* state, const Transforms* maps, const double* raw, double* spikes, double* offset
) noexcept nogil
cdef double to_raw(
    const State* state, const Transforms* maps, const double* spikes, double* raw, double* offset
) noexcept nogil
cdef Py_ssize_t draw_spike(
    State* state, const Transforms* maps, Py_ssize_t lead, double* spikes
) noexcept nogil


cdef inline const Transform* transform_of(
    const State* state, const Transforms* maps, Py_ssize_t j
) noexcept nogil:
    return maps.kinds + (state.blocks.kind_of[j] if state.blocks.kind_count else 0)
