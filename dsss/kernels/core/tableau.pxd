from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.column_list cimport ColumnList
from dsss.kernels.core.state cimport State

# For the members A, in the order of `State.members`, and H = G[A, A] + λI. Square matrices have
# rows of length `capacity`.
ctypedef struct Tableau:
    ColumnList listed
    Py_ssize_t capacity
    double ridge  # λ, the noise variance over the slab's
    const double** rows  # G[A, list]
    # From `factor_members`, until the model changes:
    double* gram  # G[A, A]
    double* cross
    double* whitening  # inv(chol(H))
    double* whitened
    # From `tabulate`, and then kept up:
    double* inverse  # inv(H)
    double* fitted  # inv(H) @ cross
    double** slopes  # inv(H) @ rows: how far a member moves back when a listed column moves by one
    double* p  # each listed outsider's line, as in inverse_root.pxd, but for its own spike
    double* g
    double* work
    double* more_work

cdef int init_tableau(Tableau* table, Py_ssize_t capacity, Arena arena) except -1
cdef bint factor_members(Tableau* table, const State* state) noexcept nogil
cdef void tabulate(Tableau* table, const State* state) noexcept nogil
cdef void pivot_out(Tableau* table, State* state, Py_ssize_t j, double spike) noexcept nogil
cdef void pivot_in(Tableau* table, State* state, Py_ssize_t j) noexcept nogil
cdef void redraw_members(Tableau* table, State* state) noexcept nogil
cdef double members_rss(const Tableau* table, const State* state) noexcept nogil
