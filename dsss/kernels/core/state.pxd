from libc.math cimport fabs

from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.residual cimport Residual
from dsss.kernels.draws.rng cimport bitgen_t

ctypedef struct ModelOdds:  # the prior on models
    const double* own  # a column's own prior odds; 0 where it is pooled
    const double* pooled  # by the number of other pooled columns that are in
    Py_ssize_t pooled_in
    bint has_parents
    const Py_ssize_t* parent_starts
    const Py_ssize_t* parents
    Py_ssize_t* children_in

ctypedef struct Blocks:  # runs of coordinates that are in or out together
    Py_ssize_t kind_count  # 0 if every coordinate stands alone, under `State.prior`
    SpikeSlab* kinds  # one for each width and bound
    Py_ssize_t* coordinates_in  # by kind
    const Py_ssize_t* kind_of  # by coordinate
    const Py_ssize_t* lead_of  # a block's first coordinate, which carries its odds and parents
    Py_ssize_t widest
    const Py_ssize_t* square_at  # by lead: where its width × width matrices start
    const double* grams
    const double* axes  # the eigenvectors of `grams`, as rows
    const double* curvatures  # their eigenvalues, by coordinate
    double* scratch  # SCRATCH_ROWS × widest

cdef enum:
    SCRATCH_ROWS = 16

ctypedef struct VariancePriors:  # scaled inverse χ², as degrees of freedom and df × scale
    double noise_df  # with the data's degrees of freedom added
    double noise_squares
    double slab_df
    double slab_squares

ctypedef struct WarmUp:  # what the warm-up has seen so far, for the moves to tune by
    Py_ssize_t length
    Py_ssize_t done  # equal to `length` once it is over
    double size  # running means of the model's size, and of the noise variance
    double noise_variance
    double* inclusion  # the mean of `inclusion_estimate`
    double flips  # in compensated sweeps

ctypedef struct State:
    bitgen_t* rng
    Py_ssize_t sweeps
    Py_ssize_t width
    bint selecting  # False keeps the model as it is
    double* beta
    unsigned char* included
    Py_ssize_t size
    Py_ssize_t* members  # the included columns, in no set order
    Py_ssize_t* place  # where an included column is in members
    bint samples_noise  # False on a surrogate, whose noise variance is given
    double noise_variance
    double slab_variance
    double largest_slab_variance  # of a model that is not empty
    double spike_factor  # f, on every spike's s.d.; 1 unless it is learned
    Residual residual
    double drift  # how far rescalings may have magnified the residual's rounding error
    bint holds_slabs  # False while the residual takes away only the spikes
    SpikeSlab prior
    VariancePriors priors
    ModelOdds odds
    Blocks blocks
    WarmUp warm_up
    Py_ssize_t spike_period  # sweeps between draws of the spikes
    Py_ssize_t gibbs_run  # Gibbs sweeps for each compensated one; many where a root is dear
    double* saved  # coefficients that a move may have to put back
    # Unbiased estimates from the last sweep, less noisy than the draws themselves.
    double* inclusion_estimate
    double loss  # what the selection rule weighs: the noise variance, in a linear model

cdef enum:
    LONGEST_SPIKE_PERIOD = 16

cdef extern from *:
    const double SMALLEST_FACTOR "1e-12"  # below it, the spikes' share would be lost to rounding

cdef void set_slab_variance(State* state, double variance) noexcept nogil
cdef void set_spike_factor(State* state, double factor) noexcept nogil
cdef double log_mass_change(const State* state, double variance, Py_ssize_t skip) noexcept nogil
cdef void toggle(State* state, Py_ssize_t j) noexcept nogil
cdef void hold_slabs(State* state, bint hold) noexcept nogil
cdef void recompute_residual(State* state) noexcept nogil
cdef void note_rescaling(State* state, double ratio) noexcept nogil
cdef double residual_squares(const State* state) noexcept nogil


cdef inline const SpikeSlab* prior_of(const State* state, Py_ssize_t j) noexcept nogil:
    if state.blocks.kind_count:
        return state.blocks.kinds + state.blocks.kind_of[j]
    return &state.prior


cdef inline bint is_lead(const State* state, Py_ssize_t j) noexcept nogil:
    """Tell whether coordinate j is the first of its block."""
    return state.blocks.widest < 2 or state.blocks.lead_of[j] == j


cdef inline bint clears_bounds(
    const State* state, double keep, double change, const double* weights, Py_ssize_t skip
) noexcept nogil:
    """Tell whether keep β - change weights leaves the included blocks, but `skip`, in the slab.

    The weights are in the order of `members`.
    """
    cdef Py_ssize_t a, j, lead
    cdef const SpikeSlab* prior = &state.prior
    cdef double value, squares
    cdef bint clears = True
    if not state.blocks.kind_count:
        for a in range(state.size):
            j = state.members[a]
            clears &= (fabs(keep * state.beta[j] - change * weights[a]) >= prior.slab_bound) | (
                j == skip
            )
        return clears
    for lead in state.members[:state.size]:
        if lead != skip and is_lead(state, lead):
            prior, squares = prior_of(state, lead), 0
            for j in range(lead, lead + prior.width):
                value = keep * state.beta[j] - change * weights[state.place[j]]
                squares += value * value
            if not squares >= prior.slab_bound * prior.slab_bound:
                return False
    return True


cdef inline bint in_slabs(const State* state) noexcept nogil:
    """Tell whether the included blocks respect their truncation as they are."""
    return clears_bounds(state, 1, 0, state.beta, -1)


cdef inline bint is_slab_too_wide(const State* state) noexcept nogil:
    return state.size and state.slab_variance > state.largest_slab_variance


cdef inline double prior_odds(const State* state, Py_ssize_t j) noexcept nogil:
    if state.odds.own[j]:
        return state.odds.own[j]
    return state.odds.pooled[state.odds.pooled_in - state.included[j]]


cdef inline bint may_toggle(const State* state, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t k
    if state.odds.has_parents:
        if state.odds.children_in[j]:
            return False
        for k in range(state.odds.parent_starts[j], state.odds.parent_starts[j + 1]):
            if not state.included[state.odds.parents[k]]:
                return False
    return state.selecting


cdef inline bint may_swap(
    const State* state, Py_ssize_t member, Py_ssize_t outsider
) noexcept nogil:
    cdef Py_ssize_t k
    if state.odds.has_parents:
        for k in range(state.odds.parent_starts[outsider], state.odds.parent_starts[outsider + 1]):
            if state.odds.parents[k] == member:
                return False
    return may_toggle(state, member) and may_toggle(state, outsider)


cdef inline double swap_odds(
    const State* state, Py_ssize_t member, Py_ssize_t outsider
) noexcept nogil:
    """Return the prior of the model with `outsider` for `member`, over that of this one."""
    cdef double entering = state.odds.own[outsider] or state.odds.pooled[
        state.odds.pooled_in - (state.odds.own[member] == 0)
    ]
    return entering / prior_odds(state, member)
