"""The posterior of a family's shape, given the coefficients, from its log likelihood on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from dsss.families.nonnormal import NonNormal
from dsss.priors.prior import Densities

_GRID = np.arange(-16, 16.1, 0.5)
_CELLS, _ZOOMS = 256, 6
_NEGLIGIBLE = 20.0  # in logs


@dataclass(frozen=True)
class ShapePrior:
    """The density exp(-slope · φ - size · exp(-rate · φ)) of a shape φ, and where to look."""

    slope: float
    size: float
    rate: float
    start: float
    grid: np.ndarray | None

    @classmethod
    def of(cls, family: NonNormal, densities: Densities, unit: float) -> "ShapePrior":
        """Return the family's prior. One with no shape has no grid."""
        if family.name == "student":
            start, df = 2 * np.log(getattr(family, "spread", 1.0) / unit), densities.noise_df
            return cls(df / 2, df * densities.noise_scale / 2, 1.0, start, start - 6 + _GRID)
        return cls(0.5, 1.0, 0.5, 0.0, 8 + _GRID if family.shape_name else None)

    def log_density(self, shapes: np.ndarray) -> np.ndarray:
        """Return the log density, but for a constant."""
        return -self.slope * shapes - self.size * np.exp(-self.rate * shapes)


class ShapePosterior:
    """A density that is constant on each of many small cells, and follows the posterior's.

    `curve` is the log likelihood of the shape, but for a constant.
    """

    def __init__(self, prior: ShapePrior, profile: np.ndarray) -> None:
        assert prior.grid is not None
        self.curve = curve = interpolate.make_interp_spline(
            prior.grid, profile - profile.max(), k=7
        )
        low, high = prior.grid[[0, -1]]
        for _ in range(_ZOOMS):
            edges = np.linspace(low, high, _CELLS + 1)
            centres = (edges[1:] + edges[:-1]) / 2
            heights = curve(centres) + prior.log_density(centres)
            first, last = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)[[0, -1]]
            if last - first > _CELLS // 4:
                break
            low, high = edges[max(first - 1, 0)], edges[min(last + 2, _CELLS)]
        self._edges = edges
        self._shares = np.exp(np.maximum(heights - heights.max(), -2 * _NEGLIGIBLE))
        self._shares /= self._shares.sum()
        self.mode = float(centres[heights.argmax()])
        self.peak = float(heights.max() + profile.max())
        self.log_mean = float(np.log(self._shares @ np.exp(centres)))

    def draw(self, generator: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return draws, and the log density at each."""
        cells = generator.choice(_CELLS, count, p=self._shares)
        width = self._edges[1] - self._edges[0]
        shapes = self._edges[cells] + width * generator.random(count)
        return shapes, self.log_density(shapes)

    def log_density(self, shapes: np.ndarray) -> np.ndarray:
        """Return the log density at shapes within its range."""
        cells = np.searchsorted(self._edges[1:-1], shapes, side="right")
        return np.log(self._shares[cells] / (self._edges[1] - self._edges[0]))
