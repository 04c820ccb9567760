"""Least squares, or ridge, on a subset of the columns and on every subset one flip from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from dsss.model.likelihood import Likelihood

Model = tuple[int, ...]

# Below these shares of a column's, and of the response's, sum of squares there is only rounding.
_COLLINEAR, _PERFECT = 1e-9, 1e-11
CACHED_CELLS = 4_000_000


@dataclass(frozen=True)
class Fit:
    """One subset's fit, where A = X'X + ridge × I.

    Attributes
    ----------
    model : tuple of int
        The columns.
    root : ndarray
        The inverse of A's lower Cholesky factor.
    mean, variances : ndarray
        A⁻¹X'y, and the diagonal of A⁻¹.
    residual : float
        y'y − y'XA⁻¹X'y, kept above rounding error.
    """

    model: Model
    root: np.ndarray
    mean: np.ndarray
    variances: np.ndarray
    residual: float


@dataclass(frozen=True)
class Flips:
    """For each column, the fit's model without it and with it.

    Attributes
    ----------
    inside, allowed : ndarray of bool
        Whether it is in the fit's model, and whether flipping it leaves independent columns.
    without, within : ndarray
        The two residual sums of squares.
    mean, variances : ndarray
        Its own entries of `Fit.mean` and `Fit.variances` in the model that has it.
    """

    inside: np.ndarray
    allowed: np.ndarray
    without: np.ndarray
    within: np.ndarray
    mean: np.ndarray
    variances: np.ndarray


class SubsetFits:
    """Fits from the cross products alone. Each starts afresh, so rounding never builds up."""

    def __init__(self, likelihood: Likelihood, ridge: float = 0.0) -> None:
        self.likelihood = likelihood
        self._ridge = ridge
        self._diagonal = likelihood.squares + ridge
        self._floor = _PERFECT * likelihood.total
        matrix = likelihood.matrix
        self._gram_row = lru_cache(CACHED_CELLS // max(likelihood.width, 1) + 1)(
            lambda column: matrix @ matrix[column]
        )

    def fit(self, model: Model) -> Fit | None:
        """Return the fit of `model`, or None if its columns are collinear."""
        if not model:
            return Fit(model, np.empty((0, 0)), np.empty(0), np.empty(0), self.likelihood.total)
        columns = np.array(model)
        gram = self.likelihood.gram(columns)
        gram.flat[:: len(model) + 1] += self._ridge
        factor, failed = dpotrf(gram, lower=True)
        if failed:
            return None
        root = dtrtri(factor, lower=True)[0]
        variances = (root * root).sum(axis=0)
        if (variances * self._diagonal[columns]).max() * _COLLINEAR > 1:
            return None
        rotated = root @ self.likelihood.cross[columns]
        residual = max(float(self.likelihood.total - rotated @ rotated), self._floor)
        return Fit(model, root, rotated @ root, variances, residual)

    def flips(self, fit: Fit) -> Flips:
        """Add or drop each column in turn, all in one pass."""
        columns = np.array(fit.model, dtype=np.intp)
        rows = self._gram_rows(columns)
        rotated = fit.root @ rows
        pivots = self._diagonal - np.einsum("kj,kj->j", rotated, rotated)
        allowed = pivots > _COLLINEAR * self._diagonal
        variances = 1 / np.where(allowed, pivots, self._diagonal)
        mean = (self.likelihood.cross - fit.mean @ rows) * variances
        inside = np.zeros(len(mean), dtype=bool)
        inside[columns], mean[columns], variances[columns] = True, fit.mean, fit.variances
        gain = mean * mean / variances
        without = fit.residual + gain * inside
        within = np.maximum(fit.residual - gain * ~inside, self._floor)
        return Flips(inside, allowed | inside, without, within, mean, variances)

    def _gram_rows(self, columns: np.ndarray) -> np.ndarray:
        if not self.likelihood.holds_rows:
            return self.likelihood.matrix[columns]
        rows = [self._gram_row(column) for column in columns.tolist()]
        return np.array(rows).reshape(len(columns), self.likelihood.width)
