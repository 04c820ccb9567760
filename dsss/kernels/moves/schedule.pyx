"""Taking turns between compensated and Gibbs sweeps."""

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.inverse_root cimport refresh
from dsss.kernels.core.move cimport Move, Sweep, take
from dsss.kernels.core.state cimport State

cdef double LONGEST_RUN = 62
cdef double DEAR = 4  # a compensated sweep's cost, in Gibbs sweeps, from which it becomes rare
cdef double WIDE_GAIN = 8  # the cost that counts a wide block's coordinates is this much too high
cdef double FAIR_SHARE = 10  # Gibbs sweeps that flip this many times less still get equal time


cdef double flip_rate(Sweep sweep) noexcept nogil:
    return (sweep.accepted + 1.0) / (sweep.tried + 1.0)


cdef class SweepSchedule(Move):
    """Runs of each sweep in turn. A model too large for the root gets Gibbs sweeps alone."""

    cdef public Py_ssize_t gibbs_run, compensated_run
    cdef Sweep gibbs, compensated
    cdef Py_ssize_t turns
    cdef bint counts_flips  # not under delayed acceptance, where sweeps count second stages

    def __init__(self, ChainState owner, Sweep gibbs not None, Sweep compensated not None):
        Move.__init__(self, owner, gibbs, compensated)
        self.gibbs, self.compensated, self.keeps_root = gibbs, compensated, True
        self.gibbs_run = self.compensated_run = 1
        self.counts_flips = self.state.selecting and owner.target.rows is None

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t size = self.state.size, width = self.state.width
        self.turns += 1
        if self.turns % (self.compensated_run + self.gibbs_run) < self.gibbs_run:
            self.take_gibbs(0, width)
        # A sweep that is chosen by the state must stay among the states that choose it.
        elif size > self.inverse.capacity:
            self.take_gibbs(self.inverse.capacity + 1, width)
        elif not refresh(self.inverse, self.state):
            self.take_gibbs(size, size)
        else:
            take(self.compensated)

    cdef void take_gibbs(self, Py_ssize_t fewest, Py_ssize_t most) noexcept nogil:
        self.gibbs.fewest, self.gibbs.most = fewest, most
        take(self.gibbs)

    cdef bint is_alone(self) noexcept nogil:
        """Tell whether no directional step moves a column against a factor that contains it."""
        cdef State* state = self.state
        return state.prior.point_mass or 2 * state.warm_up.done < state.warm_up.length

    cdef void adapt(self) noexcept nogil:
        cdef double ratio = self.compensated.cost() / self.gibbs.cost()
        if self.counts_flips:  # among nearly collinear columns Gibbs sweeps flip nothing
            ratio *= min(1.0, FAIR_SHARE * flip_rate(self.gibbs) / flip_rate(self.compensated))
        if self.counts_flips and self.state.blocks.widest > 1 and self.is_alone():
            ratio /= WIDE_GAIN
        self.gibbs_run = <Py_ssize_t> min(LONGEST_RUN, ratio) if ratio > DEAR else 1
        self.compensated_run = 1 if ratio > DEAR else self.compensated.run_length()
        self.state.gibbs_run = self.gibbs_run
