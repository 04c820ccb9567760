from collections.abc import Iterable, Sequence

import numpy as np

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move
from dsss.kernels.core.tally import Tally

class Flag:
    is_set: bool

class Chain:
    state: ChainState
    sweeps: int
    parameters: dict[str, tuple[int, ...]]
    def __init__(self, state: ChainState, moves: Iterable[Move | None]) -> None: ...
    def move_to(
        self, beta: np.ndarray, included: np.ndarray, noise_variance: float, slab_variance: float
    ) -> None: ...
    def counts(self) -> list[tuple[str, int, int]]: ...
    def extra_work(self) -> float: ...
    def warm_up(self, sweeps: int, stop: Flag) -> None: ...
    def focus(self, inclusion: np.ndarray) -> None: ...
    def retune(
        self,
        inclusion: np.ndarray,
        variances: np.ndarray,
        included: np.ndarray,
        parameters: dict[str, np.ndarray],
    ) -> None: ...
    def run(self, sweeps: int, tally: Tally, stop: Flag) -> None: ...

def run_together(
    chains: list[Chain], tallies: list[Tally], sweeps: int, stop: Flag, between: Sequence[Move] = ()
) -> None: ...
