from typing import Any

import numpy as np

from dsss.kernels.target import Target

class ChainState:
    target: Target
    generator: np.random.Generator
    shared: dict[str, Any]
    capacity: int
    spike_factor: float
    spike_period: int
    def __init__(
        self,
        target: Target,
        generator: np.random.Generator,
        capacity: int,
        shared: dict[str, Any] | None = None,
    ) -> None: ...
    def move_to(
        self, beta: np.ndarray, included: np.ndarray, noise_variance: float, slab_variance: float
    ) -> None: ...
    def warm_up_inclusion(self) -> np.ndarray: ...
    def position(self) -> tuple[np.ndarray, np.ndarray, float, float]: ...
