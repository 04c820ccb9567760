from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.state cimport State


cdef class Directions:
    cdef ChainState owner
    cdef State* state
    cdef object arena
    cdef readonly object leads, widths, shared  # by block, and by pair of blocks
    cdef Py_ssize_t tracked  # so many of the first rows follow the model
    cdef const Py_ssize_t* coordinates  # by row
    cdef const Py_ssize_t* row_for  # by coordinate
    cdef double* rows  # each is a row of the covariance, and then X'X times it
    cdef const double* first_rows
    cdef const unsigned char* first_pieces
    cdef unsigned char* pieces  # by row: those that the rows are for
    cdef const double* gaps  # by row: the spike's precision less the slab's
    cdef Py_ssize_t updates
    cdef double* precisions  # of each coefficient's present piece
    cdef double* basis  # of the last subspace, laid out like `rows`
    cdef double* work
    cdef double* change  # in β, as `aim` left it

    cdef void follow_model(self) noexcept nogil
    cdef void note_pieces(self, double slab_precision) noexcept nogil
    cdef bint span(
        self, const Py_ssize_t* at, Py_ssize_t count, double* h, double* q, Py_ssize_t stride
    ) noexcept nogil
    cdef void aim(self, const Py_ssize_t* at, Py_ssize_t count, const double* new) noexcept nogil
    cdef bint respects_bounds(self) noexcept nogil
    cdef void move(self, const Py_ssize_t* at, Py_ssize_t count, const double* new) noexcept nogil
