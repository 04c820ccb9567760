"""A chain for a likelihood that is not normal: the usual moves on a stand-in, each run judged.

Where the stand-in is good, whole sweeps are judged at once. Where it is not, the runs are short,
and moves that read the true likelihood carry the chain through its tails. The warm-up chooses.
"""

from libc.math cimport exp, sqrt
from libc.string cimport memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.chain cimport Flag
from dsss.kernels.correction cimport ACCEPTED, REFUSED, UNCHANGED, Correction, Verdict
from dsss.kernels.densities cimport BINOMIAL, NEGATIVE_BINOMIAL, STUDENT, log_likelihood
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.inverse_root cimport InverseRoot, init_inverse_root, rebuild
from dsss.kernels.moves.compensated cimport Moves, redraw_reversibly, visit_coordinate
from dsss.kernels.moves.crossing cimport try_block_swaps
from dsss.kernels.moves.exact cimport Flight, ShapePrior, fly, stretch, update_shape
from dsss.kernels.moves.gibbs cimport visit_plainly
from dsss.kernels.moves.heredity cimport try_with_parents
from dsss.kernels.moves.mirror cimport Mirrors
from dsss.kernels.moves.spike_factor cimport (
    FactorMoves, init_factor_moves, rescale_spikes, update_factor,
)
from dsss.kernels.moves.swaps cimport try_swaps
from dsss.kernels.moves.variances cimport VariancePriors, update_slab
from dsss.kernels.shared_rows cimport SharedRows
from dsss.kernels.state cimport (
    State, hold_slabs, init_blocks, init_state, recompute_residual, set_slab_variance,
    set_spike_factor, toggle,
)
from dsss.kernels.tally cimport Tally

import numpy as np

cdef enum:
    RECOMPUTE_PERIOD = 256
    PLAIN_PERIOD = 7  # of the sweeps that free coefficients pinned at a cut
    EASY_CARE_PERIOD = 13  # of the moves for tails, where whole sweeps are accepted
    LOSS_PERIOD = 4  # of a deviance that needs the rows again
    MIRROR_ROUNDS = 16  # their rate is set for sweeps that read no rows
    STRETCHES = 2  # with the slab's variance
    MOST_SLAB_STEPS = 1000

cdef enum Kind:  # of sweep; each has its own length of run
    FLIPS, WITH_SPIKES, PLAIN

cdef double WHOLE = 1.5  # widths of run from which a sweep is judged only at its end
cdef double REFUSED_SWAPS = 0.7  # the largest share of their batches that tuning allows
cdef double LEAST_DEVIANCE = 1e-6  # so that a perfect fit can be divided by
cdef double HOTTEST = 9.0  # the log of the largest factor on the stand-in's noise variance


cdef class CorrectedChain:
    """A chain with the methods of `Chain`, given the stand-in's likelihood and its `rows`.

    All tuning ends with the warm-up, so kept sweeps are exact.
    """

    cdef readonly Py_ssize_t sweeps
    cdef readonly tuple scalar_names
    cdef public Py_ssize_t spike_period, repeats, care_period, plain_period, compensated_period
    cdef public double swap_rate, flight_step, shape_spread
    cdef Py_ssize_t hot_visits
    cdef double[3] lengths
    cdef double swap_share  # of the swap rate, where swaps are judged apart from the sweep
    cdef double plain_work, compensated_work  # running means, of one sweep
    cdef double gain  # of the tuning; 0 outside the warm-up
    cdef double* scalars
    cdef State state
    cdef InverseRoot inverse
    cdef Moves moves
    cdef public Mirrors mirrors
    cdef VariancePriors priors
    cdef ShapePrior shape_prior
    cdef Flight flight
    cdef Correction correction
    cdef FactorMoves factor_moves
    cdef bint is_fresh, has_shape, learns_spike
    cdef double stand_in_shape, reference_shape, best_fit
    cdef Arena arena
    cdef SharedRows shared
    cdef object generator

    def __init__(self, likelihood, densities, odds, generator, Py_ssize_t capacity, layout, rows):
        cdef Arena arena = Arena()
        cdef Py_ssize_t width = likelihood.width, count = len(rows.offset), fixed = len(rows.base)
        self.arena, self.generator = arena, generator
        init_state(&self.state, likelihood, densities, odds, generator, arena)
        if layout is not None:
            init_blocks(&self.state, layout, densities, arena)
        init_inverse_root(&self.inverse, &self.state, capacity, arena)
        slab_df = densities.slab_df
        self.priors = VariancePriors(0, 0, slab_df, slab_df * densities.slab_scale)
        self.correction = Correction(rows, width)
        self.flight = Flight(
            arena.floats(self.inverse.stride), arena.floats(fixed),
            arena.floats(self.inverse.stride), arena.floats(fixed),
            arena.floats(count), arena.floats(count),
        )
        self.stand_in_shape, self.reference_shape = rows.shape, rows.reference_shape
        self.best_fit = rows.best_fit
        cdef int kind = self.correction.responses.rows.kind
        self.has_shape = rows.shape_prior is not None
        if self.has_shape:
            self.shape_prior.slope, self.shape_prior.size, self.shape_prior.rate = rows.shape_prior
        self.learns_spike = densities.learns_spike and odds.selecting
        if self.learns_spike:
            init_factor_moves(&self.factor_moves, &self.state, arena)
        self.scalar_names = (
            "noise_variance", "slab_variance", *(f"fixed {j}" for j in range(fixed)),
            *["dispersion"] * (kind == NEGATIVE_BINOMIAL), *["spike_factor"] * self.learns_spike,
        )
        self.scalars = arena.floats(len(self.scalar_names))

        self.set_run_length(2 * WHOLE * max(width, 1))
        self.swap_rate, self.plain_period, self.care_period = 0.5, PLAIN_PERIOD, 1
        self.flight_step, self.shape_spread = 0.7, 4 / sqrt(count)
        self.compensated_period, self.swap_share = 1, 1
        self.hot_visits = min(width, max(8, 10_000 // (count + 50)))
        # A sweep costs about as much as judging this many rows for each column.
        self.repeats = min(max(count // (30 * max(width, 1)), 1), 4)
        # Spikes too narrow for the data to notice need redrawing only now and then.
        notice = densities.spike_variance * likelihood.squares.sum() / max(min(width, count), 1)
        self.spike_period = 1 + int(0.75 / max(notice, 0.05))
        empty = np.zeros(width)
        self.move_to(empty, empty, 1, densities.slab_scale)

    def share(self, SharedRows rows not None):
        """Keep the stand-in's rows of X'X in a store that the run's other chains fill too."""
        if rows.width != self.state.width:
            raise ValueError("The rows are for another chain.")
        self.shared, self.inverse.shared = rows, rows.store

    def set_run_length(self, double length):
        """Judge runs of this many visits; from 1.5 times the width, whole sweeps."""
        self.lengths = [length, length, length]

    def move_to(self, beta, included, _, double slab_variance, errors=None, shape=None):
        """Put the chain at a `Start`. `errors` are the fixed coordinates less their usual mean."""
        cdef State* state = &self.state
        cdef Py_ssize_t j
        for j, (value, is_in) in enumerate(zip(beta[:state.width].tolist(), included != 0)):
            state.beta[j] = value
            if is_in != state.included[j]:
                toggle(state, j)
        for j in range(self.correction.fixed):
            self.correction.trial.errors[j] = 0 if errors is None else errors[j]
        if shape is not None:
            self.correction.shape = shape
        set_slab_variance(state, slab_variance)
        recompute_residual(state)
        self.correction.adopt(state)

    @property
    def spike_factor(self):
        """The factor f on every spike's s.d. It stays 1 unless it is learned."""
        return self.state.spike_factor

    @spike_factor.setter
    def spike_factor(self, double factor):
        if self.learns_spike:
            set_spike_factor(&self.state, factor)

    def position(self):
        """Return the coefficients, the indicators, and the scalars by name."""
        beta = np.array([self.state.beta[j] for j in range(self.state.width)])
        included = np.array([self.state.included[j] for j in range(self.state.width)], bool)
        self.note_scalars()
        return beta, included, {name: self.scalars[j] for j, name in enumerate(self.scalar_names)}

    def work_per_sweep(self):
        """Return about how many operations the corrections and their new roots have taken."""
        return self.correction.work_done / max(self.sweeps, 1)

    def tuning(self):
        """Return the lengths of run, for sweeps without spikes, with them, and plain ones."""
        return tuple(self.lengths)

    def warm_up(self, Py_ssize_t sweeps, Flag stop not None):
        """Reach the stand-in's posterior, then the true one, tuning on the way."""
        cdef Py_ssize_t done, trusting = sweeps // 8
        with nogil:
            for done in range(sweeps):
                if stop.is_set:
                    break
                self.correction.trusts = done < trusting
                if done == trusting:
                    self.correction.adopt(&self.state)
                self.gain = 0 if done < trusting else 2 / sqrt(4 + done - trusting)
                self.step()
                self.care_period = EASY_CARE_PERIOD if self.is_easy() else 1
        self.gain, self.correction.trusts = 0, False
        if self.moves.flips > 0.3 * self.sweeps * self.repeats:
            self.swap_rate = min(self.swap_rate, max(self.state.width / 4000.0, 0.1))

    def run(self, Py_ssize_t sweeps, Tally tally not None, Flag stop not None):
        """Run sweeps and record each."""
        cdef Py_ssize_t j
        if tally.width != self.state.width or tally.scalar_names != self.scalar_names:
            raise ValueError("The tally is for another chain.")
        with nogil:
            while sweeps > 0 and not stop.is_set:
                self.step()
                # The moves' own estimates are those of the stand-in's posterior.
                for j in range(self.state.width):
                    self.state.inclusion_estimate[j] = self.state.included[j]
                self.note_loss(tally.sweeps)
                if (tally.sweeps + 1) % tally.thinning == 0:
                    self.note_scalars()
                tally.record(&self.state, self.scalars)
                sweeps -= 1

    cdef void note_loss(self, Py_ssize_t recorded) noexcept nogil:
        cdef double fit = self.correction.kept.fit
        if self.correction.responses.rows.kind == STUDENT:
            self.state.loss = exp(self.correction.shape)
            return
        if self.has_shape:
            if recorded % LOSS_PERIOD:
                return
            fit = log_likelihood(
                &self.correction.responses.rows, self.correction.kept.eta, self.reference_shape
            )
        self.state.loss = max(2 * (self.best_fit - fit), LEAST_DEVIANCE)

    cdef void note_scalars(self) noexcept nogil:
        cdef int kind = self.correction.responses.rows.kind
        self.scalars[0] = exp(self.correction.shape) if kind == STUDENT else 1
        self.scalars[1] = self.state.slab_variance
        self.correction.fixed_coordinates(&self.state, self.scalars + 2)
        cdef double* more = self.scalars + 2 + self.correction.fixed
        if kind == NEGATIVE_BINOMIAL:
            more[0] = exp(self.correction.shape)
        if self.learns_spike:
            more[kind == NEGATIVE_BINOMIAL] = self.state.spike_factor

    cdef bint is_easy(self) noexcept nogil:
        return self.is_whole(FLIPS) and self.is_whole(WITH_SPIKES)

    cdef bint is_whole(self, Kind kind) noexcept nogil:
        return self.lengths[<int> kind] >= WHOLE * self.state.width

    cdef void step(self) noexcept nogil:
        cdef State* state = &self.state
        cdef bint trusts = self.correction.trusts, accepted
        cdef double factor, work
        cdef Py_ssize_t _
        self.sweeps += 1
        if self.sweeps % RECOMPUTE_PERIOD == 0:
            recompute_residual(state)
            self.correction.adopt(state)
        state.noise_variance = 1
        if self.correction.responses.rows.kind == STUDENT:
            state.noise_variance = exp(self.correction.shape - self.stand_in_shape)
        if state.odds.has_parents:
            try_with_parents(state)
            self.correction.judge(state, 0, state.width)
        if state.blocks.pair_count and self.inverse.capacity:
            try_block_swaps(state)
            self.correction.judge(state, 0, state.width)
        for _ in range(MIRROR_ROUNDS if self.mirrors is not None else 0):
            if self.mirrors.try_some(state, &self.priors):
                self.correction.judge(state, 0, state.width)
        work = self.correction.work_done
        self.sweep()
        if self.gain:
            self.weigh_sweep(self.correction.work_done - work)
        if self.sweeps % self.care_period == 0 and not trusts:
            self.take_care()
        self.redraw_slab_variance()
        if self.learns_spike:
            update_factor(state, &self.factor_moves)
            factor = state.spike_factor
            rescale_spikes(state, &self.factor_moves)
            if self.judge(0, state.width) == REFUSED:
                set_spike_factor(state, factor)
        if self.has_shape and not trusts:
            accepted = update_shape(state, self.correction, &self.shape_prior, self.shape_spread)
            self.shape_spread *= exp(self.gain * (accepted - 0.44))

    cdef void redraw_slab_variance(self) noexcept nogil:
        """Step until it is within its bound; a chain seen only in a set is exact there."""
        cdef Py_ssize_t _
        for _ in range(MOST_SLAB_STEPS):
            update_slab(&self.state, &self.priors)
            if not self.correction.is_too_wide(&self.state):
                break
        else:  # only from a wild start
            set_slab_variance(&self.state, self.correction.largest_slab_variance)
        self.correction.kept_slab_variance = self.state.slab_variance

    cdef bint is_plain_turn(self) noexcept nogil:
        return self.sweeps % self.plain_period == 0 or self.sweeps % self.compensated_period != 0

    cdef void weigh_sweep(self, double work) noexcept nogil:
        """Make compensated sweeps rare if they are dear: each refusal costs them a new root."""
        work += self.state.width * (self.state.residual.length + 400.0)
        cdef double* mean = &self.plain_work if self.is_plain_turn() else &self.compensated_work
        mean[0] += 0.3 * (work - mean[0]) if mean[0] else work
        if self.plain_work:
            work = self.compensated_work / self.plain_work
            self.compensated_period = <Py_ssize_t> min(work, 31.0) | 1 if work > 5 else 1
            self.compensated_period += 2 * (self.compensated_period % PLAIN_PERIOD == 0)

    cdef void sweep(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t capacity = self.inverse.capacity
        self.is_fresh = False
        if (not capacity and state.width) or self.is_plain_turn():
            self.plain_sweep(0, state.width)
        # A sweep that is chosen by the state must stay among the states that choose it.
        elif state.size > capacity:
            self.plain_sweep(capacity + 1, state.width)
        elif not self.refresh():
            self.plain_sweep(state.size, state.size)
        elif state.prior.point_mass or state.size == state.width and not state.selecting:
            self.compensated_sweep(FLIPS)
            self.lengths[<int> WITH_SPIKES] = self.lengths[<int> FLIPS]
        else:
            self.compensated_sweep(FLIPS if self.sweeps % self.spike_period else WITH_SPIKES)
            if self.spike_period == 1:
                self.lengths[<int> FLIPS] = self.lengths[<int> WITH_SPIKES]

    cdef bint refresh(self) noexcept nogil:
        """Make the inverse root that of the state. False if it cannot be."""
        cdef double work
        hold_slabs(&self.state, False)
        if not self.is_fresh and self.state.size <= self.inverse.capacity:
            self.is_fresh = rebuild(&self.inverse, &self.state)
            work = self.state.size**2 * (self.state.size + 60.0)
            # Cython 3.0 wants the GIL for += through another object.
            self.correction.work_done = self.correction.work_done + work
        return self.is_fresh

    cdef Verdict judge(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Verdict verdict = self.correction.judge(&self.state, first, last)
        self.is_fresh &= verdict != REFUSED
        return verdict

    cdef void judge_run(
        self, Kind kind, Py_ssize_t first, Py_ssize_t last, double share
    ) noexcept nogil:
        """Judge a run that is this share of a sweep, and tune the length of such runs."""
        cdef Verdict verdict = self.judge(first, last)
        if self.gain:
            share = sqrt(min(share, 1.0)) * self.gain
            share *= 0.1 if verdict == UNCHANGED else (verdict == ACCEPTED) - 0.5
            self.lengths[<int> kind] = min(
                max(self.lengths[<int> kind] * exp(share), 1.0), 2 * WHOLE * self.state.width
            )

    cdef void plain_sweep(self, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t i, first = 0, last, length = <Py_ssize_t> self.lengths[<int> PLAIN]
        cdef bint forward
        hold_slabs(state, True)
        while first < state.width:
            last, forward = min(first + length, state.width), uniform(state.rng) < 0.5
            for i in range(last - first):
                visit_plainly(state, first + i if forward else last - 1 - i, fewest, most)
            self.judge_run(PLAIN, first, self.block_end(last), length / <double> state.width)
            first = last
        self.redraw_fixed()
        self.judge(0, 0)

    cdef void compensated_sweep(self, Kind kind) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t _, first, last, width = state.width
        cdef Py_ssize_t length = max(<Py_ssize_t> self.lengths[<int> kind], 1)
        cdef bint visits = state.selecting or kind == WITH_SPIKES
        cdef bint forward = uniform(state.rng) < 0.5
        if self.is_whole(kind):
            # Reversible parts, in one order or its opposite at the toss of a coin, are reversible.
            if not forward:
                self.redraw()
            for _ in range(self.repeats * visits):
                if forward and state.selecting:
                    try_swaps(state, &self.inverse, self.swap_rate)
                self.visit(0, width, forward, kind == WITH_SPIKES)
                if state.selecting and not forward:
                    try_swaps(state, &self.inverse, self.swap_rate)
            if forward:
                self.redraw()
            self.judge_run(kind, 0, width, 1)
            return

        if state.selecting:
            self.swap_in_batches(min((width + length - 1) // length, 8))
        last = 0
        while visits and last < width and self.refresh():
            first, last = last, min(last + length, width)
            self.visit(first, last, uniform(state.rng) < 0.5, kind == WITH_SPIKES)
            self.judge_run(kind, first, self.block_end(last), length / <double> width)
        if self.refresh():
            self.redraw()
            if visits:
                self.judge(0, 0)
            else:
                self.judge_run(kind, 0, 0, 1)

    cdef void swap_in_batches(self, Py_ssize_t batches) noexcept nogil:
        """Judge swaps a batch at a time. Near separation the stand-in lets far too many through."""
        cdef Py_ssize_t _
        cdef bint is_refused
        for _ in range(batches):
            if self.refresh():
                try_swaps(&self.state, &self.inverse, self.swap_share * self.swap_rate / batches)
                is_refused = self.judge(0, self.state.width) == REFUSED
                self.swap_share *= exp(self.gain * (REFUSED_SWAPS - is_refused) / sqrt(batches))
                self.swap_share = min(self.swap_share, 1.0)

    cdef Py_ssize_t block_end(self, Py_ssize_t last) noexcept nogil:
        """Return a bound on the coordinates of the blocks that start before `last`."""
        return min(last + max(self.state.blocks.widest - 1, 0), self.state.width)

    cdef void visit(
        self, Py_ssize_t first, Py_ssize_t last, bint forward, bint move_spikes
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(last - first):
            j = first + i if forward else last - 1 - i
            visit_coordinate(&self.state, &self.inverse, &self.moves, j, move_spikes)

    cdef void redraw(self) noexcept nogil:
        redraw_reversibly(&self.state, &self.inverse, &self.moves)
        self.redraw_fixed()

    cdef void redraw_fixed(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.correction.fixed):
            self.correction.work[j] = normal(self.state.rng)
        memset(self.correction.trial.errors, 0, self.correction.fixed * sizeof(double))
        self.correction.shift_errors(self.correction.work, sqrt(self.state.noise_variance))

    cdef void take_care(self) noexcept nogil:
        """Make the moves that do not rest on the stand-in's being close."""
        cdef State* state = &self.state
        cdef Py_ssize_t _, j
        cdef double chance, noise_variance = state.noise_variance
        hold_slabs(state, False)
        if self.sweeps % (1 + self.compensated_period // 4) == 0 and self.refresh():
            chance = fly(
                state, &self.inverse, self.correction, &self.flight,
                self.flight_step * (0.3 + uniform(state.rng)),
                1 + <Py_ssize_t> (uniform(state.rng) * min(3 / self.flight_step, 8.0)),
            )
            self.flight_step = min(self.flight_step * exp(self.gain * (chance - 0.7)), 1e3)
        if self.correction.responses.rows.kind == BINOMIAL:
            # The best step differs widely between separated classes and others, so draw it.
            for j in range(1 + STRETCHES):
                stretch(
                    state, self.correction, 2 * exp(-4 * uniform(state.rng)),
                    &self.priors if j else NULL,
                )

        # Under a flatter stand-in, a coefficient that the data bound on one side can go far.
        hold_slabs(state, True)
        for _ in range(self.hot_visits):
            j = <Py_ssize_t> (uniform(state.rng) * state.width)
            state.noise_variance = noise_variance * exp(HOTTEST * uniform(state.rng))
            visit_plainly(state, j, 0, state.width)
            self.judge(j, self.block_end(j + 1))
        state.noise_variance = noise_variance
