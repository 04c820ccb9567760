from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State

ctypedef struct Local:  # the likelihood of some coordinates, exp(h @ x - x @ q @ x / 2)
    Py_ssize_t size
    Py_ssize_t* at  # ascending within each block
    double* h
    double** q  # the rows follow each other, each as long as there is room
    # With their present pieces' priors; a point mass leaves a row of zeros.
    double** root
    double* whitened
    double* x

cdef Local* new_local(Py_ssize_t room, Arena arena) except NULL
cdef void fill_likelihood(Local* local, const State* state) noexcept nogil
cdef double factor(Local* local, const State* state) noexcept nogil
cdef double log_masses(Local* local, State* state, bint draws) noexcept nogil
cdef double flip(State* state, Py_ssize_t lead) noexcept nogil
cdef Py_ssize_t draw_from(State* state, const double* sums, Py_ssize_t count) noexcept nogil
