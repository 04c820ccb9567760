from dsss.kernels.state cimport State

ctypedef struct VariancePriors:  # scaled inverse χ², as degrees of freedom and df × scale
    double noise_df  # with the data's degrees of freedom added
    double noise_squares
    double slab_df
    double slab_squares

cdef void update_noise(State* state, const VariancePriors* priors, double rss) noexcept nogil
cdef void update_slab(State* state, const VariancePriors* priors) noexcept nogil
