cdef enum:
    LARGEST_SET = 4  # blocks
    NARROW = 8  # the most coordinates of a block in a set
