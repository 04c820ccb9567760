"""The non-centred form of the spikes: *raw* ones, which are untruncated and do not depend on f.

A spike is f times its raw one, except that a long one is mapped radially to within the bound. If
the raw spike is normal, the mapped one has the truncated normal's density but for a weight near 1,
and exactly so at width 2. So thousands of spikes can move at once, where one past its bound would
otherwise reject the move.
"""

from libc.math cimport INFINITY, expm1, log, log1p, sqrt
from libc.string cimport memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.coordinate cimport SpikeSlab, log_spike_mass
from dsss.kernels.draws.rng cimport normal
from dsss.kernels.core.residual cimport row_of
from dsss.kernels.core.state cimport State
from dsss.kernels.core.vector cimport axpy

cdef double MAPPED_SPAN = 6


cdef int init_transforms(Transforms* maps, const State* state, Arena arena) except -1:
    maps.kinds = <Transform*> arena.zeros(max(state.blocks.kind_count, 1), sizeof(Transform))
    maps.span = MAPPED_SPAN
    return 0


cdef void set_transforms(Transforms* maps, const State* state, double factor) noexcept nogil:
    cdef Py_ssize_t kind
    cdef const SpikeSlab* prior
    cdef Transform* radial
    cdef double sd, limit
    maps.factor = factor
    for kind in range(max(state.blocks.kind_count, 1)):
        prior = state.blocks.kinds + kind if state.blocks.kind_count else &state.prior
        radial, sd = maps.kinds + kind, factor * prior.full_spike_sd
        radial.width, radial.full_sd = prior.width, prior.full_spike_sd
        radial.precision = 1 / (sd * sd)
        limit = prior.spike_bound * prior.spike_bound * radial.precision
        radial.onset = max(limit - maps.span, 0.0)
        radial.room = -expm1(-0.5 * min(limit, maps.span))
        radial.log_room = log(radial.room)
        radial.log_mass = log_spike_mass(prior, sd)


cdef inline double mapped_squares(const Transform* radial, double squares) noexcept nogil:
    return radial.onset - 2 * log1p(radial.room * expm1(0.5 * (radial.onset - squares)))


cdef inline double raw_squares(const Transform* radial, double squares) noexcept nogil:
    cdef double share = expm1(0.5 * (radial.onset - squares)) / radial.room
    return radial.onset - 2 * log1p(share) if share > -1 else INFINITY


cdef inline double transform(
    const State* state, const Transforms* maps, bint forward, const double* given, double* out,
    double* offset,
) noexcept nogil:
    cdef const Transform* radial
    cdef Py_ssize_t j, end, lead = 0, length = state.residual.length
    cdef double squares, shrink, excess, log_weight = 0, factor = maps.factor
    cdef double scale = factor if forward else 1 / factor, unit = factor * factor if forward else 1
    memset(offset, 0, length * sizeof(double))
    while lead < state.width:
        radial = transform_of(state, maps, lead)
        end, squares = lead + radial.width, 0
        for j in range(lead, end):
            squares += given[j] * given[j]
            out[j] = scale * given[j]
        squares *= unit * radial.precision
        if squares > radial.onset:
            shrink = sqrt(
                mapped_squares(radial, squares) / squares if forward
                else squares / raw_squares(radial, squares)
            )
            for j in range(lead, end):
                excess = (shrink - 1) * (out[j] if forward else given[j] / shrink)
                out[j] *= shrink if forward else 1 / shrink
                axpy(excess, row_of(&state.residual, j), offset, length)
            if not state.included[lead]:
                log_weight += radial.log_room + (radial.width - 2) * log(shrink)
        if not state.included[lead]:
            log_weight -= radial.log_mass
        lead = end
    return log_weight


cdef double from_raw(
    const State* state, const Transforms* maps, const double* raw, double* spikes, double* offset
) noexcept nogil:
    """Fill `spikes`, and `offset` with X @ (spikes - f × raw) in the residual's form.

    Return the log of the outsiders' prior over the normal density of their raw spikes.
    """
    return transform(state, maps, True, raw, spikes, offset)


cdef double to_raw(
    const State* state, const Transforms* maps, const double* spikes, double* raw, double* offset
) noexcept nogil:
    """Undo `from_raw`, with the same offset and weight. A spike on its bound gives NaN."""
    return transform(state, maps, False, spikes, raw, offset)


cdef Py_ssize_t draw_spike(
    State* state, const Transforms* maps, Py_ssize_t lead, double* spikes
) noexcept nogil:
    """Draw one block's raw spike from its normal, and map it. Return the block's width."""
    cdef const Transform* radial = transform_of(state, maps, lead)
    cdef Py_ssize_t j
    cdef double squares = 0, scale = maps.factor * radial.full_sd
    for j in range(lead, lead + radial.width):
        spikes[j] = normal(state.rng)
        squares += spikes[j] * spikes[j]
    if squares > radial.onset:
        scale *= sqrt(mapped_squares(radial, squares) / squares)
    for j in range(lead, lead + radial.width):
        spikes[j] *= scale
    return radial.width
