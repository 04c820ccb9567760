"""All that the sampler needs of the data, once it is scaled and the fixed columns are out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Likelihood:
    """A Gaussian likelihood, held as X'X when that is the smaller, and otherwise as X.

    Attributes
    ----------
    matrix : ndarray
        X'X or X', in C order: either way, one row for each column of X.
    response : ndarray or None
        y when `matrix` is X', and None when it is X'X.
    cross, squares : ndarray
        X'y and the diagonal of X'X.
    total : float
        y'y.
    df : float
        The number of rows less the number of fixed columns.
    """

    matrix: np.ndarray
    response: np.ndarray | None
    cross: np.ndarray
    squares: np.ndarray
    total: float
    df: float

    @classmethod
    def from_gram(
        cls, gram: np.ndarray, cross: np.ndarray, total: float, df: float
    ) -> "Likelihood":
        """Hold X'X, X'y and y'y."""
        gram, cross = np.ascontiguousarray(gram, float), np.ascontiguousarray(cross, float)
        return cls(gram, None, cross, gram.diagonal().copy(), float(total), float(df))

    @classmethod
    def from_rows(cls, X: np.ndarray, y: np.ndarray, df: float) -> "Likelihood":
        """Hold the rows themselves. X is not copied if it is in Fortran order."""
        matrix, y = np.ascontiguousarray(X.T, float), np.ascontiguousarray(y, float)
        squares = np.einsum("ji,ji->j", matrix, matrix)
        return cls(matrix, y, matrix @ y, squares, float(y @ y), float(df))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.cross)

    def gram(self, columns: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return X'X for these columns."""
        chosen = np.asarray(columns, dtype=np.intp)
        if self.response is None:
            return self.matrix[np.ix_(chosen, chosen)]
        return self.matrix[chosen] @ self.matrix[chosen].T

    def subset(self, columns: Sequence[int] | np.ndarray) -> "Likelihood":
        """Return the likelihood of these columns alone."""
        chosen = np.asarray(columns, dtype=np.intp)
        if self.response is not None and len(chosen) > len(self.response):
            return self.from_rows(self.matrix[chosen].T, self.response, self.df)
        return self.from_gram(self.gram(chosen), self.cross[chosen], self.total, self.df)
