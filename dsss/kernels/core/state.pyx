"""Where a chain is, and the running sums that go with it."""

from dsss.kernels.core.coordinate cimport SpikeSlab, log_slab_mass, set_slab, set_spike
from dsss.kernels.core.residual cimport reset, shift
from dsss.kernels.core.vector cimport dot


cdef void set_slab_variance(State* state, double variance) noexcept nogil:
    cdef Py_ssize_t kind
    cdef SpikeSlab* prior
    state.slab_variance = variance
    set_slab(&state.prior, variance, log_slab_mass(&state.prior, variance))
    for kind in range(state.blocks.kind_count):
        prior = state.blocks.kinds + kind
        set_slab(prior, variance, log_slab_mass(prior, variance))


cdef void set_spike_factor(State* state, double factor) noexcept nogil:
    cdef Py_ssize_t kind
    cdef SpikeSlab* prior
    if factor == state.spike_factor:
        return
    state.spike_factor = factor
    for kind in range(-1, state.blocks.kind_count):
        prior = state.blocks.kinds + kind if kind >= 0 else &state.prior
        set_spike(prior, factor * prior.full_spike_sd)
        set_slab(prior, state.slab_variance, prior.log_slab_mass)


cdef double log_mass_change(const State* state, double variance, Py_ssize_t skip) noexcept nogil:
    """Return what the included blocks' log masses gain at this slab variance, but for one block."""
    cdef Py_ssize_t kind, count
    cdef const SpikeSlab* prior
    cdef double change = 0
    if not state.blocks.kind_count:
        return state.size * (log_slab_mass(&state.prior, variance) - state.prior.log_slab_mass)
    for kind in range(state.blocks.kind_count):
        prior = state.blocks.kinds + kind
        count = state.blocks.coordinates_in[kind] // prior.width
        if skip >= 0 and state.included[skip] and state.blocks.kind_of[skip] == kind:
            count -= 1
        if count:
            change += count * (log_slab_mass(prior, variance) - prior.log_slab_mass)
    return change


cdef void toggle(State* state, Py_ssize_t j) noexcept nogil:
    """Move column j to the other piece. The last member takes the place of one that leaves."""
    cdef Py_ssize_t k, last, step = -1 if state.included[j] else 1
    if state.included[j]:
        last = state.members[state.size - 1]
        state.members[state.place[j]] = last
        state.place[last] = state.place[j]
    else:
        state.members[state.size] = j
        state.place[j] = state.size
    state.included[j] ^= 1
    state.size += step
    if state.blocks.kind_count:
        state.blocks.coordinates_in[state.blocks.kind_of[j]] += step
    if not state.odds.own[j]:
        state.odds.pooled_in += step
    if state.odds.has_parents:
        for k in range(state.odds.parent_starts[j], state.odds.parent_starts[j + 1]):
            state.odds.children_in[state.odds.parents[k]] += step


cdef void hold_slabs(State* state, bint hold) noexcept nogil:
    """Choose whether the residual takes away the slabs' share as well as the spikes'."""
    cdef Py_ssize_t j
    if hold != state.holds_slabs:
        state.holds_slabs = hold
        for j in state.members[:state.size]:
            shift(&state.residual, j, state.beta[j] if hold else -state.beta[j])


cdef void recompute_residual(State* state) noexcept nogil:
    cdef Py_ssize_t j
    reset(&state.residual)
    state.drift = 1
    for j in range(state.width):
        if state.holds_slabs or not state.included[j]:
            shift(&state.residual, j, state.beta[j])


cdef void note_rescaling(State* state, double ratio) noexcept nogil:
    """Follow a move that read the spikes' share off the residual, and multiplied it by `ratio`.

    That multiplies the rounding error too. Among few spikes such factors compound within a few
    sweeps, until the error swamps the data.
    """
    state.drift = max(state.drift * ratio, 1.0)
    if state.drift > 1000:
        recompute_residual(state)


cdef double residual_squares(const State* state) noexcept nogil:
    """Return r @ r for the residual as it is held."""
    cdef const Residual* residual = &state.residual
    cdef Py_ssize_t j
    if state.prior.point_mass and not state.holds_slabs:
        return residual.total
    if residual.has_rows:
        return dot(residual.values, residual.values, residual.length)
    cdef double explained = (
        dot(state.beta, residual.origin, state.width)
        + dot(state.beta, residual.values, state.width)
    )
    if not state.holds_slabs:
        for j in state.members[:state.size]:
            explained -= state.beta[j] * (residual.origin[j] + residual.values[j])
    return residual.total - explained
