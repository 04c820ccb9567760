from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State

cdef enum:
    NONE = -1

ctypedef struct ColumnList:  # arrays run over its places, unless they say otherwise
    Py_ssize_t count
    const Py_ssize_t* columns
    const Py_ssize_t* places  # by column; NONE if it is not listed
    InverseRoot* inverse  # the source of whole rows of G
    double* squares
    double* cross  # with y less the spikes' share
    double* spikes  # 0 for a member
    const double* zeros
    # Rows of G, cut down to the list: one for each place, then `spare` for other members.
    double* rows
    Py_ssize_t* owner  # the column of each row, or NONE
    Py_ssize_t spare
    # Only if the rows of the data are weighted, and then there are no spikes:
    bint is_weighted
    const double* weights
    const double** design  # each row of the data, cut down to the list
    double* scaled  # by row of the data
    double* weighted_response
    double total

cdef int init_column_list(
    ColumnList* listed, columns, const State* state, InverseRoot* inverse, Py_ssize_t spare,
    Arena arena,
) except -1
cdef int allow_weights(ColumnList* listed, likelihood, Arena arena) except -1
cdef void read_state(ColumnList* listed, const State* state) noexcept nogil
cdef void set_weights(ColumnList* listed, const State* state, const double* weights) noexcept nogil
cdef const double* listed_row(ColumnList* listed, const State* state, Py_ssize_t j) noexcept nogil
cdef double unlisted_entry(
    ColumnList* listed, const State* state, Py_ssize_t j, Py_ssize_t k
) noexcept nogil
cdef double response_product(
    const ColumnList* listed, const State* state, Py_ssize_t j
) noexcept nogil
cdef void change_spike(
    ColumnList* listed, State* state, Py_ssize_t j, double spike
) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Return the length of the arrays that vector loops read past the list's end."""
    return (count + 7) & ~7
