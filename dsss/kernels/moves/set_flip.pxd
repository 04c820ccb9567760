cdef enum:
    NARROW = 8  # the most coordinates of a block in a set
    ROOM = 32  # those of a whole set
