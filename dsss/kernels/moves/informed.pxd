from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.move cimport Move
from dsss.kernels.moves.informed_scan cimport Scan


cdef class InformedSteps(Move):
    cdef public Py_ssize_t full_scans, listed_scans
    cdef Scan everyone, listed
    cdef Arena lists  # their memory, which is given up when they are replaced

    cdef void walk(self, Scan* scan, Py_ssize_t scans) noexcept nogil
    cdef void average(self, Scan* scan, Py_ssize_t scans, double so_far) noexcept nogil
