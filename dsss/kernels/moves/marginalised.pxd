from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State

ctypedef struct Leads:  # some blocks, by their first coordinates
    Py_ssize_t count
    Py_ssize_t* at
    char* holds  # by coordinate

ctypedef struct Position:  # where a run was
    Py_ssize_t size
    Py_ssize_t* members
    double* slabs  # in the order of `members`
    double noise_variance
    double factor

ctypedef struct Marginal:
    const double* spreads  # by row: the variance that the spikes add at f = 1
    double mean_spread
    bint learns
    double factor
    Leads everyone
    Leads shortlist  # the likeliest blocks, among which extra rounds are cheap
    Py_ssize_t rounds  # the most at either end of a run
    Position end
    double exchange_chance  # that a run has an exchange among everyone
    Py_ssize_t exchanges  # how many of those changed the model
    double* precisions  # by row
    double* weighted  # the residual times `precisions`
    double* exponents  # by coordinate
    double* weights

cdef int init_marginal(
    Marginal* model, const State* state, spreads, bint learns, Arena arena
) except -1
cdef void enlist(Leads* leads, Py_ssize_t lead) noexcept nogil
cdef void run_marginal(State* state, Marginal* model) noexcept nogil
