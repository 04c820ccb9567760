"""What a chain keeps of its sweeps, in memory that does not grow with their number."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.string cimport memcpy, memmove, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State
from dsss.kernels.core.vector cimport axpy
from dsss.kernels.core.visits cimport Entry, count_visit, init_visits

from math import prod

import numpy as np

cdef enum:
    ESTIMATES, COUNTS, SUMS, SQUARES, KINDS

ENTRY = np.dtype(
    [("key", np.uint64)]
    + [(name, np.intp) for name in ("count", "slack", "batch", "in_batch", "squares")],
    align=True,
)


cdef void keep_every_second(void* rows, Py_ssize_t count, size_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count // 2):
        memmove(<char*> rows + i * size, <char*> rows + (2 * i + 1) * size, size)


cdef class Tally:
    """Batch sums, thinned draws and visits to models.

    When the `batches` are full, neighbours merge; when the `draws` are, every second one goes.
    So too for `model_draws`, which keep the model alone, and can be many more. These numbers must
    be even, and `models` a power of two. `parameters` are the chain's.
    """

    def __init__(
        self, groups, parameters, Py_ssize_t batches, Py_ssize_t draws,
        Py_ssize_t models, Py_ssize_t visit_batch, Py_ssize_t model_draws=0,
    ):
        if min(batches, draws) < 2 or (batches | draws | model_draws) % 2 or visit_batch < 1:
            raise ValueError("The numbers of batches and draws must be positive and even.")
        cdef Py_ssize_t width = len(groups), group_count = groups.max(initial=-1) + 1
        cdef Arena arena = Arena()
        self.arena, self.width, self.visit_batch = arena, width, visit_batch
        self.batch_capacity, self.draw_capacity = batches, draws
        self.parameters = dict(parameters)
        self.scalar_count = sum(map(prod, self.parameters.values()))
        self.batch_length = self.thinning = 1
        self.sums_array = np.zeros((batches + 1, KINDS, width + 1))
        self.origin = np.zeros(width + 1)
        self.coefficient_sums = np.zeros(width)
        self.group_counts = np.zeros(group_count, np.intp)
        self.beta_array = np.empty((draws, width))
        self.included_array = np.empty((draws, width), bool)
        self.scalar_array = np.empty((draws, self.scalar_count))
        self.sums = <double*> arena.borrow(self.sums_array, float, self.sums_array.size)
        self.origins = <double*> arena.borrow(self.origin, float, width + 1)
        self.beta_sums = <double*> arena.borrow(self.coefficient_sums, float, width)
        self.group_of = <Py_ssize_t*> arena.borrow(groups, np.intp, width)
        self.group_sums = <Py_ssize_t*> arena.borrow(self.group_counts, np.intp, group_count)
        self.group_seen = arena.indices(group_count)
        self.beta_draws = <double*> arena.borrow(self.beta_array, float, draws * width)
        self.included_draws = <unsigned char*> arena.borrow(
            self.included_array, np.bool_, draws * width
        )
        self.scalar_draws = <double*> arena.borrow(self.scalar_array, float, self.scalar_array.size)
        init_visits(&self.visits, models, width, arena)
        self.model_capacity, self.model_thinning = model_draws, 1
        self.bits_array = bits = np.empty((model_draws, self.visits.bytes_each), np.uint8)
        self.model_bits = <unsigned char*> arena.borrow(bits, np.uint8, bits.size)

    def batch_sums(self):
        """Return sums by batch, kind and column. The last batch is unfinished.

        The kinds are the estimate of inclusion; the indicator; and, over the sweeps in which the
        column was in, its coefficient less `origin`, and the square of that. An extra last column
        holds the estimate of the loss, as one that is always in.
        """
        return self.sums_array[:self.batches + 1]

    def draws(self):
        """Return the kept coefficients, indicators, and other parameters by name."""
        named, start, kept = {}, 0, self.kept
        for name, shape in self.parameters.items():
            named[name] = self.scalar_array[:kept, start:start + prod(shape)].reshape(kept, *shape)
            start += prod(shape)
        return self.beta_array[:kept], self.included_array[:kept], named

    def drawn_models(self):
        """Return the kept `model_draws`, as packed bits."""
        return self.bits_array[:self.models_kept]

    def visited(self):
        """Return the table of visits, and its models as packed bits."""
        cdef Py_ssize_t size = self.visits.size, each = self.visits.bytes_each
        entries = PyBytes_FromStringAndSize(<char*> self.visits.entries, size * sizeof(Entry))
        models = PyBytes_FromStringAndSize(<char*> self.visits.models, size * each)
        return np.frombuffer(entries, ENTRY), np.frombuffer(models, np.uint8).reshape(size, each)

    cdef void record(self, const State* state, const double* scalars) noexcept nogil:
        cdef Py_ssize_t j, group
        if not self.sweeps:
            # Sums about a typical value keep a small variance beside a large mean.
            for j in state.members[:state.size]:
                self.origins[j] = state.beta[j]
            self.origins[self.width] = state.loss
        count_visit(&self.visits, state, self.sweeps // self.visit_batch)
        self.sweeps += 1
        axpy(1, state.beta, self.beta_sums, self.width)
        for j in state.members[:state.size]:
            group = self.group_of[j]
            self.group_sums[group] += self.group_seen[group] != self.sweeps
            self.group_seen[group] = self.sweeps
        self.add_to_batch(state)
        if self.sweeps == (self.batches + 1) * self.batch_length:
            self.batches += 1
            if self.batches == self.batch_capacity:
                self.merge_batches()
        if self.sweeps == (self.kept + 1) * self.thinning:
            self.keep_draw(state, scalars)
        if self.model_capacity and self.sweeps == (self.models_kept + 1) * self.model_thinning:
            self.keep_model(state)

    cdef void add_to_batch(self, const State* state) noexcept nogil:
        cdef Py_ssize_t a, j, row = self.width + 1
        cdef double* sums = self.sums + self.batches * KINDS * row
        cdef double value
        axpy(1, state.inclusion_estimate, sums + ESTIMATES * row, self.width)
        for a in range(state.size + 1):
            j = state.members[a] if a < state.size else self.width
            value = (state.beta[j] if a < state.size else state.loss) - self.origins[j]
            sums[COUNTS * row + j] += 1
            sums[SUMS * row + j] += value
            sums[SQUARES * row + j] += value * value

    cdef void merge_batches(self) noexcept nogil:
        cdef Py_ssize_t i, each = KINDS * (self.width + 1)
        for i in range(0, self.batches, 2):
            axpy(1, self.sums + i * each, self.sums + (i + 1) * each, each)
        keep_every_second(self.sums, self.batches, each * sizeof(double))
        self.batches //= 2
        self.batch_length *= 2
        memset(self.sums + self.batches * each, 0, self.batches * each * sizeof(double))

    cdef void keep_model(self, const State* state) noexcept nogil:
        cdef Py_ssize_t j, each = self.visits.bytes_each
        if self.models_kept == self.model_capacity:
            keep_every_second(self.model_bits, self.models_kept, each)
            self.models_kept //= 2
            self.model_thinning *= 2
            return
        cdef unsigned char* bits = self.model_bits + self.models_kept * each
        memset(bits, 0, each)
        for j in state.members[:state.size]:
            bits[j >> 3] |= 128 >> (j & 7)
        self.models_kept += 1

    cdef void keep_draw(self, const State* state, const double* scalars) noexcept nogil:
        if self.kept == self.draw_capacity:
            keep_every_second(self.beta_draws, self.kept, self.width * sizeof(double))
            keep_every_second(self.included_draws, self.kept, self.width)
            keep_every_second(self.scalar_draws, self.kept, self.scalar_count * sizeof(double))
            self.kept //= 2
            self.thinning *= 2
            return
        memcpy(self.beta_draws + self.kept * self.width, state.beta, self.width * sizeof(double))
        memcpy(self.included_draws + self.kept * self.width, state.included, self.width)
        memcpy(
            self.scalar_draws + self.kept * self.scalar_count, scalars,
            self.scalar_count * sizeof(double),
        )
        self.kept += 1
