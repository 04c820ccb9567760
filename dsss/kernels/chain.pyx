"""One Markov chain: a list of moves, and the loops that run it without the GIL."""

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Move, Sequence, take
from dsss.kernels.core.state cimport State, recompute_residual
from dsss.kernels.core.tally cimport Tally

from math import prod

cdef enum:
    RECOMPUTE_PERIOD = 256  # sweeps between fresh residuals, which clear rounding drift


cdef class Flag:
    """A request to stop that chains can read without the GIL."""

    cdef public bint is_set


def with_parts(moves):
    """Return these moves and all that they run, each once."""
    return tuple(dict.fromkeys(each for move in moves for each in (move, *with_parts(move.parts))))


cdef class Chain:
    """Takes its `moves` in turn, which is one sweep. They do not tune themselves in `run`.

    `parameters` gives the shape of all that the moves draw beside coefficients, by name.
    """

    cdef readonly ChainState state
    cdef readonly dict parameters
    cdef Sequence moves, everything
    cdef Py_ssize_t* offsets  # where each of `everything` writes its parameters
    cdef double* values

    def __init__(self, ChainState state not None, moves):
        self.state, self.moves, self.parameters = state, Sequence(state, moves), {}
        self.everything = Sequence(state, with_parts(self.moves.parts))
        self.offsets = state.arena.indices(self.everything.count + 1)
        for k, move in enumerate(self.everything.parts):
            if not self.parameters.keys().isdisjoint(move.parameters):
                raise ValueError("Two moves record one parameter.")
            self.parameters |= move.parameters
            self.offsets[k + 1] = sum(map(prod, self.parameters.values()))
        self.values = state.arena.floats(self.offsets[self.everything.count])

    @property
    def sweeps(self):
        """How many it has run, the warm-up included."""
        return self.state.state.sweeps

    def move_to(self, beta, included, noise_variance, slab_variance):
        """Put the chain at these coefficients, indicators and variances."""
        self.state.move_to(beta, included, noise_variance, slab_variance)
        for move in self.everything.parts:
            move.restart()

    def counts(self):
        """Return each move's name, tries and acceptances since the warm-up."""
        return [(m.name, m.tried, m.accepted) for m in self.everything.parts if m.name]

    def extra_work(self):
        """Return about how many operations a sweep takes that the data's shape does not show."""
        return sum(move.extra_work() for move in self.everything.parts) / max(self.sweeps, 1)

    def warm_up(self, Py_ssize_t sweeps, Flag stop not None):
        """Run sweeps that are not kept, and let the moves tune themselves."""
        cdef State* state = &self.state.state
        cdef Py_ssize_t k
        state.warm_up.length, state.warm_up.done = sweeps, 0
        with nogil:
            while state.warm_up.done < sweeps and not stop.is_set:
                self.step()
                self.state.note_warm_up()
                for k in range(self.everything.count):
                    (<Move> self.everything.moves[k]).adapt()
        if stop.is_set or not sweeps:
            return
        if state.samples_noise:
            self.state.choose_spike_period(state.warm_up.noise_variance)
        for move in self.everything.parts:
            move.end_warm_up()
        for move in self.everything.parts:
            move.tried = move.accepted = 0

    def retune(self, const double[:] inclusion, variances, included, parameters):
        """Let the moves tune themselves by all chains' sweeps so far, which must not be kept."""
        cdef Py_ssize_t j
        for j in range(self.state.state.width):
            self.state.state.warm_up.inclusion[j] = inclusion[j]
        for move in self.everything.parts:
            move.retune(variances, included, parameters)
            move.tried = move.accepted = 0

    def focus(self, inclusion):
        """Tell the moves each coordinate's rough probability of inclusion."""
        for move in self.everything.parts:
            move.focus(inclusion)

    def run(self, Py_ssize_t sweeps, Tally tally not None, Flag stop not None):
        """Run sweeps and record each."""
        run_together([self], [tally], sweeps, stop)

    cdef void step(self) noexcept nogil:
        cdef State* state = &self.state.state
        state.sweeps += 1
        if state.sweeps % RECOMPUTE_PERIOD == 0:
            recompute_residual(state)
        take(self.moves)

    cdef void record(self, Tally tally) noexcept nogil:
        cdef Py_ssize_t k
        if (tally.sweeps + 1) % tally.thinning == 0:
            for k in range(self.everything.count):
                (<Move> self.everything.moves[k]).record(self.values + self.offsets[k])
        tally.record(&self.state.state, self.values)


def run_together(list chains, list tallies, Py_ssize_t sweeps, Flag stop not None, between=()):
    """Run chains side by side. The moves `between` them follow each sweep."""
    cdef Py_ssize_t k, count = len(chains), joint = len(between)
    cdef Arena arena = Arena()
    cdef void** objects = <void**> arena.zeros(2 * count + joint, sizeof(void*))
    cdef Chain chain
    cdef Tally tally
    for k, (chain, tally) in enumerate(zip(chains, tallies, strict=True)):
        if tally.width != chain.state.state.width or tally.parameters != chain.parameters:
            raise ValueError("The tally is for another chain.")
        objects[k], objects[count + k] = <void*> chain, <void*> tally
    for k in range(joint):
        objects[2 * count + k] = <void*> <Move?> between[k]
    with nogil:
        while sweeps > 0 and not stop.is_set:
            for k in range(count):
                (<Chain> objects[k]).step()
                (<Chain> objects[k]).record(<Tally> objects[count + k])
            for k in range(joint):
                take(<Move> objects[2 * count + k])
            sweeps -= 1
