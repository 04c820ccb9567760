from dsss.kernels.core.state cimport State

ctypedef struct Proposal:  # a wide block given the rest, on the axes of its likelihood
    Py_ssize_t lead
    double* h  # the log likelihood is h @ x - q @ x² / 2
    double* q
    double* x  # where the block is; on return, where it goes
    double* spare  # two rows for the caller
    bint with_variance  # whether the slab's variance may move too
    # On return:
    bint included
    double slab_variance
    double more_squares  # added to the other members' sum of squares, for the slab's variance

cdef Proposal new_proposal(const State* state, Py_ssize_t lead) noexcept nogil
cdef double choose(State* state, Proposal* block, bint may_flip) noexcept nogil
cdef double propose_flip(State* state, Proposal* block) noexcept nogil
cdef bint is_dominant(const State* state, Py_ssize_t lead) noexcept nogil
