"""Redrawing together the indicators of a few columns that are nearly dependent.

A total can stand in for its parts, and all of a factor's dummies for its reference level. The
models between are improbable, so no flip or swap crosses. This move weighs every pattern of a
cluster with the cuts ignored, while the other members absorb the change. It draws a pattern and
its coefficients, and keeps them if they respect the cuts, which is exact and reversible.
"""

from libc.math cimport exp, fabs, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.coordinate cimport SpikeSlab
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.inverse_root cimport (
    InverseRoot, Line, append, outsider_line, outsider_weights, remove, shift_spike,
)
from dsss.kernels.residual cimport cross, row_of
from dsss.kernels.state cimport State, clears_cuts, prior_of, toggle
from dsss.kernels.vector cimport axpy, dot

import numpy as np

cdef enum:
    SIDE = LARGEST_CLUSTER + 1

cdef double RARE_LEAP = 0.005  # keeps up tries at clusters that have not leapt yet

# Over the noise variance: the cluster's precision given the other members, and in the last column
# its linear term. Only the upper triangle is used.
ctypedef struct Table:
    double[SIDE][SIDE] at

ctypedef struct Weighing:
    Py_ssize_t size
    const Py_ssize_t* columns
    const double* balances  # the ratio of each slab's normalising constant to its spike's
    double* exponents
    double* factors
    bint resolved
    double leap  # the chance of flipping two columns or more


cdef set bound_columns(const State* state):
    cdef Py_ssize_t j, k
    cdef set bound = set()
    for j in range(state.width):
        if prior_of(state, j).width > 1:
            bound.add(j)
        for k in range(state.odds.parent_starts[j], state.odds.parent_starts[j + 1]):
            bound.update((j, state.odds.parents[k]))
    return bound


cdef int init_clusters(
    Clusters* clusters, sets, const State* state, const InverseRoot* inverse, Arena arena
) except -1:
    """Take those of the sets whose columns flip one by one, free of blocks and heredity."""
    cdef Py_ssize_t width = state.width
    if state.residual.has_rows and sets:
        raise ValueError("Clusters need the data as cross products.")
    for each in sets:
        if not 0 < len({j for j in each if 0 <= j < width}) == len(each) <= LARGEST_CLUSTER:
            raise ValueError(f"A cluster is from 1 to {LARGEST_CLUSTER} distinct columns.")
    bound = bound_columns(state)
    sets = [each for each in sets if bound.isdisjoint(each)]
    if not sets:
        return 0
    sizes = np.array([len(each) for each in sets], np.intp)
    columns = np.array([j for each in sets for j in each], np.intp)
    clusters.count = len(sets)
    starts = np.append(0, sizes.cumsum()).astype(np.intp)
    clusters.starts = <Py_ssize_t*> arena.borrow(starts, np.intp, clusters.count + 1)
    clusters.columns = <Py_ssize_t*> arena.borrow(columns, np.intp, len(columns))
    clusters.cumulative = arena.floats(clusters.count)
    clusters.tries, clusters.leaps = arena.floats(clusters.count), arena.floats(clusters.count)
    clusters.projections = arena.floats(LARGEST_CLUSTER * inverse.stride)
    clusters.exponents = arena.floats(1 << LARGEST_CLUSTER)
    clusters.factors = arena.floats(1 << LARGEST_CLUSTER)
    share_out_tries(clusters, 0)
    return 0


cdef double share_out_tries(Clusters* clusters, double size) noexcept nogil:
    """Favour the clusters that are cheap and have leapt. Return the mean operations of a try."""
    cdef Py_ssize_t c, width
    cdef double cost, chance, total = 0, mean_cost = 0
    for c in range(clusters.count):
        width = clusters.starts[c + 1] - clusters.starts[c]
        cost = width * (2000 + 4 * size * size) + 300 * (1 << width)
        chance = sqrt((RARE_LEAP + clusters.leaps[c] / (1 + clusters.tries[c])) / cost)
        total, mean_cost = total + chance, mean_cost + chance * cost
        clusters.cumulative[c] = total
    return mean_cost / total


cdef inline void eliminate(
    const Table* table, Table* rest, Py_ssize_t i, Py_ssize_t size, double variance
) noexcept nogil:
    """Integrate coefficient i out, leaving the table of the later ones in `rest`."""
    cdef Py_ssize_t a, b
    cdef double scale
    for a in range(i + 1, size):
        scale = table.at[i][a] * variance
        for b in range(a, size + 1):
            rest.at[a][b] = table.at[a][b] - scale * table.at[i][b]


cdef void weigh_patterns(
    Weighing* weighing, const State* state, const Table* table, Py_ssize_t i, Py_ssize_t pattern,
    Py_ssize_t pooled_in, double exponent, double factor,
) noexcept nogil:
    """Weigh every pattern that agrees with this one before column i."""
    if i == weighing.size:
        weighing.exponents[pattern], weighing.factors[pattern] = exponent, factor
        return
    cdef Table rest
    cdef Py_ssize_t j = weighing.columns[i]
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double q = table.at[i][i], h = table.at[i][weighing.size], variance
    cdef double odds = state.odds.own[j] or state.odds.pooled[pooled_in]
    if not (q + prior.slab_precision) * state.noise_variance > 1e-10 * state.residual.squares[j]:
        weighing.resolved = False
        return
    variance = 1 / (q + prior.slab_precision)
    eliminate(table, &rest, i, weighing.size, variance)
    weigh_patterns(
        weighing, state, &rest, i + 1, pattern | 1 << i, pooled_in + (not state.odds.own[j]),
        exponent + 0.5 * h * h * variance, factor * sqrt(variance) * weighing.balances[i] * odds,
    )
    if not prior.point_mass:
        variance = 1 / (q + prior.spike_precision)
        eliminate(table, &rest, i, weighing.size, variance)
        table = &rest
        exponent, factor = exponent + 0.5 * h * h * variance, factor * sqrt(variance)
    weigh_patterns(weighing, state, table, i + 1, pattern, pooled_in, exponent, factor)


cdef Py_ssize_t draw_pattern(
    Weighing* weighing, State* state, const Table* table, Py_ssize_t old
) noexcept nogil:
    """Return the indicators as bits, or -1 if rounding hides their weights."""
    cdef Py_ssize_t pattern, count = 1 << weighing.size
    cdef double weight, top = 0, total = 0, leaping = 0
    weigh_patterns(weighing, state, table, 0, 0, state.odds.pooled_in, 0, 1)
    if not weighing.resolved:
        return -1
    for pattern in range(count):
        top = max(top, weighing.exponents[pattern])
    for pattern in range(count):
        weight = weighing.factors[pattern] * exp(max(weighing.exponents[pattern] - top, -400.0))
        total = weighing.factors[pattern] = total + weight
        if (pattern ^ old) & ((pattern ^ old) - 1):
            leaping += weight
    if not 0 < total < 1e300:
        return -1
    weighing.leap = leaping / total
    total *= uniform(state.rng)
    pattern = 0
    while pattern < count - 1 and weighing.factors[pattern] <= total:
        pattern += 1
    return pattern


cdef bint draw_coefficients(
    const Weighing* weighing, State* state, Table* table, Py_ssize_t pattern, double* beta
) noexcept nogil:
    """Draw from the pattern's uncut normal, and tell whether the draw respects the cuts."""
    cdef Py_ssize_t i, b, size = weighing.size
    cdef const SpikeSlab* prior
    cdef double[LARGEST_CLUSTER] variances
    cdef double h
    for i in range(size):
        prior, variances[i] = prior_of(state, weighing.columns[i]), 0
        if pattern >> i & 1:
            variances[i] = 1 / (table.at[i][i] + prior.slab_precision)
        elif not prior.point_mass:
            variances[i] = 1 / (table.at[i][i] + prior.spike_precision)
        eliminate(table, table, i, size, variances[i])
    for i in range(size - 1, -1, -1):
        prior, h = prior_of(state, weighing.columns[i]), table.at[i][size]
        for b in range(i + 1, size):
            h -= table.at[i][b] * beta[b]
        beta[i] = h * variances[i] + sqrt(variances[i]) * normal(state.rng) if variances[i] else 0
        if not (
            fabs(beta[i]) >= prior.slab_bound if pattern >> i & 1
            else fabs(beta[i]) <= prior.spike_bound
        ):
            return False
    return True


cdef void fill_table(
    Table* table, const Weighing* weighing, const State* state, InverseRoot* inverse,
    double* projections, Py_ssize_t old,
) noexcept nogil:
    """Describe the cluster given the other members. Its spikes are still in the residual."""
    cdef Py_ssize_t a, b, j, size = weighing.size, padded = (inverse.size + 7) & ~7
    cdef double precision = 1 / state.noise_variance, product
    cdef Line line
    for a in range(size):
        j = weighing.columns[a]
        line = outsider_line(
            inverse, j, state.residual.squares[j], cross(&state.residual, j),
            0 if old >> a & 1 else state.beta[j],
        )
        memcpy(projections + a * inverse.stride, inverse.projection, padded * sizeof(double))
        table.at[a][a], table.at[a][size] = line.p * precision, line.g * precision
        for b in range(a):
            product = row_of(&state.residual, j)[weighing.columns[b]]
            product -= dot(projections + b * inverse.stride, inverse.projection, padded)
            table.at[b][a] = product = product * precision
            if not old >> b & 1:
                table.at[a][size] += product * state.beta[weighing.columns[b]]
            if not old >> a & 1:
                table.at[b][size] += product * state.beta[j]


cdef bint slide_together(
    const Weighing* weighing, State* state, InverseRoot* inverse, const double* projections,
    const double* beta, Py_ssize_t old, Py_ssize_t new,
) noexcept nogil:
    """Move the cluster to `beta`, unless that carries another member inside the cut."""
    cdef Py_ssize_t a, j, padded = (inverse.size + 7) & ~7
    cdef double change
    memset(inverse.projection, 0, padded * sizeof(double))
    for a in range(weighing.size):
        change = beta[a] - state.beta[weighing.columns[a]]
        axpy(change, projections + a * inverse.stride, inverse.projection, padded)
    outsider_weights(inverse)
    if state.blocks.kind_count:
        if not clears_cuts(state, 1, 1, inverse.weights, -1):
            return False
    else:
        for a in range(inverse.size):
            if not fabs(state.beta[state.members[a]] - inverse.weights[a]) >= state.prior.slab_bound:
                return False
    for a in range(inverse.size):
        state.beta[state.members[a]] -= inverse.weights[a]
    for a in range(weighing.size):
        j = weighing.columns[a]
        change = (0 if new >> a & 1 else beta[a]) - (0 if old >> a & 1 else state.beta[j])
        memcpy(inverse.projection, projections + a * inverse.stride, padded * sizeof(double))
        shift_spike(state, inverse, j, change)
        state.beta[j] = beta[a]
    return True


cdef inline Py_ssize_t count_bits(Py_ssize_t bits) noexcept nogil:
    return bits and 1 + count_bits(bits & (bits - 1))


cdef void cluster_step(Clusters* clusters, State* state, InverseRoot* inverse) noexcept nogil:
    """Redraw a random cluster, given a fresh root and a residual without slabs."""
    cdef Py_ssize_t a, j, c = 0, old = 0
    cdef double pick = uniform(state.rng) * clusters.cumulative[clusters.count - 1]
    cdef double[LARGEST_CLUSTER] beta, balances
    cdef Table table
    cdef Line line
    while c < clusters.count - 1 and clusters.cumulative[c] <= pick:
        c += 1
    cdef Weighing weighing = Weighing(
        clusters.starts[c + 1] - clusters.starts[c], clusters.columns + clusters.starts[c],
        &balances[0], clusters.exponents, clusters.factors, True, 0,
    )
    for a in range(weighing.size):
        j = weighing.columns[a]
        balances[a] = exp(prior_of(state, j).log_balance)
        if state.included[j]:
            old |= 1 << a
            remove(inverse, state.place[j])
            toggle(state, j)

    fill_table(&table, &weighing, state, inverse, clusters.projections, old)
    cdef Py_ssize_t new = draw_pattern(&weighing, state, &table, old)
    clusters.tries[c] += 1
    clusters.leaps[c] += weighing.leap
    if not (
        0 <= new != old
        and inverse.size + count_bits(new) <= inverse.capacity
        and draw_coefficients(&weighing, state, &table, new, beta)
        and slide_together(&weighing, state, inverse, clusters.projections, beta, old, new)
    ):
        new = old

    for a in range(weighing.size):
        j = weighing.columns[a]
        if new >> a & 1:
            line = outsider_line(
                inverse, j, state.residual.squares[j], cross(&state.residual, j), 0
            )
            outsider_weights(inverse)
            append(inverse, state, j, line)
            toggle(state, j)
