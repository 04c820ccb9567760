"""Random effects as further coefficients, so that every family's predictor serves a mixed model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from math import isqrt

import numpy as np
import pandas as pd
from scipy import sparse, special

from dsss.data.rows import GroupRows
from dsss.formula.random_terms import UNSEEN
from dsss.results.coefficients import Coefficients


@dataclass(frozen=True)
class MixedRows:
    """The matrix [X, Z] with Z sparse: all that a `Predictor` asks of its rows."""

    X: np.ndarray
    Z: sparse.csr_array

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice | np.ndarray) -> "MixedRows":
        return MixedRows(self.X[rows], self.Z[rows])

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        width = self.X.shape[1]
        return self.X @ right[:width] + self.Z @ right[width:]


class MixedCoefficients:
    """The coefficients, then for each random term the effects of its levels and of a new one."""

    def __init__(self, coefficients: Coefficients) -> None:
        self._fixed, self._terms = coefficients, coefficients.random.terms
        self.unit, self.classes = coefficients.unit, coefficients.classes

    def rows(self, X: np.ndarray, random: Sequence[GroupRows]) -> MixedRows:
        """Return complete rows, whose groups may be `UNSEEN`, with a column for each effect."""
        places, start = [], 0
        for own, each in zip(random, self._terms, strict=True):
            levels, width = each.scaled.levels, each.scaled.width
            codes = np.where(own.codes == UNSEEN, levels, own.codes)
            places.append(start + width * codes[:, None] + np.arange(width))
            start += width * (levels + 1)
        values = np.hstack([own.values for own in random])
        ends = values.shape[1] * np.arange(len(X) + 1)
        entries = values.ravel(), np.hstack(places).ravel(), ends
        return MixedRows(X, sparse.csr_array(entries, shape=(len(X), start)))

    def means(self) -> pd.Series:
        """Return the posterior means. A new level's are 0."""
        own = (
            np.r_[each.mean_effects.ravel(), np.zeros(each.scaled.width)] for each in self._terms
        )
        return pd.Series(np.concatenate([self._fixed.means(), *own]))

    def pooled(self) -> np.ndarray:
        """Return the draws, with a new level's from each draw's own covariance."""
        return self._draws

    def pooled_parameters(self) -> Mapping[str, np.ndarray]:
        """Return the same draws of the family's other parameters, on the scale of the fit."""
        return self._fixed.pooled_parameters()

    @cached_property
    def _draws(self) -> np.ndarray:
        parts = [self._fixed.pooled()]
        draws, widths = len(parts[0]), [each.scaled.width for each in self._terms]
        scores = np.split(_even_normals(draws, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        for each, own, width in zip(self._terms, scores, widths, strict=True):
            new = each.root.reshape(draws, width, width) @ own[..., None]
            parts += [each.effects.reshape(draws, -1), new[..., 0]]
        return np.hstack(parts)


def _even_normals(draws: int, width: int) -> np.ndarray:
    """Return standard normal vectors spread more evenly than random ones, as is every k-th of them.

    All new groups share them, so random ones would put one error into every interval. Their order
    is that of Richtmyer's sequence: the multiples of the roots of primes, modulo 1.
    """
    primes = (p for p in count(2) if all(p % q for q in range(2, isqrt(p) + 1)))
    points = np.outer(np.arange(1, draws + 1), np.sqrt(list(islice(primes, width)))) % 1
    return special.ndtri((points.argsort(axis=0).argsort(axis=0) + 0.5) / draws)
