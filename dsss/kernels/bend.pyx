"""Spikes as the images of free ones, which have no cut and do not depend on the factor f.

A spike is f times its free one, except that a long one is bent back inside the cut. If the free
spike is normal, the bent one has the cut normal's density but for a weight near 1, and exactly so
at width 2. So thousands of spikes can move at once, where one that crossed would veto them all.
"""

from libc.math cimport INFINITY, expm1, log, log1p, sqrt
from libc.string cimport memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.coordinate cimport SpikeSlab, log_spike_mass
from dsss.kernels.draws.rng cimport normal
from dsss.kernels.residual cimport row_of
from dsss.kernels.state cimport State
from dsss.kernels.vector cimport axpy

# From the knee to the cut. Less bends fewer spikes, and makes their weights less even.
cdef double BENT_SPAN = 6


cdef int init_bends(Bends* bends, const State* state, Arena arena) except -1:
    bends.kinds = <Bend*> arena.zeros(max(state.blocks.kind_count, 1), sizeof(Bend))
    return 0


cdef void set_bends(Bends* bends, const State* state, double factor) noexcept nogil:
    cdef Py_ssize_t kind
    cdef const SpikeSlab* prior
    cdef Bend* bend
    cdef double sd, limit
    bends.factor = factor
    for kind in range(max(state.blocks.kind_count, 1)):
        prior = state.blocks.kinds + kind if state.blocks.kind_count else &state.prior
        bend, sd = bends.kinds + kind, factor * prior.full_spike_sd
        bend.width, bend.full_sd, bend.precision = prior.width, prior.full_spike_sd, 1 / (sd * sd)
        limit = prior.spike_bound * prior.spike_bound * bend.precision
        bend.knee = max(limit - BENT_SPAN, 0.0)
        bend.room = -expm1(-0.5 * min(limit, BENT_SPAN))
        bend.log_room = log(bend.room)
        bend.log_mass = log_spike_mass(prior, sd)


cdef inline double bent_squares(const Bend* bend, double squares) noexcept nogil:
    return bend.knee - 2 * log1p(bend.room * expm1(0.5 * (bend.knee - squares)))


cdef inline double free_squares(const Bend* bend, double squares) noexcept nogil:
    cdef double share = expm1(0.5 * (bend.knee - squares)) / bend.room
    return bend.knee - 2 * log1p(share) if share > -1 else INFINITY


cdef inline double transform(
    const State* state, const Bends* bends, bint bending, const double* given, double* out,
    double* offset,
) noexcept nogil:
    cdef const Bend* bend
    cdef Py_ssize_t j, end, lead = 0, length = state.residual.length
    cdef double squares, shrink, excess, log_weight = 0, factor = bends.factor
    cdef double scale = factor if bending else 1 / factor, unit = factor * factor if bending else 1
    memset(offset, 0, length * sizeof(double))
    while lead < state.width:
        bend = bend_of(state, bends, lead)
        end, squares = lead + bend.width, 0
        for j in range(lead, end):
            squares += given[j] * given[j]
            out[j] = scale * given[j]
        squares *= unit * bend.precision
        if squares > bend.knee:
            shrink = sqrt(
                bent_squares(bend, squares) / squares if bending
                else squares / free_squares(bend, squares)
            )
            for j in range(lead, end):
                excess = (shrink - 1) * (out[j] if bending else given[j] / shrink)
                out[j] *= shrink if bending else 1 / shrink
                axpy(excess, row_of(&state.residual, j), offset, length)
            if not state.included[lead]:
                log_weight += bend.log_room + (bend.width - 2) * log(shrink)
        if not state.included[lead]:
            log_weight -= bend.log_mass
        lead = end
    return log_weight


cdef double bend_spikes(
    const State* state, const Bends* bends, const double* free, double* spikes, double* offset
) noexcept nogil:
    """Fill `spikes`, and `offset` with X @ (spikes - f × free) in the residual's form.

    Return the log of the outsiders' prior over the normal density of their free spikes.
    """
    return transform(state, bends, True, free, spikes, offset)


cdef double free_spikes(
    const State* state, const Bends* bends, const double* spikes, double* free, double* offset
) noexcept nogil:
    """Undo `bend_spikes`, with the same offset and weight. A spike on its cut gives NaN."""
    return transform(state, bends, False, spikes, free, offset)


cdef Py_ssize_t draw_bent(
    State* state, const Bends* bends, Py_ssize_t lead, double* spikes
) noexcept nogil:
    """Draw one block's free spike from its normal, and bend it. Return the block's width."""
    cdef const Bend* bend = bend_of(state, bends, lead)
    cdef Py_ssize_t j
    cdef double squares = 0, scale = bends.factor * bend.full_sd
    for j in range(lead, lead + bend.width):
        spikes[j] = normal(state.rng)
        squares += spikes[j] * spikes[j]
    if squares > bend.knee:
        scale *= sqrt(bent_squares(bend, squares) / squares)
    for j in range(lead, lead + bend.width):
        spikes[j] *= scale
    return bend.width
