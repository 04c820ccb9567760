"""The noise variance and the slab's variance, given the coefficients."""

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, log, sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.inverse_root cimport members_product
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.residual cimport cross
from dsss.kernels.draws.rng cimport chisquare, exponential, normal
from dsss.kernels.core.state cimport (
    State, hold_slabs, is_slab_too_wide, log_mass_change, residual_squares, set_slab_variance,
)

cdef enum:
    MOST_SLAB_STEPS = 1000


cdef void update_noise(State* state, double rss) noexcept nogil:
    if not state.samples_noise:
        return
    # Near a perfect fit, an RSS from cross products is rounding error and can be negative.
    cdef double least = 4 * DBL_EPSILON * state.residual.total
    cdef double squares = state.priors.noise_squares + (rss if rss > least else least)
    state.noise_variance = squares / chisquare(state.rng, state.priors.noise_df)
    state.loss = squares / (state.priors.noise_df - 2)


cdef void propose_slab(State* state, double variance, double log_ratio) noexcept nogil:
    """Take a Metropolis step, given its log ratio apart from the truncated slabs' constants."""
    if 1e-200 < variance < 1e200:
        log_ratio -= log_mass_change(state, variance, -1)
        if log_ratio >= 0 or exponential(state.rng) > -log_ratio:
            set_slab_variance(state, variance)


cdef double draw_slab_variance(State* state) noexcept nogil:
    """Propose from the untruncated conditional, which is reversible. Return its sum of squares."""
    cdef Py_ssize_t j
    cdef double squares = state.priors.slab_squares
    for j in state.members[:state.size]:
        squares += state.beta[j] * state.beta[j]
    propose_slab(state, squares / chisquare(state.rng, state.priors.slab_df + state.size), 0)
    return squares


cdef void update_slab(State* state) noexcept nogil:
    cdef double squares = draw_slab_variance(state), df = state.priors.slab_df + state.size
    # That proposal ignores the bound. With many coefficients near it, walk in logs as well.
    cdef double variance, old = state.slab_variance, bound = state.prior.slab_bound
    if 4 * state.size * bound * bound * df > squares or (bound and state.blocks.kind_count):
        variance = old * exp(3 * normal(state.rng) / sqrt(df))
        propose_slab(
            state,
            variance,
            0.5 * (df * log(old / variance) + squares * (1 / old - 1 / variance)),
        )


cdef class NoiseVariance(Move):
    """A Gibbs step, which also gives the loss."""

    parameters = {"noise_variance": ()}

    @staticmethod
    def applies(ChainState owner):
        return owner.state.samples_noise

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t a, j
        if not self.inverse.is_fresh:
            hold_slabs(state, True)
        cdef double rss = residual_squares(state)
        for a in range(0 if state.holds_slabs else state.size):
            j = state.members[a]
            rss += state.beta[j] * (
                members_product(state, self.inverse, a) - 2 * cross(&state.residual, j)
            )
        update_noise(state, rss)

    cdef void record(self, double* out) noexcept nogil:
        out[0] = self.state.noise_variance


cdef class SlabVariance(Move):
    """Steps until it is within its limit; a chain seen only in a set is exact there."""

    parameters = {"slab_variance": ()}

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _
        for _ in range(MOST_SLAB_STEPS):
            update_slab(self.state)
            if not is_slab_too_wide(self.state):
                return
        set_slab_variance(self.state, self.state.largest_slab_variance)  # only from a wild start

    cdef void record(self, double* out) noexcept nogil:
        out[0] = self.state.slab_variance
