"""Families with one positive other parameter, whose posterior is found on a grid of its log."""

from typing import ClassVar

import numpy as np

from dsss.families.row_family import RowFamily

_GRID = np.arange(-16, 16.1, 0.5)
_CELLS, _ZOOMS = 256, 6
_NEGLIGIBLE = 20.0  # in logs


class OneParameter(RowFamily):
    """The chains draw the parameter's log."""

    grid_centre: ClassVar[float] = 0.0  # the log of the parameter lies within 16 of this

    def profile_points(self, centre: np.ndarray) -> np.ndarray:
        """Return the whole grid, wherever the centre is."""
        return (self.grid_centre + _GRID)[:, None]

    def conditional(self, points: np.ndarray, profile: np.ndarray) -> "GridPosterior":
        """Interpolate the profile."""
        return GridPosterior(self, points[:, 0], profile)

    def reference_of(self, draws: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        """Return the log of the parameter's mean."""
        return np.log(super().reference_of(np.exp(draws), shares))

    def surrogate_parameters(self, draws: np.ndarray) -> np.ndarray:
        """Return the log of its harmonic mean, since Student weights go as 1/σ²."""
        return -np.log(np.exp(-draws).mean(axis=0))

    def name_draws(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Return the parameter itself."""
        return {self.parameter_names[0]: np.exp(draws[..., 0])}


class GridPosterior:
    """A `Conditional` that is constant on each of many small cells, and follows the posterior."""

    def __init__(self, family: RowFamily, grid: np.ndarray, profile: np.ndarray) -> None:
        from scipy.interpolate import make_interp_spline  # slow to import

        self._curve = make_interp_spline(grid, profile - profile.max(), k=7)
        low, high = grid[[0, -1]]
        for _ in range(_ZOOMS):
            edges = np.linspace(low, high, _CELLS + 1)
            centres = (edges[1:, None] + edges[:-1, None]) / 2
            heights = self.log_likelihood(centres) + family.log_prior(centres)
            first, last = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)[[0, -1]]
            if last - first > _CELLS // 4:
                break
            low, high = edges[max(first - 1, 0)], edges[min(last + 2, _CELLS)]
        self._edges = edges
        self._shares = np.exp(np.maximum(heights - heights.max(), -2 * _NEGLIGIBLE))
        self._shares /= self._shares.sum()
        self.mode = centres[heights.argmax()]
        self.peak = float(heights.max() + profile.max())
        self.reference = family.reference_of(centres, self._shares)

    def log_likelihood(self, parameters: np.ndarray) -> np.ndarray:
        """Read the spline."""
        return self._curve(parameters[:, 0])

    def draw(self, generator: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw a cell, then a point in it."""
        cells = generator.choice(_CELLS, count, p=self._shares)
        width = self._edges[1] - self._edges[0]
        draws = (self._edges[cells] + width * generator.random(count))[:, None]
        return draws, self.log_density(draws)

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        """Return the log density at parameters within its range."""
        cells = np.searchsorted(self._edges[1:-1], parameters[:, 0], side="right")
        return np.log(self._shares[cells] / (self._edges[1] - self._edges[0]))
