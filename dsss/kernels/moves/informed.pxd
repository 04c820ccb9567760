from dsss.kernels.arena cimport Arena
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.state cimport State

cdef enum:
    LARGEST_BASE = 24  # a step costs the square of the base's size, so larger ones are left alone
    PANEL_ROWS = LARGEST_BASE + 8

ctypedef struct Informed:  # single-precision copies for weighing all columns at once
    Py_ssize_t padded
    Py_ssize_t pooled_count
    float* squares
    float* products  # c = X.T @ (y - the spikes' share)
    float* base_products  # the same once a member has become a spike
    float* spikes
    float* log_odds
    float* weights
    float* strip_sums
    float* panel  # rows of G
    Py_ssize_t[PANEL_ROWS] owner  # the column of each; -1 for none
    Py_ssize_t next_slot
    double* visits  # how many steps since `begin_informed` ended with each column in
    double steps
    double swaps  # how many of them exchanged one column for another

cdef int init_informed(Informed* informed, const State* state, Arena arena) except -1
cdef void begin_informed(Informed* informed, const State* state) noexcept nogil
cdef void informed_step(Informed* informed, State* state, InverseRoot* inverse) noexcept nogil
