"""Delayed acceptance: a move on the Gaussian surrogate, then a second stage on the true likelihood.

Where the surrogate is close, one stage serves a whole sweep. Where it is not, the runs are short.
"""

from libc.math cimport exp, sqrt

from dsss.kernels.core.correction cimport ACCEPTED, REJECTED, UNCHANGED, Correction, Outcome
from dsss.kernels.core.move cimport Move, Sweep, take
from dsss.kernels.draws.rng cimport uniform
from dsss.kernels.moves.swaps cimport Swap

cdef enum:
    RUN_LENGTH = 6  # of compensated sweeps; Gibbs sweeps free the coefficients at their bounds

cdef double WHOLE = 1.5  # widths of run from which a sweep has one second stage, at its end
cdef double REJECTED_SWAPS = 0.7  # the largest share of their batches that tuning allows


cdef class Delayed(Move):
    """Takes a reversible move `rounds` times, with a second stage whenever it accepts anything."""

    cdef Move move
    cdef Correction correction
    cdef Py_ssize_t rounds

    def __init__(self, Move move not None, Correction correction not None, Py_ssize_t rounds=1):
        Move.__init__(self, move.owner, move)
        self.move, self.correction, self.rounds = move, correction, rounds

    @property
    def name(self):
        return f"{self.move.name}, second stage"

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _, before
        self.correction.mark()
        for _ in range(self.rounds):
            before = self.move.accepted
            take(self.move)
            if self.move.accepted > before:
                self.tried += 1
                self.accepted += self.correction.second_stage(0, self.state.width) != REJECTED


cdef class DelayedSweep(Sweep):
    """Takes a sweep in runs, tuned so that about half are accepted, with any `swaps` among them."""

    cdef Sweep sweep
    cdef Swap swaps
    cdef Correction correction
    cdef Py_ssize_t repeats
    cdef double[2] lengths  # of a run, by whether it moves the spikes
    cdef double swap_share  # of the swaps' rate, where they have second stages of their own
    cdef double mean_work

    def __init__(self, Sweep sweep not None, Correction correction not None, Swap swaps=None):
        Sweep.__init__(self, sweep.owner, sweep, swaps)
        self.sweep, self.correction, self.swaps = sweep, correction, swaps
        self.keeps_root, self.swap_share = sweep.keeps_root, 1
        self.set_run_length(2 * WHOLE * max(self.state.width, 1))
        # A compensated sweep costs about as much as a second stage on 30 rows for each column.
        cdef Py_ssize_t spare = correction.count // (30 * max(self.state.width, 1))
        self.repeats = min(max(spare, 1), 4) if sweep.keeps_root else 1

    @property
    def name(self):
        return f"{self.sweep.name}, second stage"

    def set_run_length(self, double length):
        """Take runs of this many visits; from 1.5 times the width, whole sweeps."""
        self.lengths = [length, length]

    cdef void step(self) noexcept nogil:
        cdef double work = self.correction.work_done + self.inverse.work
        self.sweep.fewest, self.sweep.most = self.fewest, self.most
        self.correction.mark()
        if not self.sweep.prepare():
            return
        self.sweep.begin()
        if self.lengths[self.sweep.moves_spikes] >= WHOLE * self.state.width:
            self.take_whole()
        else:
            self.take_runs()
        if self.correction.gain():
            work = (self.correction.work_done + self.inverse.work - work) / max(self.state.width, 1)
            self.mean_work += 0.3 * (work - self.mean_work) if self.mean_work else work

    cdef void take_whole(self) noexcept nogil:
        # Reversible parts, in one order or its opposite at the toss of a coin, are reversible.
        cdef bint forward = uniform(self.state.rng) < 0.5
        cdef Py_ssize_t _
        if not forward:
            self.redraw()
        for _ in range(self.repeats * self.sweep.has_visits):
            if forward and self.swaps is not None:
                self.swaps.try_pairs(1)
            self.visit_run(0, self.state.width, forward)
            if self.swaps is not None and not forward:
                self.swaps.try_pairs(1)
        if forward:
            self.redraw()
        self.end_run(0, self.state.width, 1)

    cdef void take_runs(self) noexcept nogil:
        cdef Py_ssize_t first, last = 0, width = self.state.width
        cdef Py_ssize_t length = max(<Py_ssize_t> self.lengths[self.sweep.moves_spikes], 1)
        cdef Py_ssize_t overhang = max(self.state.blocks.widest - 1, 0)
        if self.swaps is not None:
            self.swap_in_batches(min((width + length - 1) // length, 8))
        while self.sweep.has_visits and last < width and self.sweep.prepare():
            first, last = last, min(last + length, width)
            self.visit_run(first, last, uniform(self.state.rng) < 0.5)
            self.end_run(first, min(last + overhang, width), length / <double> width)
        if self.sweep.prepare():
            self.redraw()
            self.end_run(0, 0, not self.sweep.has_visits)

    cdef void swap_in_batches(self, Py_ssize_t batches) noexcept nogil:
        """Near separation the surrogate accepts far too many swaps, so their rate is tuned."""
        cdef Py_ssize_t _
        cdef double excess
        for _ in range(batches):
            self.swaps.try_pairs(self.swap_share / batches)
            excess = REJECTED_SWAPS - (self.end_run(0, self.state.width, 0) == REJECTED)
            self.swap_share *= exp(self.correction.gain() * excess / sqrt(batches))
            self.swap_share = min(self.swap_share, 1.0)

    cdef void visit_run(self, Py_ssize_t first, Py_ssize_t last, bint forward) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(last - first):
            self.sweep.visit(first + i if forward else last - 1 - i)

    cdef void redraw(self) noexcept nogil:
        self.sweep.redraw()
        self.correction.redraw_errors()

    cdef Outcome end_run(self, Py_ssize_t first, Py_ssize_t last, double share) noexcept nogil:
        """Take the second stage of a run that is this share of a sweep, and tune their length."""
        cdef Outcome outcome = self.correction.second_stage(first, last)
        cdef double* length = &self.lengths[self.sweep.moves_spikes]
        cdef double change = sqrt(min(share, 1.0)) * self.correction.gain()
        self.tried += outcome != UNCHANGED
        self.accepted += outcome == ACCEPTED
        if change:
            change *= 0.1 if outcome == UNCHANGED else (outcome == ACCEPTED) - 0.5
            length[0] = min(max(length[0] * exp(change), 1.0), 2 * WHOLE * self.state.width)
        return outcome

    cdef void adapt(self) noexcept nogil:
        if self.keeps_root:
            self.correction.is_close = (
                min(self.lengths[0], self.lengths[1]) >= WHOLE * self.state.width
            )

    cdef double cost(self) noexcept nogil:
        # Each rejection costs a compensated sweep a new root.
        return self.mean_work + 400 + self.state.residual.length

    cdef Py_ssize_t run_length(self) noexcept nogil:
        return RUN_LENGTH
