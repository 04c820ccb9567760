cdef class Flag:
    cdef public bint is_set
