from dsss.kernels.arena cimport Arena
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.state cimport State

cdef enum:
    LARGEST_CLUSTER = 10

ctypedef struct Clusters:  # cluster c is columns[starts[c]:starts[c + 1]]
    Py_ssize_t count
    const Py_ssize_t* starts
    const Py_ssize_t* columns
    double* cumulative  # running sums of the chances of being tried, not normalised
    double* projections  # of each of a cluster's columns
    double* exponents  # a pattern's weight is its factor times the exponential of this
    double* factors
    double* tries  # by cluster
    double* leaps  # how many of those were expected to flip two columns or more

cdef int init_clusters(
    Clusters* clusters, sets, const State* state, const InverseRoot* inverse, Arena arena
) except -1
cdef double share_out_tries(Clusters* clusters, double size) noexcept nogil
cdef void cluster_step(Clusters* clusters, State* state, InverseRoot* inverse) noexcept nogil
