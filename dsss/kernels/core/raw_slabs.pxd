# The non-centred form of a single column's slab: the standard normal at the same quantile.

from libc.math cimport M_SQRT1_2, copysign, erfc, fabs
from scipy.special.cython_special cimport ndtri


cdef inline double slab_mass(double sd, double bound) noexcept nogil:
    return erfc(M_SQRT1_2 * bound / sd)


cdef inline double same_quantile(double x, double mass_ratio) noexcept nogil:
    """Return the point whose normal tail is `mass_ratio` times that of x, on the same side."""
    if mass_ratio == 1:
        return x
    return copysign(ndtri(0.5 * mass_ratio * erfc(M_SQRT1_2 * fabs(x))), x)
