"""One Markov chain: which sweep comes next, and the loop that runs without the GIL."""

from dsss.kernels.arena cimport Arena
from dsss.kernels.inverse_root cimport InverseRoot, init_inverse_root, rebuild
from dsss.kernels.jumps cimport Jumps
from dsss.kernels.moves.collapsed cimport Collapsed, collapsed_sweep, init_collapsed
from dsss.kernels.moves.compensated cimport Moves, compensated_sweep
from dsss.kernels.moves.crossing cimport try_block_swaps
from dsss.kernels.moves.gibbs cimport plain_sweep
from dsss.kernels.moves.heredity cimport try_with_parents
from dsss.kernels.moves.mirror cimport Mirrors
from dsss.kernels.moves.planes cimport Planes
from dsss.kernels.moves.spike_factor cimport (
    FactorMoves, init_factor_moves, rescale_spikes, update_factor,
)
from dsss.kernels.moves.spikeless cimport choose_shortlist, set_shortlist
from dsss.kernels.moves.swaps cimport try_swaps
from dsss.kernels.moves.trade cimport try_trade
from dsss.kernels.moves.variances cimport VariancePriors, update_noise, update_slab
from dsss.kernels.state cimport (
    State, hold_slabs, init_blocks, init_state, prior_of, recompute_residual, set_slab_variance,
    set_spike_factor, toggle,
)
from dsss.kernels.tally cimport Tally

import numpy as np

cdef enum:
    RECOMPUTE_PERIOD = 256  # sweeps between fresh residuals, which clear rounding drift
    LONGEST_RUN = 62  # of one kind of sweep; with one of the other, thinning never keeps step
    LONGEST_SPIKE_WAIT = 16
    LONGEST_GLIDING_WAIT = 4  # spikes that are redrawn more seldom absorb too little
    MOST_FOR_PLANES = 1000  # coordinates; the planes take two square matrices of that size
    COLLAPSED_RUN = 4  # between them, another sweep moves the spikes where the data cannot see


cdef class Flag:
    """A request to stop that chains can read without the GIL."""


cdef class Chain:
    """A chain at the empty model. Up to `capacity` columns compensate; 0 is the paper's sampler.

    Compensated sweeps alternate with plain ones, which free coefficients pinned at the cut and
    take a model past the capacity. The mix is tuned in warm-up only, so kept sweeps are exact.
    A `layout` joins coordinates into blocks, or gives some a cut of their own. With `spreads`,
    the spikes' variance along each row of rotated data, most sweeps integrate the spikes out.
    """

    cdef readonly Py_ssize_t sweeps
    cdef readonly tuple scalar_names
    cdef double* scalars
    cdef public Py_ssize_t compensated_run, plain_run, collapsed_run, spike_period
    cdef public double swap_rate
    cdef State state
    cdef InverseRoot inverse
    cdef Moves moves
    cdef public Mirrors mirrors
    cdef readonly Jumps jumps
    cdef VariancePriors priors
    cdef bint learns_spike
    cdef FactorMoves factor_moves
    cdef Collapsed collapsed
    cdef Py_ssize_t spike_wait
    cdef double typical_size, typical_variance, spike_squares, block_cost
    cdef Arena arena
    cdef Planes planes
    cdef object generator, likelihood, layout

    def __init__(
        self, likelihood, densities, odds, generator, Py_ssize_t capacity, layout=None, spreads=None
    ):
        self.arena, self.generator = Arena(), generator
        self.likelihood, self.layout = likelihood, layout
        init_state(&self.state, likelihood, densities, odds, generator, self.arena)
        if layout is not None:
            init_blocks(&self.state, layout, densities, self.arena)
            self.block_cost = layout.cost / likelihood.width
        init_inverse_root(&self.inverse, &self.state, capacity, self.arena)
        self.priors = VariancePriors(
            densities.noise_df + likelihood.df,
            densities.noise_df * densities.noise_scale,
            densities.slab_df,
            densities.slab_df * densities.slab_scale,
        )
        self.spike_squares = densities.spike_variance * likelihood.squares.sum()
        self.compensated_run = self.plain_run = self.spike_period = 1
        self.swap_rate = 0.5
        self.scalar_names = ("noise_variance", "slab_variance")
        self.learns_spike = densities.learns_spike and odds.selecting
        if self.learns_spike:
            init_factor_moves(&self.factor_moves, &self.state, self.arena)
            self.scalar_names += ("spike_factor",)
        if spreads is not None:
            init_collapsed(&self.collapsed, &self.state, spreads, self.learns_spike, self.arena)
            self.collapsed_run = COLLAPSED_RUN
        self.scalars = self.arena.floats(len(self.scalar_names))
        empty = np.zeros(likelihood.width)
        self.move_to(empty, empty, densities.noise_scale, densities.slab_scale)

    def move_to(self, beta, included, double noise_variance, double slab_variance):
        """Put the chain at these coefficients, indicators and variances."""
        cdef State* state = &self.state
        cdef Py_ssize_t j
        cdef Arena arena = Arena()
        cdef const double* values = <double*> arena.borrow(beta, float, state.width)
        cdef const char* flags = <char*> arena.borrow(included != 0, np.bool_, state.width)
        for j in range(state.width):
            state.beta[j] = values[j]
            state.inclusion_estimate[j] = flags[j]
            if flags[j] != state.included[j]:
                toggle(state, j)
        state.noise_variance = noise_variance
        set_slab_variance(state, slab_variance)
        recompute_residual(state)

    @property
    def spike_factor(self):
        """The factor f on every spike's s.d. It stays 1 unless it is learned."""
        return self.state.spike_factor

    @spike_factor.setter
    def spike_factor(self, double factor):
        if self.learns_spike:
            set_spike_factor(&self.state, factor)

    def shortlist(self, leads, Py_ssize_t rounds):
        """Give each collapsed sweep this many extra rounds among the blocks at `leads`."""
        set_shortlist(&self.collapsed.model, leads, rounds)

    def fix_planes(self):
        """Let every coefficient absorb a wide block's moves, as the present priors would."""
        cdef State* state = &self.state
        cdef Py_ssize_t j
        precisions = [
            1 / state.slab_variance if state.included[j] else prior_of(state, j).spike_precision
            for j in range(state.width)
        ]
        ridges = state.noise_variance * np.array(precisions)
        self.planes = Planes(self.likelihood.matrix, self.layout, ridges)

    def add_jumps(self, Jumps jumps not None):
        """Give the chain its informed steps and cluster moves."""
        jumps.attach(&self.state, &self.inverse, self.arena)
        self.jumps = jumps

    def try_mirrors(self, bint holds_noise):
        """Take that move alone, since any sweep after it would hide an error from a test."""
        cdef VariancePriors priors = self.priors
        priors.noise_df *= not holds_noise
        if self.mirrors is not None:
            self.mirrors.try_some(&self.state, &priors)

    def position(self):
        """Return the coefficients, the indicators, and the noise and slab variances."""
        beta = np.array([self.state.beta[j] for j in range(self.state.width)])
        included = np.array([self.state.included[j] for j in range(self.state.width)], bool)
        return beta, included, self.state.noise_variance, self.state.slab_variance

    def warm_up(self, Py_ssize_t sweeps, Flag stop not None):
        """Run sweeps that are not kept, and tune the mix of moves."""
        cdef Py_ssize_t done
        with nogil:
            for done in range(sweeps):
                if stop.is_set:
                    break
                self.step()
                self.tune(done == sweeps - 1)
        if (
            self.state.blocks.widest > 1 and self.state.selecting and self.inverse.capacity
            and not (self.state.prior.point_mass or self.state.residual.has_rows)
            and self.spike_period < LONGEST_SPIKE_WAIT and self.state.width <= MOST_FOR_PLANES
        ):
            self.fix_planes()
        if self.jumps is not None:
            self.jumps.choose_shortlist()
            if (
                self.spike_period <= LONGEST_GLIDING_WAIT and self.state.width <= MOST_FOR_PLANES
                and not (self.state.prior.point_mass or self.state.residual.has_rows)
                and self.layout is None and not stop.is_set
            ):
                self.jumps.choose_glides()
        if 8 * self.collapsed.accepted < self.collapsed.tried:
            self.collapsed_run = 0  # the cuts matter too much
        elif self.collapsed_run:
            self.spike_period = 1
            choose_shortlist(&self.collapsed.model)

    def run(self, Py_ssize_t sweeps, Tally tally not None, Flag stop not None):
        """Run sweeps and record each."""
        if tally.width != self.state.width or tally.scalar_names != self.scalar_names:
            raise ValueError("The tally is for another chain.")
        with nogil:
            while sweeps > 0 and not stop.is_set:
                self.step()
                self.note_scalars()
                tally.record(&self.state, self.scalars)
                sweeps -= 1

    cdef void note_scalars(self) noexcept nogil:
        self.scalars[0], self.scalars[1] = self.state.noise_variance, self.state.slab_variance
        if self.learns_spike:
            self.scalars[2] = self.state.spike_factor

    cdef void step(self) noexcept nogil:
        self.sweeps += 1
        if self.sweeps % RECOMPUTE_PERIOD == 0:
            recompute_residual(&self.state)
        if self.state.odds.has_parents:
            try_with_parents(&self.state)
        if self.state.blocks.pair_count and self.inverse.capacity:
            try_block_swaps(&self.state)
        if self.mirrors is not None:
            self.mirrors.try_some(&self.state, &self.priors)
        if self.planes is not None:
            self.planes.try_all(&self.state)
        cdef bint collapses = (self.sweeps - 1) % (self.collapsed_run + 1)
        cdef double rss = (
            collapsed_sweep(&self.state, &self.collapsed, &self.priors) if collapses
            else self.sweep()
        )
        update_noise(&self.state, &self.priors, rss)
        update_slab(&self.state, &self.priors)
        if self.learns_spike and not collapses:
            update_factor(&self.state, &self.factor_moves)
            rescale_spikes(&self.state, &self.factor_moves)
        if self.jumps is not None and not collapses:
            self.jumps.glide(&self.state)
            self.jumps.take_informed_steps(&self.state, &self.inverse, &self.priors)

    cdef double sweep(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t turn = (
            (self.sweeps - self.collapsed.tried) % (self.compensated_run + self.plain_run)
        )
        if not self.inverse.capacity or turn < self.plain_run:
            return plain_sweep(state, 0, state.width)
        # A sweep that is chosen by the state must stay among the states that choose it.
        if state.size > self.inverse.capacity:
            return plain_sweep(state, self.inverse.capacity + 1, state.width)
        hold_slabs(state, False)
        if not rebuild(&self.inverse, state):
            return plain_sweep(state, state.size, state.size)
        if state.selecting:
            if self.jumps is None or not self.jumps.informed_steps:
                try_swaps(state, &self.inverse, self.swap_rate)
            if self.jumps is not None:
                self.jumps.redraw_clusters(state, &self.inverse)
        self.spike_wait = (self.spike_wait or self.spike_period) - 1
        return compensated_sweep(
            state, &self.inverse, &self.moves, not (self.spike_wait or state.prior.point_mass)
        )

    cdef void tune(self, bint is_last) noexcept nogil:
        cdef double weight = max(0.05, 1.0 / self.sweeps)
        self.typical_size += weight * (self.state.size - self.typical_size)
        self.typical_variance += weight * (self.state.noise_variance - self.typical_variance)

        # A column's compensated move costs about size² operations, and its plain move this many.
        cdef double plain_cost = 400 + self.state.residual.length
        cdef double cost_ratio = (self.typical_size**2 + self.block_cost) / plain_cost
        self.plain_run = <Py_ssize_t> min(<double> LONGEST_RUN, cost_ratio) if cost_ratio > 4 else 1
        if self.jumps is not None:
            self.jumps.tune(&self.state, self.typical_size, is_last)
        if not is_last:
            return
        if not (
            cost_ratio > 4
            or self.state.blocks.widest > 1  # only plain sweeps move the variance with a block
            or self.inverse.capacity < min(<double> self.state.width, 1.5 * self.typical_size)
            or 2 * self.moves.blocked > self.moves.tried
        ):
            self.compensated_run = LONGEST_RUN

        # Swaps pay where one more column is dear: among many columns, or where flips are rare.
        if self.moves.flips > 0.3 * self.sweeps:
            self.swap_rate = min(self.swap_rate, self.state.width / 4000.0)

        # Spikes too narrow for the data to notice need redrawing only now and then.
        cdef Py_ssize_t rank = min(self.state.width, self.state.residual.length)
        cdef double gain = self.spike_squares / (rank * self.typical_variance)
        self.spike_period = LONGEST_SPIKE_WAIT
        if gain * LONGEST_SPIKE_WAIT > 0.75:
            self.spike_period = <Py_ssize_t> (1 + 0.75 / gain)

        # Informed steps hold the spikes still, which is in vain where the data pin each one down.
        if self.jumps is not None and self.spike_period == 1 and not self.state.residual.has_rows:
            self.jumps.informed_steps = 0


def run_together(list chains, list tallies, Py_ssize_t sweeps, Flag stop not None):
    """Run chains that differ only in δ. After each sweep, neighbours offer to trade models.

    Returns
    -------
    list of int
        The number of trades between each chain and the next.
    """
    cdef Py_ssize_t k, count = len(chains)
    cdef Arena arena = Arena()
    cdef void** runners = <void**> arena.zeros(count, sizeof(void*))
    cdef void** records = <void**> arena.zeros(count, sizeof(void*))
    cdef Py_ssize_t* trades = arena.indices(count)
    cdef Chain chain, first = chains[0]
    cdef Tally tally
    for k, (chain, tally) in enumerate(zip(chains, tallies, strict=True)):
        chain.run(0, tally, stop)  # which checks the tally
        if count > 1 and (chain.likelihood is not first.likelihood or chain.layout is not None):
            raise ValueError("Only chains over the same single columns can trade.")
        runners[k], records[k] = <void*> chain, <void*> tally
    with nogil:
        while sweeps > 0 and not stop.is_set:
            for k in range(count):
                (<Chain> runners[k]).step()
                (<Chain> runners[k]).note_scalars()
                (<Tally> records[k]).record(
                    &(<Chain> runners[k]).state, (<Chain> runners[k]).scalars
                )
            for k in range(count - 1):
                trades[k] += try_trade(
                    &(<Chain> runners[k]).state, &(<Chain> runners[k + 1]).state
                )
            sweeps -= 1
    return [trades[k] for k in range(count - 1)]
