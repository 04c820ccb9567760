"""One Markov chain: which sweep comes next, and the loop that runs without the GIL."""

from dsss.kernels.arena cimport Arena
from dsss.kernels.compensated cimport Moves, compensated_sweep
from dsss.kernels.coordinate cimport log_slab_mass, set_slab
from dsss.kernels.factor cimport Factor, init_factor, rebuild
from dsss.kernels.families cimport try_families
from dsss.kernels.gibbs cimport plain_sweep
from dsss.kernels.state cimport State, hold_slabs, init_state, recompute_residual, toggle
from dsss.kernels.swaps cimport try_swaps
from dsss.kernels.tally cimport Tally
from dsss.kernels.variances cimport VariancePriors, update_noise, update_slab

import numpy as np

cdef enum:
    RECOMPUTE_PERIOD = 256  # sweeps between fresh residuals, which clear rounding drift
    LONGEST_RUN = 62  # of one kind of sweep; with one of the other, thinning never keeps step
    LONGEST_SPIKE_WAIT = 16


cdef class Flag:
    """A request to stop that chains can read without the GIL."""

    cdef public bint is_set


cdef class Chain:
    """A chain at the empty model. Up to `capacity` columns compensate; 0 is the paper's sampler.

    Compensated sweeps alternate with plain ones, which free coefficients pinned at the cut and
    take a model past the capacity. The mix is tuned in warm-up only, so kept sweeps are exact.
    """

    cdef readonly Py_ssize_t sweeps
    cdef public Py_ssize_t compensated_run, plain_run, spike_period
    cdef public double swap_rate
    cdef State state
    cdef Factor factor
    cdef Moves moves
    cdef VariancePriors priors
    cdef Py_ssize_t spike_wait
    cdef double typical_size, typical_noise, spike_squares
    cdef Arena arena
    cdef object generator

    def __init__(self, likelihood, densities, odds, generator, Py_ssize_t capacity):
        self.arena, self.generator = Arena(), generator
        init_state(&self.state, likelihood, densities, odds, generator, self.arena)
        init_factor(&self.factor, &self.state, capacity, self.arena)
        self.priors = VariancePriors(
            densities.noise_df + likelihood.df,
            densities.noise_df * densities.noise_scale,
            densities.slab_df,
            densities.slab_df * densities.slab_scale,
        )
        self.spike_squares = densities.spike_variance * likelihood.squares.sum()
        self.compensated_run = self.plain_run = self.spike_period = 1
        self.swap_rate = 0.5
        empty = np.zeros(likelihood.width)
        self.move_to(empty, empty, densities.noise_scale, densities.slab_scale)

    def move_to(self, beta, included, double noise, double slab):
        """Put the chain at these coefficients, indicators and variances."""
        cdef State* state = &self.state
        cdef Py_ssize_t j
        cdef Arena arena = Arena()
        cdef const double* values = <double*> arena.borrow(beta, float, state.width)
        cdef const char* flags = <char*> arena.borrow(included != 0, np.bool_, state.width)
        for j in range(state.width):
            state.beta[j] = values[j]
            state.chance[j] = flags[j]
            if flags[j] != state.included[j]:
                toggle(state, j)
        state.noise, state.slab = noise, slab
        set_slab(&state.pieces, slab, log_slab_mass(&state.pieces, slab))
        recompute_residual(state)

    def position(self):
        """Return the coefficients, the indicators, and the noise and slab variances."""
        beta = np.array([self.state.beta[j] for j in range(self.state.width)])
        included = np.array([self.state.included[j] for j in range(self.state.width)], bool)
        return beta, included, self.state.noise, self.state.slab

    def warm_up(self, Py_ssize_t sweeps, Flag stop not None):
        """Run sweeps that are not kept, and tune the mix of moves."""
        cdef Py_ssize_t done
        with nogil:
            for done in range(sweeps):
                if stop.is_set:
                    break
                self.step()
                self.tune(done == sweeps - 1)

    def run(self, Py_ssize_t sweeps, Tally tally not None, Flag stop not None):
        """Run sweeps and record each."""
        if tally.width != self.state.width:
            raise ValueError("The tally is for another number of columns.")
        with nogil:
            while sweeps > 0 and not stop.is_set:
                self.step()
                tally.record(&self.state)
                sweeps -= 1

    cdef void step(self) noexcept nogil:
        self.sweeps += 1
        if self.sweeps % RECOMPUTE_PERIOD == 0:
            recompute_residual(&self.state)
        if self.state.odds.has_parents:
            try_families(&self.state)
        update_noise(&self.state, &self.priors, self.sweep())
        update_slab(&self.state, &self.priors)

    cdef double sweep(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Py_ssize_t turn = self.sweeps % (self.compensated_run + self.plain_run)
        if not self.factor.capacity or turn < self.plain_run:
            return plain_sweep(state, 0, state.width)
        # A sweep that is chosen by the state must stay among the states that choose it.
        if state.size > self.factor.capacity:
            return plain_sweep(state, self.factor.capacity + 1, state.width)
        hold_slabs(state, False)
        if not rebuild(&self.factor, state):
            return plain_sweep(state, state.size, state.size)
        if state.selecting:
            try_swaps(state, &self.factor, self.swap_rate)
        self.spike_wait = (self.spike_wait or self.spike_period) - 1
        return compensated_sweep(
            state, &self.factor, &self.moves, not (self.spike_wait or state.pieces.point_mass)
        )

    cdef void tune(self, bint is_last) noexcept nogil:
        cdef double weight = max(0.05, 1.0 / self.sweeps)
        self.typical_size += weight * (self.state.size - self.typical_size)
        self.typical_noise += weight * (self.state.noise - self.typical_noise)

        # A column's compensated move costs about size² operations, and its plain move this many.
        cdef double plain_cost = 400 + self.state.residual.length
        cdef double dearness = self.typical_size * self.typical_size / plain_cost
        self.plain_run = <Py_ssize_t> min(<double> LONGEST_RUN, dearness) if dearness > 4 else 1
        if not is_last:
            return
        if not (
            dearness > 4
            or self.factor.capacity < min(<double> self.state.width, 1.5 * self.typical_size)
            or 2 * self.moves.blocked > self.moves.tried
        ):
            self.compensated_run = LONGEST_RUN

        # Swaps pay where one more column is dear: among many columns, or where flips are rare.
        if self.moves.flips > 0.3 * self.sweeps:
            self.swap_rate = min(self.swap_rate, self.state.width / 4000.0)

        # Spikes too narrow for the data to notice need redrawing only now and then.
        cdef Py_ssize_t rank = min(self.state.width, self.state.residual.length)
        cdef double gain = self.spike_squares / (rank * self.typical_noise)
        self.spike_period = LONGEST_SPIKE_WAIT
        if gain * LONGEST_SPIKE_WAIT > 0.75:
            self.spike_period = <Py_ssize_t> (1 + 0.75 / gain)
