"""A few weighted points that stand in for a long column."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from dsss.formula.transforms import recurrence


@dataclass(frozen=True)
class Sketch:
    """The Gauss quadrature rule of a column's values.

    With `size` points it gives the column's own sum of any polynomial of degree below 2 · `size`.
    So does the rule of two such rules together, which makes a merge exact but for rounding.

    Attributes
    ----------
    size : int
        The most points kept. A column with no more distinct values is kept as it is.
    count : int
        How many values there are.
    low, high : float
        The least and the greatest.
    origin : float
        What `points` are measured from: 0 while they are the values themselves.
    points, weights : ndarray
        The rule. The weights sum to `count`.
    """

    size: int
    count: int
    low: float
    high: float
    origin: float
    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, size: int) -> "Sketch":
        """Summarise one or more finite values."""
        rule = _rule(0.0, x, np.ones(len(x)), size)
        return cls(size, len(x), float(x.min()), float(x.max()), *rule)

    def merge(self, other: "Sketch") -> "Sketch":
        """Return the sketch of both sets of values together."""
        origin = self.origin or other.origin
        points = np.concatenate([each.points + (each.origin - origin) for each in (self, other)])
        rule = _rule(origin, points, np.append(self.weights, other.weights), self.size)
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Sketch(self.size, self.count + other.count, low, high, *rule)

    @property
    def mean(self) -> float:
        """The mean of the values."""
        return self.origin + float(np.average(self.points, weights=self.weights))

    def about(self, centre: float) -> np.ndarray:
        """Return the points as distances from `centre`."""
        return self.points + (self.origin - centre)

    def squares(self, centre: float) -> float:
        """Return the values' sum of squares about `centre`."""
        return float(self.weights @ self.about(centre) ** 2)


def _rule(
    origin: float, points: np.ndarray, weights: np.ndarray, size: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """Reduce weighted points to at most `size`, by Golub and Welsch's method."""
    points, positions = np.unique(points, return_inverse=True)
    weights = np.bincount(positions, weights)
    if len(points) <= size:
        return origin, points, weights
    with np.errstate(all="ignore"):
        centre = origin + float(np.average(points, weights=weights))
        shifts, norms = recurrence(points + (origin - centre), weights, size)
    if not np.isfinite([*shifts, *norms[:-1]]).all():
        raise ValueError("its values are too large or too small to square")
    nodes, vectors = eigh_tridiagonal(shifts, norms[1:-1])
    return centre, nodes, weights.sum() * vectors[0] ** 2
