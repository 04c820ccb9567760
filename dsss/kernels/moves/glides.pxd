from dsss.kernels.arena cimport Arena
from dsss.kernels.state cimport State

ctypedef struct Glides:
    Py_ssize_t count
    const Py_ssize_t* columns
    const double* directions  # how far each other coefficient moves when this one moves by one
    const double* products  # X'X times the whole direction
    const double* curvatures  # the whole direction times that
    double* precisions  # of each coefficient's present piece
    double* gradient  # of the log posterior

cdef int init_glides(Glides* glides, columns, is_slab, const State* state, Arena arena) except -1
cdef void glide_all(Glides* glides, State* state) noexcept nogil
