"""All that the sampler needs of the data, once it is scaled and the unpenalised columns are out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

Positions = Sequence[int] | np.ndarray


@dataclass(frozen=True)
class Likelihood(ABC):
    """A Gaussian likelihood, held as X'X when that is the smaller, and otherwise as X.

    Attributes
    ----------
    matrix : ndarray
        X'X or X', in C order: either way, one row for each column of X.
    origin : ndarray
        The residual at β = 0, in the form that goes with `matrix`: X'y or y.
    cross, squares : ndarray
        X'y and the diagonal of X'X.
    total : float
        y'y.
    df : float
        The number of rows less the number of unpenalised columns.
    """

    holds_rows: ClassVar[bool]

    matrix: np.ndarray
    origin: np.ndarray
    cross: np.ndarray
    squares: np.ndarray
    total: float
    df: float

    @staticmethod
    def from_gram(gram: np.ndarray, cross: np.ndarray, total: float, df: float) -> "Likelihood":
        """Hold X'X, X'y and y'y."""
        gram, cross = np.ascontiguousarray(gram, float), np.ascontiguousarray(cross, float)
        return GramLikelihood(gram, cross, cross, gram.diagonal().copy(), float(total), float(df))

    @staticmethod
    def from_rows(X: np.ndarray, y: np.ndarray, df: float) -> "Likelihood":
        """Hold the rows themselves. X is not copied if it is in Fortran order."""
        matrix, y = np.ascontiguousarray(X.T, float), np.ascontiguousarray(y, float)
        squares = np.einsum("ji,ji->j", matrix, matrix)
        return RowLikelihood(matrix, y, matrix @ y, squares, float(y @ y), float(df))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.cross)

    def gram(self, columns: Positions) -> np.ndarray:
        """Return X'X for these columns."""
        return self.products(columns, columns)

    def subset(self, columns: Positions) -> "Likelihood":
        """Return the likelihood of these columns alone."""
        chosen = np.asarray(columns, dtype=np.intp)
        return self.from_gram(self.gram(chosen), self.cross[chosen], self.total, self.df)

    @abstractmethod
    def products(self, left: Positions, right: Positions) -> np.ndarray:
        """Return ``X[:, left].T @ X[:, right]``."""

    @abstractmethod
    def combined(self, basis: sparse.csc_array) -> "Likelihood":
        """Return the likelihood of the columns ``X @ basis``."""

    @abstractmethod
    def ridge_solution(self, ridge: float) -> np.ndarray:
        """Return ``inv(X'X + ridge I) X'y``."""


class GramLikelihood(Likelihood):
    """Held as X'X, so that no cost depends on the number of rows."""

    holds_rows = False

    def products(self, left: Positions, right: Positions) -> np.ndarray:
        """Look the products up."""
        return self.matrix[np.ix_(np.asarray(left, np.intp), np.asarray(right, np.intp))]

    def combined(self, basis: sparse.csc_array) -> Likelihood:
        """Combine the products."""
        gram = basis.T @ (basis.T @ self.matrix).T
        return self.from_gram((gram + gram.T) / 2, basis.T @ self.cross, self.total, self.df)

    def ridge_solution(self, ridge: float) -> np.ndarray:
        """Solve in the columns' space."""
        return np.linalg.solve(self.matrix + ridge * np.eye(self.width), self.cross)


class RowLikelihood(Likelihood):
    """Held as X', so that X'X is never formed."""

    holds_rows = True

    def products(self, left: Positions, right: Positions) -> np.ndarray:
        """Compute the products."""
        return self.matrix[np.asarray(left, np.intp)] @ self.matrix[np.asarray(right, np.intp)].T

    def subset(self, columns: Positions) -> Likelihood:
        """Keep the rows only while they are fewer than the columns."""
        if len(columns) <= len(self.origin):
            return super().subset(columns)
        return self.from_rows(self.matrix[np.asarray(columns, np.intp)].T, self.origin, self.df)

    def combined(self, basis: sparse.csc_array) -> Likelihood:
        """Combine the columns."""
        return self.from_rows((basis.T @ self.matrix).T, self.origin, self.df)

    def ridge_solution(self, ridge: float) -> np.ndarray:
        """Solve in the rows' space."""
        outer = self.matrix.T @ self.matrix + ridge * np.eye(len(self.origin))
        return self.matrix @ np.linalg.solve(outer, self.origin)
