from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.small_model cimport LARGEST_BASE
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State

cdef enum:
    PANEL_ROWS = LARGEST_BASE + 8

ctypedef struct Informed:  # a list of columns, with single-precision copies by place in it
    Py_ssize_t count
    Py_ssize_t padded
    const Py_ssize_t* columns
    const Py_ssize_t* places  # by column; NONE if it is not listed
    Py_ssize_t pooled_count
    float* squares
    float* products  # c = X.T @ (y - the spikes' share)
    float* base_products  # the same once a member has become a spike
    float* spikes
    float* log_odds
    float* weights
    float* strip_sums
    float* panel  # rows of G: PANEL_ROWS that are taken in turn, then `own_rows`
    Py_ssize_t own_rows  # in a short list, one for each place
    Py_ssize_t* owner  # the column of each row, or NONE
    Py_ssize_t next_slot

cdef int init_informed(Informed* informed, columns, const State* state, Arena arena) except -1
cdef void begin_informed(Informed* informed, const State* state) noexcept nogil
cdef bint informed_step(Informed* informed, State* state, InverseRoot* inverse) noexcept nogil
