from dsss.kernels.arena cimport Arena
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.moves.clusters cimport Clusters
from dsss.kernels.moves.glides cimport Glides
from dsss.kernels.moves.informed cimport Informed
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.shared_rows cimport SharedRows
from dsss.kernels.state cimport State


cdef class Jumps:
    cdef public Py_ssize_t informed_steps
    cdef readonly Py_ssize_t listed_steps
    cdef public double cluster_rate, informed_share
    cdef object sets
    cdef SharedRows rows
    cdef const State* state
    cdef Arena arena
    cdef Informed everyone, listed
    cdef Clusters clusters
    cdef Glides glides
    cdef public Py_ssize_t glide_rounds
    cdef Py_ssize_t warm_sweeps
    cdef double* visits  # how many of this sweep's steps ended with each column in
    cdef double* promise  # each column's estimates of inclusion, summed over the warm-up
    cdef Py_ssize_t swaps
    cdef double swap_share

    cdef int attach(self, State* state, InverseRoot* inverse, Arena arena) except -1
    cdef void redraw_clusters(self, State* state, InverseRoot* inverse) noexcept nogil
    cdef void glide(self, State* state) noexcept nogil
    cdef void take_informed_steps(
        self, State* state, InverseRoot* inverse, const VariancePriors* priors
    ) noexcept nogil
    cdef Py_ssize_t walk(
        self, Informed* informed, Py_ssize_t steps, State* state, InverseRoot* inverse,
        const VariancePriors* priors,
    ) noexcept nogil
    cdef void tune(self, const State* state, double size, bint is_last) noexcept nogil
