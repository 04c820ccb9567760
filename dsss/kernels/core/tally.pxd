from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State
from dsss.kernels.core.visits cimport Visits


cdef class Tally:
    cdef readonly Py_ssize_t width, sweeps, batch_length, thinning, visit_batch
    cdef readonly object origin, coefficient_sums, group_counts
    cdef readonly dict parameters
    cdef Arena arena
    cdef object sums_array, beta_array, included_array, scalar_array
    cdef Py_ssize_t batch_capacity, batches, draw_capacity, kept, scalar_count
    cdef double* sums
    cdef double* origins
    cdef double* beta_sums
    cdef const Py_ssize_t* group_of
    cdef Py_ssize_t* group_sums
    cdef Py_ssize_t* group_seen
    cdef double* beta_draws
    cdef unsigned char* included_draws
    cdef double* scalar_draws
    cdef object bits_array
    cdef Py_ssize_t model_capacity, models_kept, model_thinning
    cdef unsigned char* model_bits
    cdef Visits visits

    cdef void record(self, const State* state, const double* scalars) noexcept nogil
    cdef void add_to_batch(self, const State* state) noexcept nogil
    cdef void merge_batches(self) noexcept nogil
    cdef void keep_model(self, const State* state) noexcept nogil
    cdef void keep_draw(self, const State* state, const double* scalars) noexcept nogil
