"""Z = [X, y] on the scale of the fit, as Z'Z or as rows, until it becomes a likelihood."""

from dataclasses import dataclass

import numpy as np

from dsss.model.likelihood import Likelihood


@dataclass
class GramForm:
    """Z'Z."""

    matrix: np.ndarray

    def products(self, columns: np.ndarray) -> np.ndarray:
        """Return ``Z[:, columns].T @ Z``."""
        return self.matrix[columns]

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """Return the products of these columns with each other."""
        return self.matrix[np.ix_(columns, columns)]

    def squares(self) -> np.ndarray:
        """Return each column's sum of squares."""
        return self.matrix.diagonal().copy()

    def remove(self, columns: np.ndarray, loadings: np.ndarray, slopes: np.ndarray) -> None:
        """Take ``Z[:, columns] @ slopes`` away, whose products are ``loadings.T @ loadings``."""
        self.matrix -= loadings.T @ loadings

    def likelihood(self, columns: np.ndarray, df: float) -> Likelihood:
        """Return the likelihood of y given these columns."""
        gram = self.gram(columns)
        return Likelihood.from_gram(gram, self.matrix[-1, columns], self.matrix[-1, -1], df)


@dataclass
class RowForm:
    """Z', with the methods of `GramForm`."""

    matrix: np.ndarray

    def reweight(self, weights: np.ndarray) -> None:
        """Multiply each row's precision by its weight."""
        self.matrix *= np.sqrt(weights)

    def products(self, columns: np.ndarray) -> np.ndarray:
        """Return ``Z[:, columns].T @ Z``."""
        return self.matrix[columns] @ self.matrix.T

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """Return the products of these columns with each other."""
        chosen = self.matrix[columns]
        return chosen @ chosen.T

    def squares(self) -> np.ndarray:
        """Return each column's sum of squares."""
        return np.einsum("ji,ji->j", self.matrix, self.matrix)

    def remove(self, columns: np.ndarray, loadings: np.ndarray, slopes: np.ndarray) -> None:
        """Take ``Z[:, columns] @ slopes`` away."""
        self.matrix -= slopes.T @ self.matrix[columns]

    def likelihood(self, columns: np.ndarray, df: float) -> Likelihood:
        """Return the likelihood of y given these columns, as X'X if that is now the smaller."""
        rows = Likelihood.from_rows(self.matrix[columns].T, self.matrix[-1].copy(), df)
        is_wide = len(columns) > self.matrix.shape[1]
        return rows if is_wide else rows.subset(np.arange(len(columns)))


Form = GramForm | RowForm
