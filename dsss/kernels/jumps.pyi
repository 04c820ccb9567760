from collections.abc import Sequence

import numpy as np

from dsss.kernels.shared_rows import SharedRows

class Jumps:
    informed_steps: int
    glide_rounds: int
    listed_steps: int
    informed_share: float
    cluster_rate: float
    def __init__(
        self, clusters: Sequence[Sequence[int]] = (), rows: SharedRows | None = None
    ) -> None: ...
    def shortlist(self, columns: Sequence[int] | np.ndarray, steps: int) -> None: ...
    def choose_shortlist(self) -> None: ...
    def fix_glides(self, columns: Sequence[int] | np.ndarray, is_slab: np.ndarray) -> None: ...
    def choose_glides(self) -> None: ...
