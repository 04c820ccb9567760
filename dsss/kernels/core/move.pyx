"""What a chain asks of a move, and the two general kinds: a sequence of moves, and a sweep."""

from dsss.kernels.core.chain_state cimport ChainState


cdef class Move:
    """A Markov kernel that keeps the target's posterior, on the state of one chain.

    A subclass gives `step` and a `name`, and counts in `tried` and `accepted`. It sets `keeps_root`
    if it leaves `inverse.is_fresh` true to its word. It may tune itself in `adapt`,
    `end_warm_up`, `retune` and `focus` alone. A move that runs others lists them as its `parts`.
    """

    name = None  # in `Results.moves`; None for a move that only runs others
    parameters = {}  # the shape of each parameter that `record` writes, by name

    def __init__(self, ChainState owner not None, *parts):
        self.owner, self.arena = owner, owner.arena
        self.state, self.inverse = &owner.state, &owner.inverse
        self.parts = tuple(part for part in parts if part is not None)

    @staticmethod
    def applies(ChainState owner):
        """Tell whether the move can serve this chain."""
        return True

    cdef void step(self) noexcept nogil:
        pass

    cdef void adapt(self) noexcept nogil:
        """Tune after a sweep of the warm-up."""

    def end_warm_up(self):
        """Fix the tuning for the sweeps that are kept."""

    def retune(self, variances, included, parameters):
        """Tune once more, if the sweeps so far are to count as warm-up.

        `state.warm_up.inclusion` is then that of all chains, and `variances` are those of its
        estimates, times the number of sweeps. The others are all chains' draws.
        """

    def focus(self, inclusion):
        """Before a round, turn to the columns that all the chains so far have found likely."""

    def restart(self):
        """Follow the state to where it has been put."""

    cdef void record(self, double* out) noexcept nogil:
        """Write the present values of `parameters`."""

    def extra_work(self):
        """Return about how many operations it has taken that the data's shape does not show."""
        return 0.0


cdef class Sequence(Move):
    """Moves in turn. Any that is None is left out."""

    def __init__(self, ChainState owner, moves):
        Move.__init__(self, owner, *moves)
        cdef Move move
        self.moves = <void**> self.arena.zeros(len(self.parts), sizeof(void*))
        for move in self.parts:
            if move.owner is not owner:
                raise ValueError("The move is for another chain.")
            self.moves[self.count] = <void*> move
            self.count += 1
        self.keeps_root = True

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            take(<Move> self.moves[k])


cdef class Sweep(Move):
    """A move that visits every block in turn, and keeps the model's size in [fewest, most].

    Delayed acceptance takes it in pieces, each of which is reversible: `begin` once, then after
    `prepare`, any `visit` or `redraw`. It tries flips, and accepts some.
    """

    def __init__(self, ChainState owner, *parts):
        Move.__init__(self, owner, *parts)
        self.most, self.has_visits = self.state.width, True

    cdef void begin(self) noexcept nogil:
        """Set `moves_spikes` for this sweep."""

    cdef bint prepare(self) noexcept nogil:
        """Put the residual and the root as the pieces need them. False if that cannot be done."""
        return True

    cdef void visit(self, Py_ssize_t j) noexcept nogil:
        """Update the block that starts at coordinate j, if one does."""

    cdef void redraw(self) noexcept nogil:
        """Update the members, if the visits do not."""

    cdef double cost(self) noexcept nogil:
        """Return about how many operations it takes for each coordinate."""
        return 1

    cdef Py_ssize_t run_length(self) noexcept nogil:
        """Return how many such sweeps may follow each other, if they are cheap."""
        return 1
