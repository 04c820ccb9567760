from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State


cdef class ChainState:
    cdef readonly object target, generator
    cdef readonly dict shared
    cdef State state
    cdef InverseRoot inverse
    cdef Arena arena

    cdef void note_warm_up(self) noexcept nogil
