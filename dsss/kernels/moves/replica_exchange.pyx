"""Replica exchange: two chains at neighbouring δ swap their models, slabs and variances.

Where both learn f they swap their spikes and the spikes' s.d. too, so the likelihood cancels and
only the truncations decide. Otherwise each keeps its own spikes, and draws from its prior those of
the columns that leave, which serves where the data hardly notice the spikes.
"""

from libc.math cimport INFINITY, fabs, sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport log_slab_mass, log_spike_mass
from dsss.kernels.draws.rng cimport exponential
from dsss.kernels.draws.truncated cimport draw_inside
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport (
    SMALLEST_FACTOR, State, hold_slabs, residual_squares, set_slab_variance, set_spike_factor,
    toggle,
)


cdef class ReplicaExchange(Move):
    """Both chains must have the same data, single columns, and priors alike but for δ."""

    name = "replica exchange"
    cdef ChainState other
    cdef bint swaps_spikes

    def __init__(self, ChainState owner, ChainState other not None):
        Move.__init__(self, owner)
        one, two = owner.target, other.target
        if one.likelihood is not two.likelihood or one.blocks or two.blocks:
            raise ValueError("Only chains over the same single columns can exchange.")
        self.other, self.swaps_spikes = other, one.learns_spike and two.learns_spike

    cdef void step(self) noexcept nogil:
        self.tried += 1
        if (
            swap_coefficients(self.state, &self.other.state) if self.swaps_spikes
            else swap_slabs(self.state, &self.other.state)
        ):
            swap_models(self.state, &self.other.state)
            self.accepted += 1
        self.other.inverse.is_fresh = False


cdef double factor_in(const State* state, const State* other) noexcept nogil:
    """Return the f at which this chain's spike has the other's s.d."""
    return other.spike_factor * other.prior.full_spike_sd / state.prior.full_spike_sd


cdef double log_prior_gain(const State* state, const State* other) noexcept nogil:
    """Return the log of this chain's prior over the other's, at the other's position."""
    cdef Py_ssize_t j
    cdef double sd = other.spike_factor * other.prior.full_spike_sd
    if not SMALLEST_FACTOR < factor_in(state, other) < 1:
        return -INFINITY
    for j in range(state.width):
        if (
            fabs(other.beta[j]) < state.prior.slab_bound if other.included[j]
            else fabs(other.beta[j]) > state.prior.spike_bound
        ):
            return -INFINITY
    return other.size * (
        other.prior.log_slab_mass - log_slab_mass(&state.prior, other.slab_variance)
    ) + (state.width - other.size) * (
        log_spike_mass(&other.prior, sd) - log_spike_mass(&state.prior, sd)
    )


cdef void swap_values(double* one, double* other, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        one[i], other[i] = other[i], one[i]


cdef bint swap_coefficients(State* first, State* second) noexcept nogil:
    """Swap all coefficients and the spikes' s.d., if Metropolis accepts the exchange."""
    if not exponential(first.rng) > -log_prior_gain(first, second) - log_prior_gain(second, first):
        return False
    swap_values(first.beta, second.beta, first.width)
    swap_values(first.residual.values, second.residual.values, first.residual.length)
    first.holds_slabs, second.holds_slabs = second.holds_slabs, first.holds_slabs
    first.drift, second.drift = second.drift, first.drift
    cdef double factor = factor_in(second, first)
    set_spike_factor(first, factor_in(first, second))
    set_spike_factor(second, factor)
    return True


cdef bint swap_slabs(State* first, State* second) noexcept nogil:
    """Swap the members' coefficients, if Metropolis accepts the exchange."""
    if not (receive(first, second) and receive(second, first)):
        return False
    hold_slabs(first, True)
    hold_slabs(second, True)
    cdef double log_ratio = log_gain(first, second) + log_gain(second, first)
    if not exponential(first.rng) > -log_ratio:
        switch_coefficients(first, second)
        switch_coefficients(second, first)
        return False
    return True


cdef void swap_models(State* first, State* second) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(first.width):
        if first.included[j] != second.included[j]:
            toggle(first, j)
            toggle(second, j)
    cdef double slab_variance = first.slab_variance
    set_slab_variance(first, second.slab_variance)
    set_slab_variance(second, slab_variance)
    first.noise_variance, second.noise_variance = second.noise_variance, first.noise_variance


cdef bint receive(State* state, const State* other) noexcept nogil:
    """Put in `saved` what an exchange would bring. False if the truncation forbids it."""
    cdef Py_ssize_t j
    for j in other.members[:other.size]:
        if not fabs(other.beta[j]) >= state.prior.slab_bound:
            return False
        state.saved[j] = other.beta[j]
    for j in state.members[:state.size]:
        if not other.included[j]:
            state.saved[j] = 0 if state.prior.point_mass else draw_inside(
                state.rng, 0, 1 / sqrt(state.prior.spike_precision), state.prior.spike_bound
            )
    return True


cdef double log_gain(State* state, const State* other) noexcept nogil:
    """Switch to the saved coefficients, and return this chain's part of the log ratio."""
    cdef double before = residual_squares(state) / state.noise_variance
    switch_coefficients(state, other)
    return (
        0.5 * (before - residual_squares(state) / other.noise_variance)
        + state.size * state.prior.log_slab_mass
        - other.size * log_slab_mass(&state.prior, other.slab_variance)
    )


cdef void switch_coefficients(State* state, const State* other) noexcept nogil:
    """Exchange `beta` and `saved` for the members of either chain. Twice undoes it."""
    cdef Py_ssize_t j
    for j in other.members[:other.size]:
        switch(state, j)
    for j in state.members[:state.size]:
        if not other.included[j]:
            switch(state, j)


cdef inline void switch(State* state, Py_ssize_t j) noexcept nogil:
    shift(&state.residual, j, state.saved[j] - state.beta[j])
    state.beta[j], state.saved[j] = state.saved[j], state.beta[j]
