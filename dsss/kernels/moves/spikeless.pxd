from dsss.kernels.arena cimport Arena
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.state cimport State

ctypedef struct Leads:  # some blocks, by their first coordinates
    Py_ssize_t count
    Py_ssize_t* at
    char* holds  # by coordinate

ctypedef struct Spikeless:
    const double* spreads  # by row: the variance that the spikes add at f = 1
    double mean_spread
    bint learns
    double factor
    Leads everyone
    Leads shortlist  # the likeliest blocks, among which extra rounds are cheap
    Py_ssize_t rounds  # in a run
    Py_ssize_t runs
    double exchange_chance  # that a run has an exchange among everyone
    Py_ssize_t exchanges  # how many of those changed the model
    double* promise  # by coordinate: the sum of its probabilities so far
    double* precisions  # by row
    double* weighted  # the residual times `precisions`
    double* exponents  # by coordinate
    double* weights

cdef int init_spikeless(
    Spikeless* model, const State* state, spreads, bint learns, Arena arena
) except -1
cdef int set_shortlist(Spikeless* model, leads, Py_ssize_t rounds) except -1
cdef int choose_shortlist(Spikeless* model) except -1
cdef void run_spikeless(
    State* state, Spikeless* model, const VariancePriors* priors
) noexcept nogil
