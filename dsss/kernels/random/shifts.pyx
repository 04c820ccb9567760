"""Gibbs steps along the directions in which two terms' effects cancel.

A school's effect can rise while those of its classes fall, and one crossed factor's while all of
the other's do. Only the prior sees that, so steps that move one term at a time would crawl.
"""

from libc.math cimport sqrt
from libc.string cimport memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.draws.rng cimport normal
from dsss.kernels.random.covariance cimport MOST_EFFECTS, inner, multiply
from dsss.kernels.random.effects_move cimport EffectsMove
from dsss.kernels.random.mixed_likelihood cimport Term

import numpy as np

ctypedef struct Side:
    const Term* term
    const Py_ssize_t* parts
    const double* direction

ctypedef struct Shift:
    Py_ssize_t side_count
    Py_ssize_t part_count
    Side[2] sides


cdef class ShiftSteps(EffectsMove):
    """Each of the likelihood's `shifts` in turn."""

    name = "shifts between random terms"
    cdef Py_ssize_t count
    cdef Shift* shifts
    cdef double* amounts  # by part
    cdef double* precisions

    def __init__(self, ChainState owner, Correction correction):
        EffectsMove.__init__(self, owner, correction)
        cdef Shift* shift
        cdef Side* side
        self.shifts = <Shift*> self.arena.zeros(len(self.mixed.shifts), sizeof(Shift))
        for given in self.mixed.shifts:
            shift = self.shifts + self.count
            self.count += 1
            for t, parts, direction in zip(*given, strict=True):
                side = &shift.sides[range(2)[shift.side_count]]
                side.term = self.mixed.terms + <Py_ssize_t> range(self.mixed.term_count)[t]
                side.parts = <Py_ssize_t*> self.arena.borrow(parts, np.intp, side.term.levels)
                side.direction = <double*> self.arena.borrow(direction, float, side.term.width)
                shift.side_count += 1
                shift.part_count = max(shift.part_count, parts.max() + 1)
        most = max([self.shifts[k].part_count for k in range(self.count)], default=0)
        self.amounts, self.precisions = self.arena.floats(most), self.arena.floats(most)

    @staticmethod
    def applies(ChainState owner):
        return EffectsMove.applies(owner) and bool(owner.target.rows.log_likelihood.shifts)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.draw(self.shifts + k)
        self.tried += self.count
        self.accepted += self.count

    cdef void draw(self, const Shift* shift) noexcept nogil:
        cdef Py_ssize_t a, s, part, level, width
        cdef const Side* side
        cdef double* eta = self.correction.kept.eta
        cdef double* c
        cdef double[MOST_EFFECTS] pull
        cdef double precision
        memset(self.amounts, 0, shift.part_count * sizeof(double))
        memset(self.precisions, 0, shift.part_count * sizeof(double))
        for s in range(shift.side_count):
            side = &shift.sides[s]
            width, c = side.term.width, eta + side.term.start
            multiply(side.term.covariance.precision, side.direction, pull, width)
            precision = inner(pull, side.direction, width)
            for level in range(side.term.levels):
                self.amounts[side.parts[level]] -= inner(pull, c + level * width, width)
                self.precisions[side.parts[level]] += precision
        for part in range(shift.part_count):
            self.amounts[part] += sqrt(self.precisions[part]) * normal(self.state.rng)
            self.amounts[part] /= self.precisions[part]
        for s in range(shift.side_count):
            side = &shift.sides[s]
            width, c = side.term.width, eta + side.term.start
            for level in range(side.term.levels):
                for a in range(width):
                    c[level * width + a] += self.amounts[side.parts[level]] * side.direction[a]
        if shift.side_count == 1:
            for a in range(self.rows):
                eta[a] += self.amounts[0]
