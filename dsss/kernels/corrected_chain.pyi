import numpy as np

from dsss.kernels.chain import Flag
from dsss.kernels.chain_rows import ChainRows
from dsss.kernels.layout import Layout
from dsss.kernels.moves.mirror import Mirrors
from dsss.kernels.odds import Odds
from dsss.kernels.shared_rows import SharedRows
from dsss.kernels.tally import Tally
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities

class CorrectedChain:
    sweeps: int
    mirrors: Mirrors | None
    spike_factor: float
    scalar_names: tuple[str, ...]
    def __init__(
        self,
        likelihood: Likelihood,
        densities: Densities,
        odds: Odds,
        generator: np.random.Generator,
        capacity: int,
        layout: Layout | None,
        rows: ChainRows,
    ) -> None: ...
    def share(self, rows: SharedRows) -> None: ...
    def move_to(
        self,
        beta: np.ndarray,
        included: np.ndarray,
        _: float,
        slab_variance: float,
        errors: np.ndarray | None = None,
        shape: float | None = None,
    ) -> None: ...
    def position(self) -> tuple[np.ndarray, np.ndarray, dict[str, float]]: ...
    def work_per_sweep(self) -> float: ...
    def warm_up(self, sweeps: int, stop: Flag) -> None: ...
    def run(self, sweeps: int, tally: Tally, stop: Flag) -> None: ...
