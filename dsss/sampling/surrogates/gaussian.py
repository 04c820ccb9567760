"""A Gaussian surrogate for a likelihood, with its unpenalised coordinates projected out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsss.model.likelihood import Likelihood
from dsss.sampling.surrogates.queries import Answer
from dsss.sampling.surrogates.source import Held, Source

_JITTER = 1e-13


@dataclass(frozen=True)
class GaussianSurrogate:
    """The surrogate for some coordinates. Its noise variance is 1.

    Given the others, the unpenalised coordinates are ``base - β @ slopes + root @ z`` under it,
    with z standard normal.

    Attributes
    ----------
    columns : ndarray
        Its rows of `Batch.Z`, the unpenalised ones first.
    likelihood : Likelihood
        That of the others.
    parameters : ndarray
        The family's other parameters, for which it was made.
    rows : ndarray or None
        Its rows' weights, and their responses less the offsets. None where they are not held.
    own_rows : ndarray or None
        In their place where the rows are coupled: its columns and response on `normal_rows`.
    """

    columns: np.ndarray
    likelihood: Likelihood
    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray
    parameters: np.ndarray
    rows: np.ndarray | None
    own_rows: np.ndarray | None = None

    @classmethod
    def of(
        cls, source: Source | Held, columns: np.ndarray, answer: Answer, parameters: np.ndarray
    ) -> "GaussianSurrogate":
        """Take the expansion in an answer. One of held rows serves any columns."""
        unpenalised = source.unpenalised
        df = max(source.count - unpenalised, 1)
        own_rows = None
        if answer.products is not None:
            products = answer.products
            root = _inverse_root(products[:unpenalised, :unpenalised])
            loadings = root.T @ products[:unpenalised, unpenalised:]
            rest = products[unpenalised:, unpenalised:] - loadings.T @ loadings
            np.fill_diagonal(
                rest, np.maximum(rest.diagonal(), _JITTER * products.diagonal()[unpenalised:])
            )
            likelihood = Likelihood.from_gram(rest[:-1, :-1], rest[-1, :-1], rest[-1, -1], df)
        else:
            rows = answer.weighted_rows(source.batch, columns)
            own_rows = None if answer.coupled is None else rows.copy()
            root = _inverse_root(rows[:unpenalised] @ rows[:unpenalised].T)
            axes = root.T @ rows[:unpenalised]
            loadings = axes @ rows[unpenalised:].T
            rows[unpenalised:] -= loadings.T @ axes
            likelihood = Likelihood.from_rows(rows[unpenalised:-1].T, rows[-1], df)
            if likelihood.width <= source.count:
                gram = likelihood.matrix @ likelihood.matrix.T
                likelihood = Likelihood.from_gram(gram, likelihood.cross, likelihood.total, df)
        slopes = (root @ loadings).T
        slopes = np.ascontiguousarray(slopes)
        base, slopes = slopes[-1], slopes[:-1]
        return cls(columns, likelihood, base, slopes, root, parameters, answer.rows, own_rows)

    def complete(self, beta: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
        """Put the unpenalised coordinates before the others: their mean, or a draw made from z."""
        unpenalised = self.base - beta @ self.slopes
        return np.concatenate(
            [unpenalised if z is None else unpenalised + z @ self.root.T, beta], axis=-1
        )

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
