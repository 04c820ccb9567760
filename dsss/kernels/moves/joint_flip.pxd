from dsss.kernels.core.state cimport State

cdef enum:
    WIDEST = 64  # coordinates that move together

ctypedef struct Local:  # the likelihood of some coordinates, exp(h @ x - x @ q @ x / 2)
    Py_ssize_t size
    Py_ssize_t[WIDEST] at  # ascending within each block
    double[WIDEST] h
    double[WIDEST][WIDEST] q
    # With their present pieces' priors; a point mass leaves a row of zeros.
    double[WIDEST][WIDEST] root
    double[WIDEST] whitened
    double[WIDEST] x

cdef double factor(Local* local, const State* state) noexcept nogil
cdef double log_masses(Local* local, State* state, bint draws) noexcept nogil
cdef double flip(State* state, Py_ssize_t lead) noexcept nogil
cdef Py_ssize_t draw_from(State* state, const double* sums, Py_ssize_t count) noexcept nogil
