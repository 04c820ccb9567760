from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State
from dsss.kernels.moves.informed_scan cimport Scan
from dsss.kernels.moves.row_variances cimport RowVariances

ctypedef struct Position:  # where a run was
    Py_ssize_t size
    Py_ssize_t* members
    double* slabs  # in the order of `members`
    double noise_variance
    double slab_variance
    double factor

ctypedef struct Marginal:
    RowVariances variances
    Py_ssize_t unlisted_count
    Py_ssize_t* unlisted  # the first coordinates of the blocks that the scans leave alone
    double birth_chance  # that the sweep visits an outsider; with 0 there is no sweep
    Scan scan  # among the likeliest columns
    Py_ssize_t scans  # the most in a run
    double walk_chance  # that the rows' weights change between two scans, which is dear
    Position end
    double* precisions  # by row
    double* weighted  # the residual times `precisions`
    double* row_weights  # `precisions` times the noise variance
    double* before  # by coordinate

cdef int init_marginal(
    Marginal* model, const State* state, spreads, bint learns, Arena arena
) except -1
cdef void list_the_rest(Marginal* model, const State* state) noexcept nogil
cdef void run_marginal(State* state, Marginal* model) noexcept nogil
