"""Informed steps on a Gaussian surrogate, each with a second stage of its own.

With fewer rows than columns, that stage costs less than the step. The steps' visits then estimate
inclusion far better than one state a sweep does.
"""

from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport REJECTED, Correction
from dsss.kernels.core.small_model cimport LARGEST_BASE, NONE, Base, factor_base, redraw_base
from dsss.kernels.core.state cimport State
from dsss.kernels.moves.informed cimport InformedSteps
from dsss.kernels.moves.informed_step cimport Informed, begin_informed, informed_step

cdef enum:
    STEPS_A_ROUND = 4  # between draws of all the members
    MORE_STEPS = 8  # among the shortlist, since a sweep here is dearer than in a linear model


cdef class DelayedInformedSteps(InformedSteps):
    """It follows the `correction`, whose estimates of inclusion it improves."""

    cdef Correction correction

    def __init__(self, ChainState owner, Correction correction not None):
        InformedSteps.__init__(self, owner)
        self.correction = correction

    @staticmethod
    def applies(ChainState owner):
        return InformedSteps.applies(owner) and owner.state.residual.has_rows

    cdef Py_ssize_t walk(self, Informed* informed, Py_ssize_t steps) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t step, j, size, swaps = 0
        if self.correction.is_off():
            return InformedSteps.walk(self, informed, steps)
        if steps:
            begin_informed(informed, state)
        self.correction.mark()
        for step in range(steps):
            size = state.size
            if not step % STEPS_A_ROUND:
                self.redraw()
            if self.take_step(informed):
                self.accepted += 1
                swaps += state.size == size
            for j in state.members[:state.size]:
                self.visits[j] += 1
        self.tried += steps
        return swaps

    cdef void redraw(self) noexcept nogil:
        cdef Base base
        if self.state.size > min(<Py_ssize_t> LARGEST_BASE, self.inverse.capacity):
            return
        if factor_base(&base, self.state, self.inverse, NONE):
            redraw_base(&base, self.state)
            self.correction.redraw_errors()
            self.correction.second_stage(0, 0)

    cdef bint take_step(self, Informed* informed) noexcept nogil:
        """Tell whether the step moved, and was kept."""
        cdef State* state = self.state
        cdef Py_ssize_t[LARGEST_BASE + 1] before
        cdef Py_ssize_t j, first = 0, last = 0, size = state.size
        if size > LARGEST_BASE + 1:
            return False
        memcpy(before, state.members, size * sizeof(Py_ssize_t))
        if not informed_step(informed, state, self.inverse):
            return False
        for j in before[:size]:
            if not state.included[j]:
                first, last = j, j + 1
        if self.correction.second_stage(first, last) != REJECTED:
            return True
        if not state.prior.point_mass:  # the step has moved the spikes that it reads
            begin_informed(informed, state)
        return False

    def end_warm_up(self):
        InformedSteps.end_warm_up(self)
        self.listed_steps *= MORE_STEPS
        if self.listed_steps:
            self.share = 0.95
