"""A normal likelihood that stands in for a family's, with its fixed coordinates projected out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsss.model.likelihood import Likelihood
from dsss.sampling.surrogates.readings import Reading
from dsss.sampling.surrogates.source import Held, Source

_JITTER = 1e-13


@dataclass(frozen=True)
class StandIn:
    """The stand-in for some coordinates. Its noise variance is 1.

    Given the others, the fixed coordinates are ``base - β @ slopes + root @ z`` under it, with z
    standard normal.

    Attributes
    ----------
    columns : ndarray
        Its rows of `Batch.Z`, the fixed ones first.
    likelihood : Likelihood
        That of the others.
    shape : float
        The shape for which it was made.
    rows : ndarray or None
        Its rows' weights, and their responses less the offsets. None where they are not held.
    """

    columns: np.ndarray
    likelihood: Likelihood
    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray
    shape: float
    rows: np.ndarray | None

    @classmethod
    def of(
        cls, source: Source | Held, columns: np.ndarray, reading: Reading, shape: float
    ) -> "StandIn":
        """Take the expansion in a reading. One of held rows serves any columns."""
        fixed = source.fixed
        df = max(source.count - fixed, 1)
        if reading.rows is None:
            products = reading.products
            root = _inverse_root(products[:fixed, :fixed])
            loadings = root.T @ products[:fixed, fixed:]
            rest = products[fixed:, fixed:] - loadings.T @ loadings
            np.fill_diagonal(
                rest, np.maximum(rest.diagonal(), _JITTER * products.diagonal()[fixed:])
            )
            likelihood = Likelihood.from_gram(rest[:-1, :-1], rest[-1, :-1], rest[-1, -1], df)
        else:
            rows = np.vstack([source.batch.Z[columns], reading.rows[1]])
            rows *= np.sqrt(reading.rows[0])
            root = _inverse_root(rows[:fixed] @ rows[:fixed].T)
            axes = root.T @ rows[:fixed]
            loadings = axes @ rows[fixed:].T
            rows[fixed:] -= loadings.T @ axes
            likelihood = Likelihood.from_rows(rows[fixed:-1].T, rows[-1], df)
            if likelihood.width <= source.count:
                gram = likelihood.matrix @ likelihood.matrix.T
                likelihood = Likelihood.from_gram(gram, likelihood.cross, likelihood.total, df)
        slopes = (root @ loadings).T
        slopes = np.ascontiguousarray(slopes)
        return cls(columns, likelihood, slopes[-1], slopes[:-1], root, shape, reading.rows)

    def complete(self, beta: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
        """Put the fixed coordinates in front of the others: their mean, or a draw made from z."""
        fixed = self.base - beta @ self.slopes
        return np.concatenate([fixed if z is None else fixed + z @ self.root.T, beta], axis=-1)

    def log_likelihood(self, thetas: np.ndarray) -> np.ndarray:
        """Return its value at each row of `thetas`, less its value at ``complete(0)``."""
        data, beta = self.likelihood, thetas[:, len(self.base) :]
        errors = (thetas - self.complete(beta))[:, : len(self.base)]
        z = np.linalg.solve(self.root, errors.T)
        product = beta @ data.matrix
        squares = np.einsum("ki,ki->k", product, product if data.holds_rows else beta)
        return beta @ data.cross - 0.5 * (squares + np.sum(z**2, axis=0))


def _inverse_root(products: np.ndarray) -> np.ndarray:
    """Return R with ``R @ R.T = inv(products)``. Raise LinAlgError if they are singular."""
    if not len(products):
        return np.empty((0, 0))
    factor = linalg.cholesky(products, check_finite=False)
    return np.ascontiguousarray(linalg.solve_triangular(factor, np.eye(len(products))))
