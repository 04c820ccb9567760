from dsss.kernels.arena cimport Arena
from dsss.kernels.densities cimport Response, Responses
from dsss.kernels.state cimport State

ctypedef struct Position:  # all that a proposal may change but the State
    double* errors  # the fixed coordinates, less their mean under the stand-in
    double* eta
    double fit  # the part of the log likelihood that depends on η
    double squares  # the stand-in's weighted sum of squares

cdef enum Verdict:
    UNCHANGED, REFUSED, ACCEPTED


cdef class Correction:
    cdef Arena arena
    cdef Responses responses
    cdef Py_ssize_t count, fixed
    cdef const double* columns  # Z, the fixed coordinates' rows first
    cdef const double* offset
    cdef const double* stand_in_y
    cdef const double* stand_in_weights
    cdef const double* base
    cdef const double* slopes  # width × fixed
    cdef const double* root
    cdef double shape
    cdef double work_done  # in operations, roughly
    cdef bint trusts  # takes the stand-in's word, as the start of a warm-up does
    cdef Position kept, trial
    cdef double* kept_beta
    cdef unsigned char* kept_included
    cdef double kept_slab_variance, largest_slab_variance
    cdef Py_ssize_t changes
    cdef Py_ssize_t* changed
    cdef const double** terms
    cdef double* amounts
    cdef double* work  # one for each fixed coordinate

    cdef bint is_too_wide(self, const State* state) noexcept nogil
    cdef void adopt(self, const State* state) noexcept nogil
    cdef void fixed_coordinates(self, const State* state, double* out) noexcept nogil
    cdef void shift_errors(self, const double* z, double scale) noexcept nogil
    cdef bint locate(self, const State* state, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void note_change(self, const State* state, Py_ssize_t j) noexcept nogil
    cdef Verdict judge(self, State* state, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Verdict decide(self, State* state, double log_ratio) noexcept nogil
    cdef void keep(self, const State* state) noexcept nogil
    cdef void undo(self, State* state) noexcept nogil
