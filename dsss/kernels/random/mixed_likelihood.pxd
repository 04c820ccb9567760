from dsss.kernels.core.log_likelihood cimport LogLikelihood
from dsss.kernels.random.covariance cimport Covariance

ctypedef struct Term:
    Py_ssize_t levels
    Py_ssize_t width
    Py_ssize_t start  # of its effects in the extended linear predictor
    const Py_ssize_t* codes
    const double* values
    const double* basis
    Covariance covariance


cdef class MixedLikelihood(LogLikelihood):
    cdef readonly LogLikelihood family
    cdef readonly tuple term_rows, shifts
    cdef readonly double sd_mean
    cdef Py_ssize_t term_count
    cdef Term* terms

    cdef double log_effects(self, const double* eta) noexcept nogil
