from dsss.kernels.core.arena cimport Arena
from dsss.kernels.draws.rng cimport bitgen_t

ctypedef struct Reference:  # what a deviance is measured from
    const double* parameters
    double best  # the `value` there of a perfect fit


cdef class LogLikelihood:
    cdef readonly Py_ssize_t count, parameter_count, loss_period
    cdef readonly bint can_separate, ignores_shift
    cdef const double* y
    cdef const double* weights
    cdef Arena arena

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil
    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil
    cdef void decouple(
        self, const double* eta, const double* parameters, bitgen_t* rng
    ) noexcept nogil
    cdef void row_terms(
        self, const double* eta, const double* parameters, double* values, double* slopes,
        double* curvatures,
    ) noexcept nogil
    cdef double normaliser(self, const double* parameters) noexcept nogil
    cdef double log_prior(self, const double* parameters) noexcept nogil
    cdef double noise_scale(self, const double* parameters) noexcept nogil
    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil
