from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State


cdef class Move:
    cdef public Py_ssize_t tried, accepted
    cdef readonly ChainState owner
    cdef readonly tuple parts
    cdef State* state
    cdef InverseRoot* inverse
    cdef Arena arena
    cdef bint keeps_root

    cdef void step(self) noexcept nogil
    cdef void adapt(self) noexcept nogil
    cdef void record(self, double* out) noexcept nogil


cdef class Sequence(Move):
    cdef void** moves
    cdef Py_ssize_t count


cdef class Sweep(Move):
    cdef bint has_visits, moves_spikes
    cdef Py_ssize_t fewest, most

    cdef void begin(self) noexcept nogil
    cdef bint prepare(self) noexcept nogil
    cdef void visit(self, Py_ssize_t j) noexcept nogil
    cdef void redraw(self) noexcept nogil
    cdef double cost(self) noexcept nogil
    cdef Py_ssize_t run_length(self) noexcept nogil


cdef inline void take(Move move) noexcept nogil:
    """Take a move's step, and note whether that leaves the inverse root stale."""
    move.step()
    if not move.keeps_root:
        move.inverse.is_fresh = False
