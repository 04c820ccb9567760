from dsss.kernels.core.state cimport State

ctypedef struct RowVariances:  # σ² + f²λ, where the state has σ²
    const double* spreads  # λ, by row
    bint learns
    double factor  # f

cdef void slice_variances(State* state, RowVariances* rows) noexcept nogil
cdef void rescale_variances(State* state, RowVariances* rows, double rss) noexcept nogil
