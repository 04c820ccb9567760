cdef enum:
    LARGEST_CLUSTER = 10
