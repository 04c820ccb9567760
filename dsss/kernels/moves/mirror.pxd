from dsss.kernels.arena cimport Arena
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.state cimport State

ctypedef struct Term:  # one term's columns, with all else held as it is
    Py_ssize_t first
    Py_ssize_t width
    const double* gram
    double rss  # with its coefficients at 0
    Py_ssize_t others_in
    double others_squares  # of the included coefficients of other terms

ctypedef struct Side:  # the term's indicators as they are, or mirrored, and the two variances
    bint is_mirrored
    double noise_variance
    double slab_variance
    VariancePriors proposal


cdef class Mirrors:
    cdef readonly Py_ssize_t accepted
    cdef public Py_ssize_t tries
    cdef Arena arena
    cdef Py_ssize_t count, size
    cdef const Py_ssize_t* firsts
    cdef const Py_ssize_t* widths
    cdef const Py_ssize_t* gram_starts
    cdef const double* grams
    cdef const double* rates
    cdef double* cross  # of the term's columns with the residual of all else
    cdef Py_ssize_t* free  # the `size` places in the term whose coefficients are not held at 0
    cdef double* ridges
    cdef double* root
    cdef double* solution

    cdef bint try_some(self, State* state, const VariancePriors* priors) noexcept nogil
    cdef bint try_term(self, State* state, const VariancePriors* priors, Term* term) noexcept nogil
    cdef void fit_proposal(
        self, const State* state, const VariancePriors* priors, const Term* term, Side* side
    ) noexcept nogil
    cdef double log_weight(
        self, const State* state, const VariancePriors* priors, const Term* term, const Side* side
    ) noexcept nogil
    cdef void factor(self, const State* state, const Term* term, const Side* side) noexcept nogil
    cdef void solve_back(self) noexcept nogil
