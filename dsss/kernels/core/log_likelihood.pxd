from dsss.kernels.core.arena cimport Arena

ctypedef struct Reference:  # what a deviance is measured from
    const double* parameters
    double best  # the `value` there of a perfect fit


cdef class LogLikelihood:
    cdef readonly Py_ssize_t count, parameter_count, loss_period
    cdef readonly bint can_separate
    cdef const double* y
    cdef const double* weights
    cdef Arena arena

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil
    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil
    cdef double normaliser(self, const double* parameters) noexcept nogil
    cdef double log_prior(self, const double* parameters) noexcept nogil
    cdef double noise_scale(self, const double* parameters) noexcept nogil
    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil
