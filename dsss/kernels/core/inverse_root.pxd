from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.shared_rows cimport RowStore
from dsss.kernels.core.state cimport State
from dsss.kernels.core.vector cimport apply, axpy, dot, project

ctypedef struct InverseRoot:  # for the included columns A, in the order of State.members
    Py_ssize_t capacity
    Py_ssize_t stride
    Py_ssize_t size
    bint is_fresh  # whether it is that of the present model, spikes and variances
    double work  # the operations that factoring afresh has taken, roughly
    double ridge  # λ, the noise variance over the slab's
    double* root  # Q, with Q @ Q.T = inv(G[A, A] + λI)
    double* whitened  # Q.T @ c[A], where c = X.T @ (y - the spikes' share)
    const double** rows  # G[A]
    double* projection  # Q.T @ G[A, j] for the column j last looked at
    double* weights  # how far each member moves back when column j moves by one
    # When the data is held as rows: the run's rows of G, or else those that were computed last.
    RowStore shared
    double* cache
    Py_ssize_t* slot_of  # counted from 1; 0 for a column that is not cached
    Py_ssize_t* owner
    Py_ssize_t next_slot
    # Room for moving the widest block that fits.
    double* block_rows
    double* block_square
    double* block_work

cdef enum:
    BLOCK_WORK = 34  # for each coordinate, as LAPACK's dsyev likes

ctypedef struct Line:  # along it, the log likelihood of β[j] is (gβ - pβ²/2) / noise variance
    double g
    double p

cdef int init_inverse_root(
    InverseRoot* inverse, State* state, Py_ssize_t capacity, Arena arena
) except -1
cdef const double* gram_row(InverseRoot* inverse, const State* state, Py_ssize_t j) noexcept nogil
cdef bint refresh(InverseRoot* inverse, State* state) noexcept nogil
cdef double members_product(
    const State* state, const InverseRoot* inverse, Py_ssize_t a
) noexcept nogil
cdef void append(InverseRoot* inverse, const State* state, Py_ssize_t j, Line line) noexcept nogil
cdef void remove(InverseRoot* inverse, Py_ssize_t a) noexcept nogil


cdef inline Line outsider_line(
    InverseRoot* inverse, Py_ssize_t j, double square, double cross, double spike
) noexcept nogil:
    """Return the line of a column that is not a member, and leave its projection."""
    cdef double[2] sums
    cdef Line line
    project(
        inverse.root, inverse.stride, inverse.size, inverse.rows, j, inverse.whitened,
        inverse.projection, sums,
    )
    line.p = square - sums[0] if square > sums[0] else 0
    line.g = cross - sums[1] + line.p * spike
    return line


cdef inline void outsider_weights(InverseRoot* inverse) noexcept nogil:
    apply(inverse.root, inverse.stride, inverse.size, inverse.projection, inverse.weights)


cdef inline Line member_line(const InverseRoot* inverse, Py_ssize_t a) noexcept nogil:
    cdef const double* row = inverse.root + a * inverse.stride
    cdef Py_ssize_t padded = (inverse.size + 3) & ~3
    cdef double pivot = 1 / dot(row, row, padded)
    cdef Line line
    line.p = pivot - inverse.ridge if pivot > inverse.ridge else 0
    line.g = dot(row, inverse.whitened, padded) * pivot
    return line


cdef inline void member_weights(InverseRoot* inverse, Py_ssize_t a) noexcept nogil:
    cdef Py_ssize_t b
    cdef const double* row = inverse.root + a * inverse.stride
    apply(inverse.root, inverse.stride, inverse.size, row, inverse.weights)
    cdef double scale = -1 / inverse.weights[a]
    for b in range(inverse.size):
        inverse.weights[b] *= scale


cdef inline bint is_resolved(const InverseRoot* inverse, Line line, double square) noexcept nogil:
    """Tell whether a line's curvature stands clear of its rounding error."""
    return line.p + inverse.ridge > 1e-12 * square


cdef inline void shift_spike(
    State* state, InverseRoot* inverse, Py_ssize_t j, double change
) noexcept nogil:
    """Account for a change in the spike of the column whose projection is in `inverse`."""
    if change:
        shift(&state.residual, j, change)
        axpy(-change, inverse.projection, inverse.whitened, (inverse.size + 7) & ~7)
