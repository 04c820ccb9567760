"""The factor f on every spike's s.d., uniform on (0, 1): given the spikes, and along with them.

The first move is quick where the data pin each spike down, and the second where they hardly notice
the spikes. Taking turns covers both (Yu and Meng 2011). Each is reversible.
"""

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from dsss.kernels.arena cimport Arena
from dsss.kernels.bend cimport Bend, bend_of, bend_spikes, free_spikes, init_bends, set_bends
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.draws.truncated cimport draw_inside
from dsss.kernels.residual cimport Residual, row_of
from dsss.kernels.state cimport (
    SMALLEST_FACTOR, State, hold_slabs, note_rescaling, set_spike_factor,
)
from dsss.kernels.vector cimport axpy, dot

cdef enum:
    WALK_STEPS = 3


cdef int init_factor_moves(FactorMoves* moves, const State* state, Arena arena) except -1:
    init_bends(&moves.bends, state, arena)
    moves.free, moves.spikes = arena.floats(state.width), arena.floats(state.width)
    moves.offset = arena.floats(state.residual.length)
    moves.base = arena.floats(state.residual.length)
    moves.share = arena.floats(state.residual.length)
    return 0


cdef double log_density(
    const State* state, FactorMoves* moves, const double* outsiders, double squares, double factor
) noexcept nogil:
    """Return that of log f, given each kind's number of spike coordinates."""
    cdef Py_ssize_t kind
    cdef const Bend* bend
    cdef double log_factor = log(factor), total = log_factor - 0.5 * squares / (factor * factor)
    set_bends(&moves.bends, state, factor)
    for kind in range(max(state.blocks.kind_count, 1)):
        bend = moves.bends.kinds + kind
        total -= outsiders[kind] * (log_factor + bend.log_mass / bend.width)
    return total


cdef void update_factor(State* state, FactorMoves* moves) noexcept nogil:
    """Walk in log f, given the spikes. This does not read the likelihood."""
    cdef Py_ssize_t j, _
    cdef const Bend* bend
    cdef double* outsiders = moves.free
    cdef double squares = 0, factor = state.spike_factor
    set_bends(&moves.bends, state, factor)
    for j in range(max(state.blocks.kind_count, 1)):
        outsiders[j] = 0
    for j in range(state.width):
        if not state.included[j]:
            bend = bend_of(state, &moves.bends, j)
            outsiders[bend - moves.bends.kinds] += 1
            squares += state.beta[j] * state.beta[j] * bend.precision
    squares *= factor * factor

    cdef double step = 2 / sqrt(2.0 * (state.width - state.size) + 1)
    cdef double proposed, density, current = log_density(state, moves, outsiders, squares, factor)
    for _ in range(WALK_STEPS):
        proposed = factor * exp(step * normal(state.rng))
        if SMALLEST_FACTOR < proposed < 1:
            density = log_density(state, moves, outsiders, squares, proposed)
            if exponential(state.rng) > current - density:
                factor, current = proposed, density
    set_spike_factor(state, factor)


cdef void rescale_spikes(State* state, FactorMoves* moves) noexcept nogil:
    """Draw f as the coefficient of the free spikes' joint column, then allow for their bending."""
    cdef Residual* residual = &state.residual
    cdef Py_ssize_t i, j, length = residual.length
    cdef double old = state.spike_factor
    cdef double* base = moves.base
    cdef double* share = moves.share
    hold_slabs(state, True)
    memcpy(moves.spikes, state.beta, state.width * sizeof(double))
    memcpy(base, residual.origin, length * sizeof(double))
    for j in state.members[:state.size]:
        moves.spikes[j] = 0
        axpy(-state.beta[j], row_of(residual, j), base, length)
    set_bends(&moves.bends, state, old)
    cdef double log_ratio = -free_spikes(
        state, &moves.bends, moves.spikes, moves.free, moves.offset
    )
    for i in range(length):
        share[i] = (base[i] - residual.values[i] - moves.offset[i]) / old

    cdef const double* column = share if residual.has_rows else moves.free
    cdef double new, h = dot(column, base, length) / state.noise_variance
    cdef double q = dot(column, share, length) / state.noise_variance
    if q > 1e-4:
        new = 0.5 + draw_inside(state.rng, h / q - 0.5, 1 / sqrt(q), 0.5)
        log_ratio -= (new - old) * (h - 0.5 * q * (new + old))
    else:
        new = uniform(state.rng)
    if not SMALLEST_FACTOR < new < 1:
        return

    set_bends(&moves.bends, state, new)
    log_ratio += bend_spikes(state, &moves.bends, moves.free, moves.spikes, moves.offset)
    for j in state.members[:state.size]:
        moves.spikes[j] = state.beta[j]
    # The fall in the RSS is summed as differences, since the RSS itself may round it away.
    cdef double fall = 0
    for i in range(length):
        base[i] -= new * share[i] + moves.offset[i]
        fall += (residual.values[i] + base[i]) * (
            residual.values[i] - base[i] if residual.has_rows else moves.spikes[i] - state.beta[i]
        )
    if exponential(state.rng) > -log_ratio - 0.5 * fall / state.noise_variance:
        memcpy(state.beta, moves.spikes, state.width * sizeof(double))
        memcpy(residual.values, base, length * sizeof(double))
        set_spike_factor(state, new)
        note_rescaling(state, new / old)
