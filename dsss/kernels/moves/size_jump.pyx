"""Adding or deleting hundreds of columns at once, in a model with more columns than rows.

The likelihood sees the members only through their sum Xβ. With that sum held, and the slab's
variance inverse to the size, a set of members is weighed by the sum's normal density, which takes
one n × n factorisation. The coefficients follow by Matheron's rule. They are raw ones, untruncated,
so a second stage on the true likelihood corrects for their map past ±δ, and for any new scale.

Each step deals columns into groups that enter and leave whole, so that their outer products are
summed only once. Only *free* columns take part: single, pooled, and outside any heredity.
"""

from libc.math cimport exp, isnan, lgamma, log, sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab, log_slab_mass
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.raw_slabs cimport same_quantile, slab_mass
from dsss.kernels.core.state cimport (
    State, log_mass_change, prior_of, recompute_residual, set_slab_variance, toggle,
)
from dsss.kernels.core.vector cimport axpy, dot
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.draws.truncated cimport draw_inside

import numpy as np


cdef extern from "rows.h" nogil:
    void combine "dsss_combine"(
        const double* start, const double** columns, const double* amounts, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )

cdef extern from "size_jump.h" nogil:
    Py_ssize_t packed_row "dsss_packed_row"(Py_ssize_t i)
    void add_outer "dsss_add_outer"(const double* xs, Py_ssize_t count, Py_ssize_t n, double* sum)
    void add_products "dsss_add_products"(
        const double* start, const double** columns, const double* x, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )
    bint factor "dsss_factor"(
        const double* matrix, double ridge, Py_ssize_t n, Py_ssize_t stride, double* U
    )

cdef enum:
    MOST_GROUPS = 16
    PACKED = 32  # columns at a time
    MOST_ROWS = 500
    PROPOSALS = 72  # in all the runs of a step
    BRIEF_PROPOSALS = 24

cdef double NOISE_SHARE = 1e-6  # of the sum's variance; it keeps the factorisation regular
cdef double RESCALED = 0.4  # the share of proposals that change the scale too
cdef double GROUP_SPREAD = 1.0  # the s.d. of the log of a group's size

ctypedef struct Choice:
    bint[MOST_GROUPS] is_in
    Py_ssize_t groups_in
    Py_ssize_t size  # the free columns that are in
    double log_scale  # of their sum, and of the unpenalised coordinates
    double log_normal  # the density of the sum, but for its scale
    double log_prior
    double fit


def free_columns(target):
    """Return the single columns of the commonest prior that are pooled and outside any heredity."""
    odds, layout = target.odds, target.layout
    is_free = (odds.own == 0) & (np.diff(odds.parent_starts) == 0) & odds.selecting
    is_free[odds.parents] = False
    if layout is not None:
        is_free &= np.array([kind.width == 1 for kind in layout.kinds])[layout.kind_of]
        is_free &= layout.kind_of == np.bincount(layout.kind_of, is_free).argmax()
    return np.flatnonzero(is_free)


cdef class SizeJump(Move):
    """Serves models of `fewest` columns or more, and stays among them.

    A step has several runs of proposals, each with a second stage. It improves the estimates of
    inclusion for the columns that it deals, so those must be the indicators when it starts.
    """

    name = "size jump"
    cdef Py_ssize_t runs
    cdef double noise  # the variance, for each member, of a term added to their sum
    cdef Correction correction
    cdef const SpikeSlab* prior  # the free columns'
    cdef const double* log_weights  # of one model, by the number of pooled blocks in it
    cdef Py_ssize_t fewest, count, groups, rows, stride
    cdef double work_done
    # The deal. Columns have places: first the members that stay, then the groups, then the rest.
    cdef Py_ssize_t* order
    cdef const double** columns
    cdef Py_ssize_t group_size, largest_group, staying, held_in, held_pooled
    cdef double drawn_group, held_squares, sum_variance
    cdef double* grams  # of the members that stay, then of each group; so are the next two
    cdef double* raw_sums
    cdef double* spike_sums
    cdef double* raw  # by place; they are independent of the held sum
    cdef double* spikes
    cdef double* held_sum  # with the noise, and of unit scale
    cdef double* raw_noise
    cdef double* fixed_eta  # without the columns dealt
    cdef double* alpha  # the unpenalised coordinates, and their share of η
    cdef double* alpha_eta
    # The walk.
    cdef Choice kept, now, trial
    cdef double* root
    cdef double* trial_root
    cdef double* solved  # what takes the raw slabs to the held sum, by Matheron's rule
    cdef double[MOST_GROUPS] shares  # the groups' estimates of inclusion, summed over the runs
    cdef double* beta  # by place
    cdef double* kept_beta
    cdef double* gram
    cdef double* packed
    cdef double* eta

    def __init__(self, ChainState owner, Correction correction not None, fewest):
        Move.__init__(self, owner)
        free = free_columns(owner.target)
        self.correction, self.fewest = correction, fewest
        self.count, self.rows = len(free), correction.count
        self.stride = (self.rows + 7) & ~7
        self.groups = min(max(self.count // 4, 2), <int> MOST_GROUPS)
        self.prior = prior_of(self.state, free[0])
        self.runs = 6 if self.prior.slab_bound else 3  # the map past ±δ costs rejections
        Z = owner.target.rows.Z[correction.unpenalised:]
        self.noise = NOISE_SHARE * np.einsum("ji,ji->j", Z, Z)[free].mean() / self.rows
        logs = np.append(0, np.log(owner.target.odds.pooled).cumsum())
        self.log_weights = <double*> self.arena.borrow(logs, float, len(logs))
        self.order = <Py_ssize_t*> self.arena.borrow(free, np.intp, self.count)
        self.columns = <const double**> self.arena.zeros(self.count, sizeof(double*))
        self.allocate(self.rows, packed_row(self.stride))

    cdef allocate(self, Py_ssize_t n, Py_ssize_t triangle):
        cdef Py_ssize_t parts = self.groups + 1
        self.grams, self.gram = self.arena.floats(parts * triangle), self.arena.floats(triangle)
        self.root = self.arena.floats(n * self.stride)
        self.trial_root = self.arena.floats(n * self.stride)
        self.raw_sums, self.spike_sums = self.arena.floats(parts * n), self.arena.floats(parts * n)
        self.raw, self.spikes = self.arena.floats(self.count), self.arena.floats(self.count)
        self.beta, self.kept_beta = self.arena.floats(self.count), self.arena.floats(self.count)
        self.held_sum, self.raw_noise = self.arena.floats(n), self.arena.floats(n)
        self.solved = self.arena.floats(n)
        self.fixed_eta, self.eta = self.arena.floats(n), self.arena.floats(n)
        self.alpha = self.arena.floats(self.correction.unpenalised)
        self.alpha_eta, self.packed = self.arena.floats(n), self.arena.floats(PACKED * self.stride)

    @staticmethod
    def applies(ChainState owner):
        return len(owner.target.rows.offset) <= MOST_ROWS and len(free_columns(owner.target)) > 2

    def extra_work(self):
        return self.work_done / 4  # its products stay in registers, and so are that much quicker

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, a, group, before = self.accepted
        # Steps in the warm-up, or under a limit on the size, only move the chain.
        cdef bint estimates = self.correction.largest_size == state.width
        estimates &= state.warm_up.done == state.warm_up.length
        cdef Py_ssize_t length = (PROPOSALS if estimates else BRIEF_PROPOSALS) // self.runs
        if not (self.fewest <= state.size and self.deal() and self.begin()):
            return
        memset(self.shares, 0, sizeof(self.shares))
        for _ in range(self.runs):
            a = <Py_ssize_t> (uniform(state.rng) * length) if estimates else length - 1
            self.run(length, a)
        for group in range(self.groups * estimates):
            for a in range(self.start(group + 1), self.start(group + 2)):
                state.inclusion_estimate[self.order[a]] = self.shares[group] / self.runs
        if self.accepted > before:
            self.end()

    cdef void run(self, Py_ssize_t length, Py_ssize_t proposed) noexcept nogil:
        """Take reversible steps under the prior, and keep one of them by its likelihood.

        Their mean estimates that one, if it is random. A rejection puts the start in its place.
        """
        cdef Py_ssize_t group, step
        cdef double chance
        cdef bint has_moved = False
        self.now = self.kept
        self.tried += 1
        for step in range(length):
            has_moved |= self.regroup()
            for group in range(self.groups):
                self.shares[group] += self.now.is_in[group] / <double> length
            if step == proposed and has_moved:
                self.now.fit = self.likelihood()
                chance = 0 if isnan(self.now.fit) else exp(min(self.now.fit - self.kept.fit, 0.0))
                for group in range(self.groups):
                    self.shares[group] += (1 - chance) * (
                        self.kept.is_in[group] - self.now.is_in[group]
                    )
                if uniform(self.state.rng) < chance:
                    self.kept, self.beta, self.kept_beta = self.now, self.kept_beta, self.beta
                    self.accepted += 1

    cdef inline Py_ssize_t start(self, Py_ssize_t part) noexcept nogil:
        """Return the first place of a part: 0 is the members that stay, and the groups follow."""
        return self.staying + (part - 1) * self.group_size if part else 0

    cdef inline double variance(self, const Choice* choice) noexcept nogil:
        return self.sum_variance * exp(2 * choice.log_scale) / choice.size

    cdef double typical_group(self, Py_ssize_t size) noexcept nogil:
        """Return the log of a group's typical size. A jump costs about n² Δ(1 / size) / 2."""
        cdef double most = log(self.largest_group) + 2 * GROUP_SPREAD
        return min(2 * log(2.0 * size / self.rows), most)

    cdef inline Py_ssize_t fewest_groups(self, Py_ssize_t size) noexcept nogil:
        return max(self.groups - (self.count - size) // self.group_size, 0)

    cdef inline Py_ssize_t deals(self, Py_ssize_t size) noexcept nogil:
        """Return how many numbers of groups could be in."""
        return 1 + min(size // self.group_size, self.groups) - self.fewest_groups(size)

    cdef bint deal(self) noexcept nogil:
        """Draw the groups' size, how many of them are of members, and their columns."""
        cdef State* state = self.state
        cdef Py_ssize_t* order = self.order
        cdef Py_ssize_t a, b, j, size = 0
        for a in range(self.count):
            if state.included[order[a]]:
                order[a], order[size] = order[size], order[a]
                size += 1
        if not size:
            return False
        self.largest_group = min(self.count, self.correction.largest_size) // (self.groups + 1) or 1
        self.drawn_group = self.typical_group(size) + GROUP_SPREAD * normal(state.rng)
        self.group_size = <Py_ssize_t> min(1 + exp(self.drawn_group), self.largest_group)
        b = self.fewest_groups(size) + <Py_ssize_t> (uniform(state.rng) * self.deals(size))
        self.kept.groups_in, self.kept.size, self.kept.log_scale = b, size, 0
        self.staying, self.sum_variance = size - b * self.group_size, size * state.slab_variance
        for a in range(self.groups):
            self.kept.is_in[a] = a < b
        for a in range(self.start(self.groups + 1)):
            b = a + <Py_ssize_t> (uniform(state.rng) * ((size if a < size else self.count) - a))
            order[a], order[b] = order[b], order[a]
            j = self.correction.unpenalised + order[a]
            self.columns[a] = self.correction.columns + j * self.rows
        self.held_in, self.held_pooled = state.size - size, state.odds.pooled_in - size
        self.held_squares = 0
        for j in state.members[:state.size]:
            self.held_squares += state.beta[j] * state.beta[j]
        for j in order[:size]:
            self.held_squares -= state.beta[j] * state.beta[j]
        return True

    cdef void sum_outer(self, Py_ssize_t part) noexcept nogil:
        cdef Py_ssize_t a, count, first = self.start(part), last = self.start(part + 1)
        cdef Py_ssize_t triangle = packed_row(self.stride), size = self.rows * sizeof(double)
        memset(self.grams + part * triangle, 0, triangle * sizeof(double))
        self.work_done += 0.5 * (last - first) * triangle
        while first < last:
            count = min(last - first, <Py_ssize_t> PACKED)
            for a in range(count):
                memcpy(self.packed + a * self.stride, self.columns[first + a], size)
            add_outer(self.packed, count, self.stride, self.grams + part * triangle)
            first += count

    cdef void add_part(self, Py_ssize_t part, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t first = self.start(part), count = self.start(part + 1) - first
        combine(out, self.columns + first, values + first, count, out, self.rows)

    cdef bint begin(self) noexcept nogil:
        """Find the sum to hold, and give every column dealt a raw slab and a spike."""
        cdef State* state = self.state
        cdef Py_ssize_t a, i, part, n = self.rows, size = self.kept.size
        cdef double beta, sd = sqrt(state.slab_variance), root_size = sqrt(<double> size)
        cdef double mass = slab_mass(sd, self.prior.slab_bound)
        cdef double spike_sd = state.spike_factor * self.prior.full_spike_sd
        for a in range(self.start(self.groups + 1)):
            beta = state.beta[self.order[a]]
            self.beta[a] = -beta
            self.raw[a] = same_quantile(beta / sd, 1 / mass) if a < size else normal(state.rng)
            self.spikes[a] = 0 if a < size else beta
            if self.staying <= a < size and spike_sd:
                self.spikes[a] = draw_inside(state.rng, 0, spike_sd, self.prior.spike_bound)
        memcpy(self.fixed_eta, self.correction.kept.eta, n * sizeof(double))
        memset(self.held_sum, 0, n * sizeof(double))
        memset(self.spike_sums, 0, (self.groups + 1) * n * sizeof(double))
        for part in range(self.groups + 1):
            self.sum_outer(part)
            self.add_part(part, self.beta, self.fixed_eta)
            if part <= self.kept.groups_in:
                self.add_part(part, self.raw, self.held_sum)
            if part and spike_sd:
                self.add_part(part, self.spikes, self.spike_sums + part * n)
        for i in range(n):
            self.raw_noise[i] = sqrt(self.noise) * normal(state.rng)
            self.held_sum[i] = self.held_sum[i] / root_size + self.raw_noise[i]
        self.correction.unpenalised_coordinates(self.alpha)
        memset(self.alpha_eta, 0, n * sizeof(double))
        for a in range(self.correction.unpenalised):
            axpy(self.alpha[a], self.correction.columns + a * n, self.alpha_eta, n)
        self.kept.fit, self.kept.log_prior = self.correction.kept.fit, self.log_prior(&self.kept)
        if not self.weigh(&self.kept):
            return False

        # Matheron's rule backwards, to a sum drawn afresh. `weigh` has whitened the held one.
        for i in range(n):
            self.solved[i] = normal(state.rng) - self.eta[i] * root_size
        self.backward(self.trial_root, self.solved)
        axpy(self.noise * root_size, self.solved, self.raw_noise, n)
        add_products(self.raw, self.columns, self.solved, size, self.raw, n)
        memset(self.raw_sums, 0, (self.groups + 1) * n * sizeof(double))
        for part in range(self.groups + 1):
            self.add_part(part, self.raw, self.raw_sums + part * n)
        return True

    cdef bint regroup(self) noexcept nogil:
        """Take a Metropolis step to other groups, and perhaps another scale."""
        cdef State* state = self.state
        cdef Choice* trial = &self.trial
        cdef Py_ssize_t old = self.now.groups_in
        cdef Py_ssize_t new = <Py_ssize_t> (uniform(state.rng) * (self.groups + 1))
        trial[0] = self.now
        trial.groups_in, trial.size = new, self.staying + new * self.group_size
        if not trial.size:
            return False
        # Given the number of groups, a choice is as likely as its reverse.
        cdef Py_ssize_t swaps = min(old, new, self.groups - max(old, new))
        swaps = <Py_ssize_t> (uniform(state.rng) * (swaps + 1))
        self.flip(True, swaps + max(old - new, 0))
        self.flip(False, swaps + max(new - old, 0))
        if uniform(state.rng) < RESCALED:
            trial.log_scale += normal(state.rng)
        if not self.fewest <= trial.size + self.held_in <= self.correction.largest_size:
            return False
        if self.variance(trial) > state.largest_slab_variance:
            return False
        trial.log_prior = self.log_prior(trial)
        if not self.weigh(trial) or not exponential(state.rng) > (
            self.now.log_prior + self.now.log_normal - trial.log_prior - trial.log_normal
        ):
            return False
        self.now, self.root, self.trial_root = trial[0], self.trial_root, self.root
        return True

    cdef void flip(self, bint value, Py_ssize_t count) noexcept nogil:
        """Flip so many of the groups that are in, or of those that are out, at random."""
        cdef Py_ssize_t group
        cdef Py_ssize_t left = self.now.groups_in if value else self.groups - self.now.groups_in
        for group in range(self.groups):
            if self.now.is_in[group] == value:
                if uniform(self.state.rng) * left < count:
                    self.trial.is_in[group], count = not value, count - 1
                left -= 1

    cdef double log_prior(self, const Choice* choice) noexcept nogil:
        """Return that of the size, of the deal given it, and of all that goes with the scale."""
        cdef State* state = self.state
        cdef Py_ssize_t size = choice.size
        cdef double variance = self.variance(choice)
        cdef double gap = (self.drawn_group - self.typical_group(size)) / GROUP_SPREAD
        cdef double free_mass = log_slab_mass(self.prior, variance) - self.prior.log_slab_mass
        return (
            self.log_weights[size + self.held_pooled]
            - lgamma(size + 1) - lgamma(self.count - size + 1)
            - log(<double> self.deals(size)) - 0.5 * gap * gap
            - 0.5 * (state.priors.slab_df + self.held_in) * log(variance)
            - 0.5 * (state.priors.slab_squares + self.held_squares) / variance
            - log_mass_change(state, variance, -1) + (state.size - self.held_in) * free_mass
            + self.correction.unpenalised * choice.log_scale
        )

    cdef bint weigh(self, Choice* choice) noexcept nogil:
        """Find the held sum's density, with `trial_root`. False if it has none."""
        cdef Py_ssize_t i, n = self.rows, triangle = packed_row(self.stride), used = 0
        cdef const double* terms[MOST_GROUPS]
        cdef double[MOST_GROUPS] ones
        for i in range(self.groups):
            terms[used], ones[used] = self.grams + (i + 1) * triangle, 1
            used += choice.is_in[i]
        combine(self.grams, terms, ones, used, self.gram, triangle)
        self.work_done += triangle * (n / 3.0 + used)
        if not factor(self.gram, self.noise * choice.size, n, self.stride, self.trial_root):
            return False
        memcpy(self.eta, self.held_sum, n * sizeof(double))
        self.forward(self.trial_root, self.eta)
        choice.log_normal = 0.5 * (
            n * log(<double> choice.size) - choice.size * dot(self.eta, self.eta, n)
        )
        for i in range(n):
            choice.log_normal -= log(self.trial_root[i * self.stride + i])
        return True

    cdef void forward(self, const double* root, double* x) noexcept nogil:
        """Solve root.T @ new = x."""
        cdef Py_ssize_t i
        for i in range(self.rows):
            x[i] /= root[i * self.stride + i]
            axpy(-x[i], root + i * self.stride + i + 1, x + i + 1, self.rows - i - 1)

    cdef void backward(self, const double* root, double* x) noexcept nogil:
        """Solve root @ new = x."""
        cdef Py_ssize_t i
        for i in range(self.rows - 1, -1, -1):
            x[i] -= dot(root + i * self.stride + i + 1, x + i + 1, self.rows - i - 1)
            x[i] /= root[i * self.stride + i]

    cdef void solve(self) noexcept nogil:
        cdef Py_ssize_t i, part, n = self.rows
        for i in range(n):
            self.solved[i] = sqrt(<double> self.now.size) * (self.held_sum[i] - self.raw_noise[i])
        for part in range(self.groups + 1):
            if not part or self.now.is_in[part - 1]:
                axpy(-1, self.raw_sums + part * n, self.solved, n)
        self.forward(self.root, self.solved)
        self.backward(self.root, self.solved)

    cdef double likelihood(self) noexcept nogil:
        """Write the members' coefficients to `beta`, and return the log likelihood there."""
        cdef Py_ssize_t a, part, first, last, n = self.rows
        cdef double sd = sqrt(self.variance(&self.now)), mass = slab_mass(sd, self.prior.slab_bound)
        self.solve()
        memcpy(self.eta, self.fixed_eta, n * sizeof(double))
        axpy(exp(self.now.log_scale) - 1, self.alpha_eta, self.eta, n)
        for part in range(self.groups + 1):
            if part and not self.now.is_in[part - 1]:
                axpy(1, self.spike_sums + part * n, self.eta, n)
                continue
            first, last = self.start(part), self.start(part + 1)
            add_products(
                self.raw + first, self.columns + first, self.solved, last - first,
                self.beta + first, n,
            )
            for a in range(first, last):
                self.beta[a] = sd * same_quantile(self.beta[a], mass)
            self.add_part(part, self.beta, self.eta)
        self.work_done += self.now.size * (2.0 * n + 200)
        return self.correction.exact.value(self.eta, self.correction.family)

    cdef void end(self) noexcept nogil:
        """Put the chain where the walk has ended."""
        cdef State* state = self.state
        cdef Py_ssize_t a, j, part
        cdef bint is_in
        cdef double* errors = self.correction.trial.errors
        for part in range(self.groups + 1):
            is_in = not part or self.kept.is_in[part - 1]
            for a in range(self.start(part), self.start(part + 1)):
                j = self.order[a]
                state.beta[j] = self.kept_beta[a] if is_in else self.spikes[a]
                if state.included[j] != is_in:
                    toggle(state, j)
        set_slab_variance(state, self.variance(&self.kept))
        recompute_residual(state)
        self.correction.unpenalised_coordinates(self.correction.work)
        for a in range(self.correction.unpenalised):
            errors[a] += exp(self.kept.log_scale) * self.alpha[a] - self.correction.work[a]
        self.correction.adopt()
