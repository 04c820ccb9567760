from dsss.kernels.mirrored import MirroredTerms

class Mirrors:
    accepted: int
    tries: int
    def __init__(self, terms: MirroredTerms) -> None: ...
