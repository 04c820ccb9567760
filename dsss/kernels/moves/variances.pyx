"""The noise variance and the slab's variance, given the coefficients."""

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, log, sqrt

from dsss.kernels.coordinate cimport log_slab_mass, set_slab
from dsss.kernels.draws.rng cimport chisquare, exponential, normal
from dsss.kernels.state cimport State, log_mass_change, set_slab_variance


cdef void update_noise(State* state, const VariancePriors* priors, double rss) noexcept nogil:
    # Near a perfect fit, an RSS from cross products is rounding error and can be negative.
    cdef double least = 4 * DBL_EPSILON * state.residual.total
    cdef double squares = priors.noise_squares + (rss if rss > least else least)
    state.noise_variance = squares / chisquare(state.rng, priors.noise_df)
    state.loss = squares / (priors.noise_df - 2)


cdef void propose_slab(State* state, double variance, double log_ratio) noexcept nogil:
    """Take a Metropolis step, given its log ratio apart from the cut slabs' constants."""
    if not 1e-200 < variance < 1e200:
        return
    if state.blocks.kind_count:
        log_ratio -= log_mass_change(state, variance, -1)
        if log_ratio >= 0 or exponential(state.rng) > -log_ratio:
            set_slab_variance(state, variance)
        return
    cdef double log_mass = log_slab_mass(&state.prior, variance)
    log_ratio += state.size * (state.prior.log_slab_mass - log_mass)
    if log_ratio >= 0 or exponential(state.rng) > -log_ratio:
        state.slab_variance = variance
        set_slab(&state.prior, variance, log_mass)


cdef void update_slab(State* state, const VariancePriors* priors) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = priors.slab_squares, df = priors.slab_df + state.size
    for j in state.members[:state.size]:
        squares += state.beta[j] * state.beta[j]
    propose_slab(state, squares / chisquare(state.rng, df), 0)

    # That proposal ignores the cut. With many coefficients near it, walk in logs as well.
    cdef double variance, old = state.slab_variance, cut = state.prior.slab_bound
    if 4 * state.size * cut * cut * df > squares or (cut and state.blocks.kind_count):
        variance = old * exp(3 * normal(state.rng) / sqrt(df))
        propose_slab(
            state,
            variance,
            0.5 * (df * log(old / variance) + squares * (1 / old - 1 / variance)),
        )
