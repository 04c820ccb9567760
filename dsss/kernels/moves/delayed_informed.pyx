"""Informed steps on a Gaussian surrogate, each with a second stage of its own.

With fewer rows than columns, that stage costs less than the step. The scans' visits then estimate
inclusion far better than one state a sweep does.
"""

from libc.string cimport memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.column_list cimport NONE, read_state
from dsss.kernels.core.correction cimport REJECTED, Correction
from dsss.kernels.core.state cimport State
from dsss.kernels.core.tableau cimport factor_members, redraw_members
from dsss.kernels.moves.informed cimport InformedSteps
from dsss.kernels.moves.informed_scan cimport Scan, draw_slots, is_scanned, resume, update_slot

cdef enum:
    MORE_SCANS = 3  # among the shortlist, since a sweep here is dearer than in a linear model


cdef class DelayedInformedSteps(InformedSteps):
    """It follows the `correction`, whose estimates of inclusion it improves."""

    cdef Correction correction
    cdef float* visits  # by place

    def __init__(self, ChainState owner, Correction correction not None):
        InformedSteps.__init__(self, owner)
        self.correction = correction
        self.visits = <float*> self.arena.zeros(self.state.width, sizeof(float))

    @staticmethod
    def applies(ChainState owner):
        return InformedSteps.applies(owner) and owner.state.residual.has_rows

    cdef void walk(self, Scan* scan, Py_ssize_t scans) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t _, j, count = scan.table.listed.count
        if self.correction.is_off():
            InformedSteps.walk(self, scan, scans)
            return
        memset(self.visits, 0, count * sizeof(float))
        self.correction.mark()
        for _ in range(scans):
            if factor_members(&scan.table, state):
                redraw_members(&scan.table, state)
                self.correction.redraw_errors()
                self.correction.second_stage(0, 0)
                self.visit_slots(scan)
            for j in state.members[:state.size]:
                if is_scanned(scan, state, j):
                    self.visits[scan.table.listed.places[j]] += 1
        # The scans' own estimates count on the proposals that the second stage rejects.
        for j in range(count):
            scan.estimates[j] = self.visits[j]

    cdef void visit_slots(self, Scan* scan) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t slot, j
        draw_slots(scan, state)
        resume(scan, state)
        for slot in range(scan.slot_count):
            self.tried += 1
            j = scan.slots[slot]
            if not update_slot(scan, state, slot):
                continue
            if self.correction.second_stage(j * (j != NONE), j + 1) != REJECTED:
                self.accepted += 1
                continue
            if not state.prior.point_mass:
                read_state(&scan.table.listed, state)
            if not factor_members(&scan.table, state):
                return
            resume(scan, state)

    def focus(self, inclusion):
        InformedSteps.focus(self, inclusion)
        self.listed_scans *= MORE_SCANS
