from libc.stdint cimport uint64_t

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.state cimport State

ctypedef struct Entry:
    uint64_t key
    Py_ssize_t count
    Py_ssize_t slack  # the most visits it can have had before it entered the table
    Py_ssize_t batch  # the batch of its last visit
    Py_ssize_t in_batch
    Py_ssize_t squares  # the sum over batches of its squared count

ctypedef struct Visits:
    Py_ssize_t capacity
    Py_ssize_t size
    Py_ssize_t slack
    Py_ssize_t bytes_each
    Entry* entries
    unsigned char* models  # a bit for each column
    int* slots  # open addressing; an entry's position plus one

cdef int init_visits(Visits* visits, Py_ssize_t capacity, Py_ssize_t width, Arena arena) except -1
cdef void count_visit(Visits* visits, const State* state, Py_ssize_t batch) noexcept nogil
