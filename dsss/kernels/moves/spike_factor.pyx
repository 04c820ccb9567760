"""The factor f on every spike's s.d., uniform on (0, 1): given the spikes, and along with them.

The first move is quick where the data pin each spike down, and the second where they hardly notice
the spikes. Taking turns covers both (Yu and Meng 2011). Each is reversible.
"""

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.noncentred cimport (
    Transform, Transforms, from_raw, init_transforms, set_transforms, to_raw, transform_of,
)
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.draws.truncated cimport draw_inside
from dsss.kernels.core.residual cimport Residual, row_of
from dsss.kernels.core.state cimport (
    SMALLEST_FACTOR, State, hold_slabs, note_rescaling, set_spike_factor,
)
from dsss.kernels.core.vector cimport axpy, dot

cdef enum:
    WALK_STEPS = 3


cdef class SpikeFactor(Move):
    """A random walk in log f, given the spikes. It does not read the likelihood."""

    name = "spike factor, centred"
    parameters = {"spike_factor": ()}
    cdef Transforms maps
    cdef double* outsiders  # each kind's number of spike coordinates

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        init_transforms(&self.maps, self.state, self.arena)
        self.outsiders = self.arena.floats(max(self.state.blocks.kind_count, 1))

    @staticmethod
    def applies(ChainState owner):
        return owner.target.learns_spike

    cdef double log_density(self, double squares, double factor) noexcept nogil:
        cdef Py_ssize_t kind
        cdef const Transform* radial
        cdef double log_factor = log(factor), total = log_factor - 0.5 * squares / (factor * factor)
        set_transforms(&self.maps, self.state, factor)
        for kind in range(max(self.state.blocks.kind_count, 1)):
            radial = self.maps.kinds + kind
            total -= self.outsiders[kind] * (log_factor + radial.log_mass / radial.width)
        return total

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t j, _
        cdef const Transform* radial
        cdef double squares = 0, factor = state.spike_factor
        set_transforms(&self.maps, state, factor)
        for j in range(max(state.blocks.kind_count, 1)):
            self.outsiders[j] = 0
        for j in range(state.width):
            if not state.included[j]:
                radial = transform_of(state, &self.maps, j)
                self.outsiders[radial - self.maps.kinds] += 1
                squares += state.beta[j] * state.beta[j] * radial.precision
        squares *= factor * factor

        cdef double step = 2 / sqrt(2.0 * (state.width - state.size) + 1)
        cdef double proposed, density, current = self.log_density(squares, factor)
        self.tried += WALK_STEPS
        for _ in range(WALK_STEPS):
            proposed = factor * exp(step * normal(state.rng))
            if SMALLEST_FACTOR < proposed < 1:
                density = self.log_density(squares, proposed)
                if exponential(state.rng) > current - density:
                    factor, current = proposed, density
                    self.accepted += 1
        set_spike_factor(state, factor)

    cdef void record(self, double* out) noexcept nogil:
        out[0] = self.state.spike_factor


cdef class RescaleSpikes(Move):
    """Draws f as the coefficient of the raw spikes' joint column, and allows for truncation."""

    name = "spike factor, non-centred"
    cdef Transforms maps
    cdef double* raw  # by coordinate
    cdef double* spikes
    cdef double* offset  # in the residual's form
    cdef double* base
    cdef double* share

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        cdef Py_ssize_t width = self.state.width, length = self.state.residual.length
        init_transforms(&self.maps, self.state, self.arena)
        self.raw, self.spikes = self.arena.floats(width), self.arena.floats(width)
        self.offset, self.base = self.arena.floats(length), self.arena.floats(length)
        self.share = self.arena.floats(length)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.learns_spike

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Residual* residual = &state.residual
        cdef Py_ssize_t i, j, length = residual.length
        cdef double old = state.spike_factor
        cdef double* base = self.base
        cdef double* share = self.share
        self.tried += 1
        hold_slabs(state, True)
        memcpy(self.spikes, state.beta, state.width * sizeof(double))
        memcpy(base, residual.origin, length * sizeof(double))
        for j in state.members[:state.size]:
            self.spikes[j] = 0
            axpy(-state.beta[j], row_of(residual, j), base, length)
        set_transforms(&self.maps, state, old)
        cdef double log_ratio = -to_raw(
            state, &self.maps, self.spikes, self.raw, self.offset
        )
        for i in range(length):
            share[i] = (base[i] - residual.values[i] - self.offset[i]) / old

        cdef const double* column = share if residual.has_rows else self.raw
        cdef double new, h = dot(column, base, length) / state.noise_variance
        cdef double q = dot(column, share, length) / state.noise_variance
        if q > 1e-4:
            new = 0.5 + draw_inside(state.rng, h / q - 0.5, 1 / sqrt(q), 0.5)
            log_ratio -= (new - old) * (h - 0.5 * q * (new + old))
        else:
            new = uniform(state.rng)
        if not SMALLEST_FACTOR < new < 1:
            return

        set_transforms(&self.maps, state, new)
        log_ratio += from_raw(state, &self.maps, self.raw, self.spikes, self.offset)
        for j in state.members[:state.size]:
            self.spikes[j] = state.beta[j]
        # The fall in the RSS is summed as differences, since the RSS itself may round it away.
        cdef double fall = 0
        for i in range(length):
            base[i] -= new * share[i] + self.offset[i]
            fall += (residual.values[i] + base[i]) * (
                residual.values[i] - base[i] if residual.has_rows
                else self.spikes[i] - state.beta[i]
            )
        if exponential(state.rng) > -log_ratio - 0.5 * fall / state.noise_variance:
            memcpy(state.beta, self.spikes, state.width * sizeof(double))
            memcpy(residual.values, base, length * sizeof(double))
            set_spike_factor(state, new)
            note_rescaling(state, new / old)
            self.accepted += 1
