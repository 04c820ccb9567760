from dsss.kernels.draws.rng cimport bitgen_t

ctypedef struct Ball:  # exp(h @ x - (q + ridge) @ x²/2), truncated to one side of a sphere
    Py_ssize_t width
    const double* h
    const double* q
    double ridge
    double radius
    bint inside
    double tilt  # added to every precision in the proposal
    double* axis  # the unit vector along which the bound is applied exactly
    double log_scale

ctypedef struct Chord:  # the line through a point along the axis
    double mean
    double sd
    double bound

cpdef double log_chi2_tail(double df, double x) noexcept nogil
cpdef double log_chi2_head(double df, double x) noexcept nogil
cdef void aim(Ball* ball) noexcept nogil
cdef void propose(bitgen_t* rng, const Ball* ball, double* x) noexcept nogil
cdef double weigh(const Ball* ball, double* x, Chord* chord) noexcept nogil
cdef void settle(bitgen_t* rng, const Ball* ball, const Chord* chord, double* x) noexcept nogil
