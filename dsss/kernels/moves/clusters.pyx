"""Redrawing together the indicators of a few columns that are nearly dependent.

A total can stand in for its parts, and all of a factor's dummies for its reference level. The
models between are improbable, so no flip or swap crosses. This move weighs every pattern of a
cluster with the truncation ignored, while the other members absorb the change. It draws a pattern
and its coefficients, and keeps them if they respect the bounds, which is exact and reversible.
"""

from libc.math cimport exp, fabs, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move
from dsss.kernels.moves.cluster_search cimport LARGEST_CLUSTER
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.core.inverse_root cimport (
    InverseRoot, Line, append, outsider_line, outsider_weights, refresh, remove, shift_spike,
)
from dsss.kernels.core.residual cimport cross, row_of
from dsss.kernels.core.state cimport State, clears_bounds, prior_of, toggle
from dsss.kernels.core.vector cimport axpy, dot

import numpy as np

from dsss.kernels.moves.cluster_search import find_clusters

cdef enum:
    SIDE = LARGEST_CLUSTER + 1

cdef double RARE_MULTIPLE = 0.005  # keeps up tries at clusters with no multiple flip yet

# Over the noise variance: the cluster's precision given the other members, and in the last column
# its linear term. Only the upper triangle is used.
ctypedef struct Table:
    double[SIDE][SIDE] at

ctypedef struct Cluster:
    Py_ssize_t size
    const Py_ssize_t* columns
    const double* balances  # the ratio of each slab's normalising constant to its spike's
    double* exponents
    double* factors
    bint resolved
    double multiple  # the chance of flipping two columns or more


cdef set tied_columns(const State* state):
    cdef Py_ssize_t j, k
    cdef set tied = set()
    for j in range(state.width):
        if prior_of(state, j).width > 1:
            tied.add(j)
        for k in range(state.odds.parent_starts[j], state.odds.parent_starts[j + 1]):
            tied.update((j, state.odds.parents[k]))
    return tied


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
    Cluster* cluster, const State* state, const Table* table, Py_ssize_t i, Py_ssize_t pattern,
    Py_ssize_t pooled_in, double exponent, double factor,
) noexcept nogil:
    """Weigh every pattern that agrees with this one before column i."""
    if i == cluster.size:
        cluster.exponents[pattern], cluster.factors[pattern] = exponent, factor
        return
    cdef Table rest
    cdef Py_ssize_t j = cluster.columns[i]
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double q = table.at[i][i], h = table.at[i][cluster.size], variance
    cdef double odds = state.odds.own[j] or state.odds.pooled[pooled_in]
    if not (q + prior.slab_precision) * state.noise_variance > 1e-10 * state.residual.squares[j]:
        cluster.resolved = False
        return
    variance = 1 / (q + prior.slab_precision)
    eliminate(table, &rest, i, cluster.size, variance)
    weigh_patterns(
        cluster, state, &rest, i + 1, pattern | 1 << i, pooled_in + (not state.odds.own[j]),
        exponent + 0.5 * h * h * variance, factor * sqrt(variance) * cluster.balances[i] * odds,
    )
    if not prior.point_mass:
        variance = 1 / (q + prior.spike_precision)
        eliminate(table, &rest, i, cluster.size, variance)
        table = &rest
        exponent, factor = exponent + 0.5 * h * h * variance, factor * sqrt(variance)
    weigh_patterns(cluster, state, table, i + 1, pattern, pooled_in, exponent, factor)


cdef Py_ssize_t draw_pattern(
    Cluster* cluster, State* state, const Table* table, Py_ssize_t old
) noexcept nogil:
    """Return the indicators as bits, or -1 if rounding hides their weights."""
    cdef Py_ssize_t pattern, count = 1 << cluster.size
    cdef double weight, top = 0, total = 0, multiple = 0
    weigh_patterns(cluster, state, table, 0, 0, state.odds.pooled_in, 0, 1)
    if not cluster.resolved:
        return -1
    for pattern in range(count):
        top = max(top, cluster.exponents[pattern])
    for pattern in range(count):
        weight = cluster.factors[pattern] * exp(max(cluster.exponents[pattern] - top, -400.0))
        total = cluster.factors[pattern] = total + weight
        if (pattern ^ old) & ((pattern ^ old) - 1):
            multiple += weight
    if not 0 < total < 1e300:
        return -1
    cluster.multiple = multiple / total
    total *= uniform(state.rng)
    pattern = 0
    while pattern < count - 1 and cluster.factors[pattern] <= total:
        pattern += 1
    return pattern


cdef bint draw_coefficients(
    const Cluster* cluster, State* state, Table* table, Py_ssize_t pattern, double* beta
) noexcept nogil:
    """Draw from the pattern's untruncated normal, and tell whether the draw respects the bounds."""
    cdef Py_ssize_t i, b, size = cluster.size
    cdef const SpikeSlab* prior
    cdef double[LARGEST_CLUSTER] variances
    cdef double h
    for i in range(size):
        prior, variances[i] = prior_of(state, cluster.columns[i]), 0
        if pattern >> i & 1:
            variances[i] = 1 / (table.at[i][i] + prior.slab_precision)
        elif not prior.point_mass:
            variances[i] = 1 / (table.at[i][i] + prior.spike_precision)
        eliminate(table, table, i, size, variances[i])
    for i in range(size - 1, -1, -1):
        prior, h = prior_of(state, cluster.columns[i]), table.at[i][size]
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
    Table* table, const Cluster* cluster, const State* state, InverseRoot* inverse,
    double* projections, Py_ssize_t old,
) noexcept nogil:
    """Describe the cluster given the other members. Its spikes are still in the residual."""
    cdef Py_ssize_t a, b, j, size = cluster.size, padded = (inverse.size + 7) & ~7
    cdef double precision = 1 / state.noise_variance, product
    cdef Line line
    for a in range(size):
        j = cluster.columns[a]
        line = outsider_line(
            inverse, j, state.residual.squares[j], cross(&state.residual, j),
            0 if old >> a & 1 else state.beta[j],
        )
        memcpy(projections + a * inverse.stride, inverse.projection, padded * sizeof(double))
        table.at[a][a], table.at[a][size] = line.p * precision, line.g * precision
        for b in range(a):
            product = row_of(&state.residual, j)[cluster.columns[b]]
            product -= dot(projections + b * inverse.stride, inverse.projection, padded)
            table.at[b][a] = product = product * precision
            if not old >> b & 1:
                table.at[a][size] += product * state.beta[cluster.columns[b]]
            if not old >> a & 1:
                table.at[b][size] += product * state.beta[j]


cdef bint slide_together(
    const Cluster* cluster, State* state, InverseRoot* inverse, const double* projections,
    const double* beta, Py_ssize_t old, Py_ssize_t new,
) noexcept nogil:
    """Move the cluster to `beta`, unless that carries another member inside the bound."""
    cdef Py_ssize_t a, j, padded = (inverse.size + 7) & ~7
    cdef double change
    memset(inverse.projection, 0, padded * sizeof(double))
    for a in range(cluster.size):
        change = beta[a] - state.beta[cluster.columns[a]]
        axpy(change, projections + a * inverse.stride, inverse.projection, padded)
    outsider_weights(inverse)
    if not clears_bounds(state, 1, 1, inverse.weights, -1):
        return False
    for a in range(inverse.size):
        state.beta[state.members[a]] -= inverse.weights[a]
    for a in range(cluster.size):
        j = cluster.columns[a]
        change = (0 if new >> a & 1 else beta[a]) - (0 if old >> a & 1 else state.beta[j])
        memcpy(inverse.projection, projections + a * inverse.stride, padded * sizeof(double))
        shift_spike(state, inverse, j, change)
        state.beta[j] = beta[a]
    return True


cdef inline Py_ssize_t count_bits(Py_ssize_t bits) noexcept nogil:
    return bits and 1 + count_bits(bits & (bits - 1))


cdef class ClusterGibbs(Move):
    """About `rate` steps, each on a random one of `clusters`; by default those that the data have.

    It leaves out any with a column in a wide block, or under heredity.
    """

    name = "cluster Gibbs"
    cdef public double rate
    cdef Py_ssize_t count
    cdef const Py_ssize_t* starts  # cluster c is columns[starts[c]:starts[c + 1]]
    cdef const Py_ssize_t* columns
    cdef double* cumulative  # running sums of the chances of being tried, not normalised
    cdef double* projections  # of each of a cluster's columns
    cdef double* exponents  # a pattern's weight is its factor times the exponential of this
    cdef double* factors
    cdef double* tries  # by cluster
    cdef double* multiple  # how many of those were expected to flip two columns or more

    def __init__(self, ChainState owner, clusters=None):
        Move.__init__(self, owner)
        self.keeps_root = True
        if self.state.residual.has_rows:
            raise ValueError("Clusters need the data as cross products.")
        if clusters is None:
            if "clusters" not in owner.shared:
                owner.shared["clusters"] = find_clusters(owner.target.likelihood.matrix)
            clusters = owner.shared["clusters"]
        for each in clusters:
            distinct = {j for j in each if 0 <= j < self.state.width}
            if not 0 < len(distinct) == len(each) <= LARGEST_CLUSTER:
                raise ValueError(f"A cluster is from 1 to {LARGEST_CLUSTER} distinct columns.")
        clusters = list(filter(tied_columns(self.state).isdisjoint, clusters))
        starts = np.cumsum([0, *map(len, clusters)], dtype=np.intp)
        columns = np.array([j for each in clusters for j in each], np.intp)
        self.count = count = len(clusters)
        self.starts = <Py_ssize_t*> self.arena.borrow(starts, np.intp, count + 1)
        self.columns = <Py_ssize_t*> self.arena.borrow(columns, np.intp, len(columns))
        self.cumulative = self.arena.floats(count)
        self.tries, self.multiple = self.arena.floats(count), self.arena.floats(count)
        self.projections = self.arena.floats(LARGEST_CLUSTER * self.inverse.stride)
        self.exponents = self.arena.floats(1 << LARGEST_CLUSTER)
        self.factors = self.arena.floats(1 << LARGEST_CLUSTER)
        self.share_out_tries(0)

    @staticmethod
    def applies(ChainState owner):
        # With few rows to spare, any column is nearly a combination of others by chance.
        data = owner.target.likelihood
        is_tall = not data.holds_rows and data.df >= 1.25 * data.width
        return owner.capacity and owner.state.selecting and is_tall

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _
        if self.count and refresh(self.inverse, self.state):
            for _ in range(<Py_ssize_t> (self.rate + uniform(self.state.rng))):
                self.redraw_one()

    cdef void adapt(self) noexcept nogil:
        self.rate = self.count / (12.0 if self.state.width > 200 else 48.0)  # a few tries of each

    def end_warm_up(self):
        # A share of the time, which is small among few columns, where single flips cross anyway.
        cdef double size = self.state.warm_up.size, width = self.state.width
        share = max(0.04, min(0.6, (width / 300) ** 2))
        if self.count:
            self.rate = share * (width * (1000 + size * size)) / self.share_out_tries(size)

    cdef double share_out_tries(self, double size) noexcept:
        """Favour the clusters that are cheap and flip several columns. Return a try's mean cost."""
        cdef Py_ssize_t c, width
        cdef double cost, chance, total = 0, mean_cost = 0
        for c in range(self.count):
            width = self.starts[c + 1] - self.starts[c]
            cost = width * (2000 + 4 * size * size) + 300 * (1 << width)
            chance = sqrt((RARE_MULTIPLE + self.multiple[c] / (1 + self.tries[c])) / cost)
            total, mean_cost = total + chance, mean_cost + chance * cost
            self.cumulative[c] = total
        return mean_cost / total

    cdef void redraw_one(self) noexcept nogil:
        cdef State* state = self.state
        cdef InverseRoot* inverse = self.inverse
        cdef Py_ssize_t a, j, c = 0, old = 0
        cdef double pick = uniform(state.rng) * self.cumulative[self.count - 1]
        cdef double[LARGEST_CLUSTER] beta, balances
        cdef Table table
        cdef Line line
        while c < self.count - 1 and self.cumulative[c] <= pick:
            c += 1
        cdef Cluster cluster = Cluster(
            self.starts[c + 1] - self.starts[c], self.columns + self.starts[c],
            &balances[0], self.exponents, self.factors, True, 0,
        )
        for a in range(cluster.size):
            j = cluster.columns[a]
            balances[a] = exp(prior_of(state, j).log_balance)
            if state.included[j]:
                old |= 1 << a
                remove(inverse, state.place[j])
                toggle(state, j)

        fill_table(&table, &cluster, state, inverse, self.projections, old)
        cdef Py_ssize_t new = draw_pattern(&cluster, state, &table, old)
        self.tries[c] += 1
        self.multiple[c] += cluster.multiple
        if not (
            0 <= new != old
            and inverse.size + count_bits(new) <= inverse.capacity
            and draw_coefficients(&cluster, state, &table, new, beta)
            and slide_together(&cluster, state, inverse, self.projections, beta, old, new)
        ):
            new = old
        self.tried += 1
        self.accepted += new != old

        for a in range(cluster.size):
            j = cluster.columns[a]
            if new >> a & 1:
                line = outsider_line(
                    inverse, j, state.residual.squares[j], cross(&state.residual, j), 0
                )
                outsider_weights(inverse)
                append(inverse, state, j, line)
                toggle(state, j)
