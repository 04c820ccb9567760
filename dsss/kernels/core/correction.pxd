from dsss.kernels.core.log_likelihood cimport LogLikelihood, Reference
from dsss.kernels.core.move cimport Move

ctypedef struct Position:  # all that a proposal may change but the State
    double* errors  # the unpenalised coordinates, less their mean under the surrogate
    double* eta
    double fit  # the part of the log likelihood that depends on η
    double squares  # the surrogate's weighted sum of squares

cdef enum Outcome:
    UNCHANGED, REJECTED, ACCEPTED


cdef class Correction(Move):
    cdef LogLikelihood exact
    cdef Py_ssize_t count, unpenalised
    cdef const double* columns  # Z, the unpenalised coordinates' rows first
    cdef const double* offset
    cdef const double* surrogate_y
    cdef const double* surrogate_weights
    cdef const double* base
    cdef const double* slopes  # width × unpenalised
    cdef const double* root
    cdef double* family  # the family's other parameters
    cdef double surrogate_scale  # the `noise_scale` for which the surrogate was made
    cdef Reference reference
    cdef public bint is_close  # whether whole sweeps on the surrogate are often accepted
    cdef Py_ssize_t largest_size  # of a model that a second stage may keep
    cdef double work_done  # in operations, roughly
    cdef Position kept, trial
    cdef double* kept_beta
    cdef unsigned char* kept_included
    cdef double kept_slab_variance, kept_spike_factor
    cdef Py_ssize_t changes
    cdef Py_ssize_t* changed
    cdef const double** terms
    cdef double* amounts
    cdef double* work  # one for each unpenalised coordinate

    cdef bint is_off(self) noexcept nogil
    cdef bint needs_exact_moves(self) noexcept nogil
    cdef double gain(self) noexcept nogil
    cdef void mark(self) noexcept nogil
    cdef void adopt(self) noexcept nogil
    cdef void follow_parameters(self) noexcept nogil
    cdef void unpenalised_coordinates(self, double* out) noexcept nogil
    cdef void shift_errors(self, const double* z, double scale) noexcept nogil
    cdef void redraw_errors(self) noexcept nogil
    cdef bint locate(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef bint locate_in(self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t some) noexcept nogil
    cdef void note_change(self, Py_ssize_t j) noexcept nogil
    cdef Outcome second_stage(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Outcome metropolis(self, double log_ratio, double surrogate_weight) noexcept nogil
    cdef double log_slab_change(self) noexcept nogil
    cdef void keep(self) noexcept nogil
    cdef void undo(self) noexcept nogil
