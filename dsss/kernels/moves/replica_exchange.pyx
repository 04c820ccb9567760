"""Replica exchange: two chains at neighbouring δ swap their models, slabs and variances.

Each keeps its own spikes, and draws from its prior those of the columns that leave. Where the data
hardly notice the spikes, nearly every exchange is accepted, so each δ sees all that either finds.
"""

from libc.math cimport fabs, sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.coordinate cimport log_slab_mass
from dsss.kernels.draws.rng cimport exponential
from dsss.kernels.draws.truncated cimport draw_inside
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport State, hold_slabs, residual_squares, set_slab_variance, toggle


cdef class ReplicaExchange(Move):
    """Both chains must have the same data, single columns, and priors alike but for δ."""

    name = "replica exchange"
    cdef ChainState other

    def __init__(self, ChainState owner, ChainState other not None):
        Move.__init__(self, owner)
        one, two = owner.target, other.target
        if one.likelihood is not two.likelihood or one.blocks or two.blocks:
            raise ValueError("Only chains over the same single columns can exchange.")
        self.other = other

    cdef void step(self) noexcept nogil:
        self.tried += 1
        self.accepted += try_exchange(self.state, &self.other.state)
        self.other.inverse.is_fresh = False


cdef bint try_exchange(State* first, State* second) noexcept nogil:
    if not (receive(first, second) and receive(second, first)):
        return False
    hold_slabs(first, True)
    hold_slabs(second, True)
    cdef double log_ratio = log_gain(first, second) + log_gain(second, first)
    if not exponential(first.rng) > -log_ratio:
        switch_coefficients(first, second)
        switch_coefficients(second, first)
        return False

    cdef Py_ssize_t j
    for j in range(first.width):
        if first.included[j] != second.included[j]:
            toggle(first, j)
            toggle(second, j)
    cdef double slab_variance = first.slab_variance
    set_slab_variance(first, second.slab_variance)
    set_slab_variance(second, slab_variance)
    first.noise_variance, second.noise_variance = second.noise_variance, first.noise_variance
    return True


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
