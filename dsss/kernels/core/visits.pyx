"""A bounded count of visits to models, by lossy counting (Manku and Motwani 2002).

A full table drops its least visited half, so every model with more than 2 / capacity of the
visits stays in it. Models are told apart by a 64-bit hash.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memmove, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State

cdef enum:
    SLOTS_PER_ENTRY = 4


cdef int init_visits(Visits* visits, Py_ssize_t capacity, Py_ssize_t width, Arena arena) except -1:
    if capacity < 2 or capacity & (capacity - 1):
        raise ValueError("The number of models kept must be a power of two.")
    visits.capacity = capacity
    visits.bytes_each = (width + 7) // 8
    visits.entries = <Entry*> arena.zeros(capacity, sizeof(Entry))
    visits.models = <unsigned char*> arena.zeros(capacity, visits.bytes_each)
    visits.slots = <int*> arena.zeros(SLOTS_PER_ENTRY * capacity, sizeof(int))
    return 0


cdef inline uint64_t scramble(uint64_t j) noexcept nogil:
    # SplitMix64 (Steele, Lea and Flood 2014).
    j = (j + 1) * 0x9E3779B97F4A7C15ULL
    j = (j ^ (j >> 30)) * 0xBF58476D1CE4E5B9ULL
    j = (j ^ (j >> 27)) * 0x94D049BB133111EBULL
    return j ^ (j >> 31)


cdef inline int* find_slot(Visits* visits, uint64_t key) noexcept nogil:
    cdef uint64_t mask = SLOTS_PER_ENTRY * visits.capacity - 1, at = key & mask
    while visits.slots[at] and visits.entries[visits.slots[at] - 1].key != key:
        at = (at + 1) & mask
    return visits.slots + at


cdef void prune(Visits* visits) noexcept nogil:
    cdef Py_ssize_t i, kept = visits.size, each = visits.bytes_each
    while 2 * kept > visits.capacity:
        visits.slack += 1
        kept = 0
        for i in range(visits.size):
            kept += visits.entries[i].count + visits.entries[i].slack > visits.slack
    memset(visits.slots, 0, SLOTS_PER_ENTRY * visits.capacity * sizeof(int))
    kept = 0
    for i in range(visits.size):
        if visits.entries[i].count + visits.entries[i].slack > visits.slack:
            visits.entries[kept] = visits.entries[i]
            memmove(visits.models + kept * each, visits.models + i * each, each)
            kept += 1
            find_slot(visits, visits.entries[kept - 1].key)[0] = kept
    visits.size = kept


cdef void count_visit(Visits* visits, const State* state, Py_ssize_t batch) noexcept nogil:
    cdef Py_ssize_t j
    cdef uint64_t key = 0
    cdef unsigned char* bits
    for j in state.members[:state.size]:
        key ^= scramble(j)
    cdef int* slot = find_slot(visits, key)
    if not slot[0]:
        if visits.size == visits.capacity:
            prune(visits)
            slot = find_slot(visits, key)
        visits.entries[visits.size] = Entry(key, 0, visits.slack, batch, 0, 0)
        bits = visits.models + visits.size * visits.bytes_each
        memset(bits, 0, visits.bytes_each)
        for j in state.members[:state.size]:
            bits[j >> 3] |= 128 >> (j & 7)
        visits.size += 1
        slot[0] = visits.size
    cdef Entry* entry = visits.entries + slot[0] - 1
    if entry.batch != batch:
        entry.batch, entry.in_batch = batch, 0
    entry.squares += 2 * entry.in_batch + 1
    entry.in_batch += 1
    entry.count += 1
