"""Centred, weighted moments of [X, y], taken a chunk of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

_CHUNK_CELLS = 250_000  # stays in the processor's cache
_FEWEST_CHUNK_ROWS = 1_024  # so that a merge costs little beside the chunk's product


@dataclass(frozen=True)
class Moments:
    """The moments of some rows of [X, y]. The response comes last.

    Values that are not finite, or whose squares are not, give moments that are not finite.

    Attributes
    ----------
    rows : int
        How many rows there are.
    weight : float
        The sum of their weights: `rows`, if they have none.
    means : ndarray
        The weighted means.
    products : ndarray
        The weighted sums of products about the means.
    binary : bool
        Whether the response is known to be 0 or 1 in every row.
    residue : ndarray or float
        What rounding took from `means`. It keeps merges accurate for a column like 1e9 + noise.
    """

    rows: int
    weight: float
    means: np.ndarray
    products: np.ndarray
    binary: bool = False
    residue: np.ndarray | float = 0.0

    @classmethod
    def empty(cls, width: int) -> "Moments":
        """Return the moments of no rows of `width` columns and a response."""
        return cls(0, 0.0, np.zeros(width + 1), np.zeros((width + 1, width + 1)), True)

    @classmethod
    def from_rows(
        cls, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None
    ) -> "Moments":
        """Take the moments of rows with positive weights. X, of any real type, is not copied."""
        if not len(X):
            return cls.empty(X.shape[1])
        parts = (
            cls._from_chunk(X[rows], y[rows], None if weights is None else weights[rows])
            for rows in chunks(*X.shape)
        )
        return reduce(cls.merge, parts)

    @classmethod
    def _from_chunk(cls, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> "Moments":
        count, width = X.shape
        # Measured from one of its own rows, a constant is exactly 0 and little is left to cancel.
        anchor = 0 if weights is None else weights.argmax()
        origin = np.append(X[anchor], y[anchor]).astype(float)
        by_columns = abs(X.strides[0]) < abs(X.strides[1])
        block = np.empty((count, width + 2), order="F" if by_columns else "C")
        with np.errstate(all="ignore"):
            np.subtract(X, origin[:-1], out=block[:, :width])
            np.subtract(y, origin[-1:], out=block[:, width])
            block[:, -1] = 1  # its products are the sums
            if weights is not None:
                block *= np.sqrt(weights, dtype=float)[:, None]
            raw = block.T @ block
            sums, weight = raw[-1, :-1], raw[-1, -1]
            shift = sums / weight
            products = raw[:-1, :-1] - np.outer(sums, sums) / weight
            means = origin + shift
            residue = shift - (means - origin)
        np.fill_diagonal(products, mark_underflow(products.diagonal(), block))
        return cls(count, float(weight), means, products, is_binary(y), residue)

    def merge(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of rows together."""
        if not (self.rows and other.rows):
            return self if self.rows else other
        weight = self.weight + other.weight
        with np.errstate(all="ignore"):
            gap = (other.means - self.means) + (other.residue - self.residue)
            share = other.weight / weight
            between = gap * np.sqrt(self.weight * share)
            products = np.outer(between, between)
            products += self.products
            products += other.products
            shift = self.residue + gap * share
            means = self.means + shift
            residue = shift - (means - self.means)
        binary = self.binary and other.binary
        return Moments(self.rows + other.rows, weight, means, products, binary, residue)

    @property
    def finite(self) -> bool:
        """Whether every value and its square were finite."""
        return bool(np.isfinite(self.products.diagonal()).all())


def chunks(rows: int, width: int) -> Iterator[slice]:
    """Split `rows` rows into the runs whose moments are quickest to take."""
    step = max(_FEWEST_CHUNK_ROWS, _CHUNK_CELLS // (width + 2))
    return (slice(start, start + step) for start in range(0, rows, step))


def is_binary(y: np.ndarray) -> bool:
    """Tell whether every value is 0 or 1."""
    return bool(y[0] in (0, 1) and ((y == 0) | (y == 1)).all())


def mark_underflow(squares: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """Return sums of squares that are 0 only for columns of zeros, however small the others."""
    squares = squares.copy()
    if (vanished := np.flatnonzero(squares <= 0)).size:
        squares[vanished] = np.finfo(float).tiny * centred[:, vanished].any(axis=0)
    return squares
