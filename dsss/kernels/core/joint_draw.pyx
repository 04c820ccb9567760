"""Drawing several blocks from their joint normal conditional, a coordinate at a time.

A single column's draw is truncated and weighted by its mass, as in the GHK simulator; a wide
block's is kept if it respects the bound.
"""

from libc.math cimport NAN, log, sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.residual cimport cross, row_of
from dsss.kernels.core.state cimport State, prior_odds, prior_of, toggle
from dsss.kernels.core.vector cimport dot
from dsss.kernels.draws.normal cimport log_inside, log_outside
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.draws.truncated cimport draw_inside, draw_outside


cdef Local* new_local(Py_ssize_t room, Arena arena) except NULL:
    """Return one for up to this many coordinates."""
    cdef Py_ssize_t a
    cdef Local* local = <Local*> arena.zeros(1, sizeof(Local))
    cdef double* rows = arena.floats((2 * room + 3) * room)
    local.at, local.q = arena.indices(room), <double**> arena.zeros(2 * room, sizeof(double*))
    for a in range(2 * room):
        local.q[a] = rows + (3 + a) * room
    local.h, local.whitened, local.x = rows, rows + room, rows + 2 * room
    local.root = local.q + room
    return local


cdef void fill_likelihood(Local* local, const State* state) noexcept nogil:
    cdef Py_ssize_t a, b, j, k
    cdef const double* row
    cdef double precision = 1 / state.noise_variance, product
    for a in range(local.size):
        j = local.at[a]
        row, local.x[a] = row_of(&state.residual, j), state.beta[j]
        local.q[a][a] = precision * state.residual.squares[j]
        local.h[a] = precision * cross(&state.residual, j) + local.q[a][a] * local.x[a]
        for b in range(a):
            k = local.at[b]
            product = local.q[a][b] = precision * (
                dot(row, row_of(&state.residual, k), state.residual.length)
                if state.residual.has_rows else row[k]
            )
            local.h[a] += product * local.x[b]
            local.h[b] += product * local.x[a]


cdef double factor(Local* local, const State* state) noexcept nogil:
    """Return the log of the untruncated integral, or NaN if rounding hides it."""
    cdef Py_ssize_t a, b, j
    cdef const SpikeSlab* prior
    cdef double* row
    cdef double pivot, total = 0
    for a in range(local.size):
        j, row = local.at[a], local.root[a]
        prior, local.whitened[a] = prior_of(state, j), 0
        if prior.point_mass and not state.included[j]:
            for b in range(a + 1):
                row[b] = 0
            continue
        for b in range(a):  # the diagonal is held as its inverse
            row[b] = (local.q[a][b] - dot(row, local.root[b], b)) * local.root[b][b]
        pivot = local.q[a][a] - dot(row, row, a)
        pivot += prior.slab_precision if state.included[j] else prior.spike_precision
        if not pivot > 1e-11 * local.q[a][a]:
            return NAN
        row[a] = 1 / sqrt(pivot)
        local.whitened[a] = (local.h[a] - dot(row, local.whitened, a)) * row[a]
        total += log(row[a]) + 0.5 * local.whitened[a] * local.whitened[a]
    return total


cdef double log_masses(Local* local, State* state, bint draws) noexcept nogil:
    """Return the log mass that truncation leaves on the way to `x`, or on the way to a new one."""
    cdef Py_ssize_t a, b, j
    cdef const SpikeSlab* prior
    cdef double mean, sd, bound, total = 0, squares = 0
    cdef bint is_in
    for a in range(local.size - 1, -1, -1):
        j, sd, mean = local.at[a], local.root[a][a], local.whitened[a]
        prior, is_in = prior_of(state, j), state.included[j]
        bound = prior.slab_bound if is_in else prior.spike_bound
        for b in range(a + 1, local.size):
            mean -= local.root[b][a] * local.x[b]
        mean *= sd
        if not sd:
            local.x[a] = 0
        elif prior.width == 1:
            total += log_outside(mean, sd, bound) if is_in else log_inside(mean, sd, bound)
            if draws and is_in:
                local.x[a] = draw_outside(state.rng, mean, sd, bound)
            elif draws:
                local.x[a] = draw_inside(state.rng, mean, sd, bound)
        elif draws:
            local.x[a] = mean + sd * normal(state.rng)
            squares += local.x[a] * local.x[a]
            if state.blocks.lead_of[j] == j:
                if (squares >= bound * bound) != is_in:
                    return NAN
                squares = 0
    return total


cdef double flip(State* state, Py_ssize_t lead) noexcept nogil:
    """Flip a block's indicator. Return the change in the log prior, but for the exponentials."""
    cdef const SpikeSlab* prior = prior_of(state, lead)
    cdef double log_odds = log(prior_odds(state, lead)) + prior.log_balance
    cdef Py_ssize_t j
    for j in range(lead, lead + prior.width):
        toggle(state, j)
    return log_odds if state.included[lead] else -log_odds


cdef Py_ssize_t draw_from(State* state, const double* sums, Py_ssize_t count) noexcept nogil:
    """Draw a number below `count`, given the running sums of their chances."""
    cdef double pick = uniform(state.rng)
    cdef Py_ssize_t half, low = 0
    while count > 1:
        half = count // 2
        low, count = low + half * (sums[low + half] <= pick), count - half
    return low
