from collections.abc import Sequence

from dsss.kernels.shared_rows import SharedRows

class Jumps:
    informed_steps: int
    informed_share: float
    cluster_rate: float
    def __init__(
        self, clusters: Sequence[Sequence[int]] = (), rows: SharedRows | None = None
    ) -> None: ...
