"""Informed scans after each sweep: how many, and among which columns."""

from libc.string cimport memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.column_list cimport read_state
from dsss.kernels.core.state cimport State, hold_slabs
from dsss.kernels.core.tableau cimport factor_members, members_rss, redraw_members
from dsss.kernels.moves.informed_scan cimport init_scan, is_scanned, take_scan
from dsss.kernels.moves.variances cimport update_noise, update_slab

import numpy as np

cdef enum:
    FEWEST_COLUMNS = 100  # among fewer, sweeps reach `tol` as soon
    SHORT_LIST = 128
    LONGEST_LIST = 512
    MOST_SCANS = 128
    WARM_UP_SIZE = 8

cdef double SWEEP_WORTH = 0.5  # of a sweep's estimates, in those of a scan
cdef double LEAST_CHANCE = 0.002  # of a column on a shortlist
cdef double LARGEST_TYPICAL = 24  # of the models; a scan costs the square


cdef bint is_sparse(double size, Py_ssize_t width) noexcept nogil:
    """Tell whether models of this typical size are small enough for a scan to beat a sweep."""
    return size <= min(LARGEST_TYPICAL, width / 4.0)


def plan_scans(inclusion):
    """Return a shortlist, and about how many scans of it pay for each sweep over all columns."""
    width = len(inclusion)
    count = np.count_nonzero(inclusion > LEAST_CHANCE) // 32 * 32 + 32
    count = min(count, np.clip(width // 512 * 32, SHORT_LIST, LONGEST_LIST))
    doubt = min(inclusion @ (1 - inclusion) / 2, 1)
    scans = np.clip(5 * width / (count + 64), min(width / 12, 8), MOST_SCANS) * doubt
    scans = 1 + int(scans) if is_sparse(inclusion.sum(), width) else 0
    return np.argsort(-inclusion, kind="stable")[:count], scans


cdef class InformedSteps(Move):
    """`full_scans` among all columns, then `listed_scans` among a shortlist."""

    name = "informed step"

    def __init__(self, ChainState owner):
        Move.__init__(self, owner)
        self.list_everyone(WARM_UP_SIZE)

    @staticmethod
    def applies(ChainState owner):
        return owner.capacity and owner.state.selecting and owner.state.width >= FEWEST_COLUMNS

    def list_everyone(self, double size):
        """Prepare the full scans for models of about this size, and drop any shortlist."""
        self.lists, self.listed_scans = Arena(), 0
        columns = np.arange(self.state.width)
        init_scan(&self.everyone, columns, self.state, self.inverse, size, self.lists)

    def shortlist(self, columns, Py_ssize_t scans, double size=WARM_UP_SIZE):
        """Take this many more scans, among these columns alone."""
        listed = np.intersect1d(columns, np.arange(self.state.width)).astype(np.intp)
        if len(listed):
            init_scan(&self.listed, listed, self.state, self.inverse, size, self.lists)
            self.listed_scans = scans

    cdef void step(self) noexcept nogil:
        self.average(&self.everyone, self.full_scans, SWEEP_WORTH)
        self.average(&self.listed, self.listed_scans, SWEEP_WORTH + self.full_scans)

    cdef void average(self, Scan* scan, Py_ssize_t scans, double so_far) noexcept nogil:
        """Take scans, and average their estimates with those `so_far`, in scans' worth."""
        cdef State* state = self.state
        cdef Py_ssize_t place, j
        cdef double share = 1 / (so_far + scans)
        if not scans:
            return
        hold_slabs(state, False)
        read_state(&scan.table.listed, state)
        memset(scan.estimates, 0, scan.table.listed.count * sizeof(float))
        self.walk(scan, scans)
        for place in range(scan.table.listed.count):
            j = scan.table.listed.columns[place]
            if state.blocks.widest < 2 or is_scanned(scan, state, j):
                state.inclusion_estimate[j] = share * (
                    so_far * state.inclusion_estimate[j] + scan.estimates[place]
                )

    cdef void walk(self, Scan* scan, Py_ssize_t scans) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t done
        cdef bint is_factored
        for done in range(scans):
            # With few rows, a better model is found only as fast as the noise variance follows.
            is_factored = factor_members(&scan.table, state)
            if done and is_factored:
                redraw_members(&scan.table, state)
                update_noise(state, members_rss(&scan.table, state))
                update_slab(state)
                is_factored = factor_members(&scan.table, state)
            self.accepted += take_scan(scan, state, is_factored)
            self.tried += scan.slot_count * is_factored

    cdef void adapt(self) noexcept nogil:
        cdef double size = self.state.warm_up.size
        self.full_scans = 0.5 < size and is_sparse(size, self.state.width)

    def focus(self, inclusion):
        cdef double size = inclusion.sum()
        # The scans hold the spikes still, which is in vain where the data pin each one down.
        is_pinned = self.state.spike_period == 1 and not self.state.residual.has_rows
        columns, scans = plan_scans(inclusion)
        self.full_scans, self.listed_scans = scans > 0 and size > 0.5 and not is_pinned, 0
        if not self.full_scans:
            return
        self.list_everyone(size)
        if 2 * len(columns) > self.state.width:
            self.full_scans = max(scans // 2, 1)
        else:
            self.shortlist(columns, scans, size)
