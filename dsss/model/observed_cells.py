"""Scales and term bases from the observed cells alone, so that no filled value moves the prior."""

from dataclasses import dataclass

import numpy as np

from dsss.data.imputation.checks import FEWEST_OBSERVED
from dsss.data.imputation.gaps import Gaps
from dsss.data.observed import Observed
from dsss.data.rows import Rows


@dataclass(frozen=True)
class ObservedCells:
    """The design's columns where no gap reaches them.

    A column that is hardly ever observed, as a product can be, is taken with its filled rows.
    """

    gaps: Gaps
    rows: Rows

    @classmethod
    def of(cls, observed: Observed) -> "ObservedCells | None":
        """Return None if no cell is filled."""
        if observed.gaps is None or observed.filled is None or not observed.has_gaps:
            return None
        return cls(observed.gaps, observed.filled)

    def squares(self, filled: np.ndarray, weight: float) -> np.ndarray:
        """Correct the sums of squares of the filled [X, y], whose rows have this total weight."""
        squares = filled.copy()
        for j in range(self.rows.X.shape[1]):
            if filled[j] > 0 and not self.gaps.observed_rows([j]).all():
                squares[j] = weight * self._products(np.array([j]), True)[0, 0] or filled[j]
        return squares

    def gram(self, units: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the scaled columns' products, as if every row were like those observed."""
        is_centred = self.gaps.design.is_centred
        products = self._products(columns, is_centred)
        if not products.diagonal().all():
            products = self._products(columns, is_centred, every_row=True)
        return len(self.rows.y) * products / np.outer(units[columns], units[columns])

    def _products(self, columns: np.ndarray, centre: bool, every_row: bool = False) -> np.ndarray:
        seen = self.gaps.observed_rows(columns)
        seen |= every_row or seen.sum() < FEWEST_OBSERVED
        X = self.rows.X[:, columns][seen]
        weights = np.ones(len(X)) if self.rows.weights is None else self.rows.weights[seen]
        weights = weights / weights.max()
        weights /= weights.sum()
        if centre:
            X = X - X[0]
            X -= weights @ X
        with np.errstate(over="ignore", invalid="ignore"):  # the scaling refuses values so large
            return (X.T * weights) @ X
