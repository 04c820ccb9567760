from dsss.kernels.correction cimport Correction, Verdict
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.state cimport State

ctypedef struct Flight:  # room for a Hamiltonian trajectory
    double* momentum  # the members', padded as the inverse root's vectors are
    double* fixed_momentum
    double* force
    double* fixed_force
    double* slopes  # by row
    double* curvatures

ctypedef struct ShapePrior:  # the density of a shape φ is exp(-slope φ - size exp(-rate φ))
    double slope
    double size
    double rate

cdef double fly(
    State* state, InverseRoot* inverse, Correction correction, Flight* flight, double step,
    Py_ssize_t leaps,
) noexcept nogil
cdef Verdict stretch(
    State* state, Correction correction, double spread, const VariancePriors* with_slab
) noexcept nogil
cdef bint update_shape(
    State* state, Correction correction, const ShapePrior* prior, double spread
) noexcept nogil
