import numpy as np

from dsss.kernels.jumps import Jumps
from dsss.kernels.layout import Layout
from dsss.kernels.moves.mirror import Mirrors
from dsss.kernels.odds import Odds
from dsss.kernels.tally import Tally
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities

class Flag:
    is_set: bool

class Chain:
    sweeps: int
    mirrors: Mirrors | None
    scalar_names: tuple[str, ...]
    jumps: Jumps | None
    compensated_run: int
    plain_run: int
    collapsed_run: int
    spike_period: int
    spike_factor: float
    swap_rate: float
    def __init__(
        self,
        likelihood: Likelihood,
        densities: Densities,
        odds: Odds,
        generator: np.random.Generator,
        capacity: int,
        layout: Layout | None = None,
        spreads: np.ndarray | None = None,
    ) -> None: ...
    def move_to(
        self, beta: np.ndarray, included: np.ndarray, noise_variance: float, slab_variance: float
    ) -> None: ...
    def shortlist(self, leads: np.ndarray, rounds: int) -> None: ...
    def fix_planes(self) -> None: ...
    def add_jumps(self, jumps: Jumps) -> None: ...
    def try_mirrors(self, holds_noise: bool) -> None: ...
    def position(self) -> tuple[np.ndarray, np.ndarray, float, float]: ...
    def warm_up(self, sweeps: int, stop: Flag) -> None: ...
    def run(self, sweeps: int, tally: Tally, stop: Flag) -> None: ...

def run_together(
    chains: list[Chain], tallies: list[Tally], sweeps: int, stop: Flag
) -> list[int]: ...
