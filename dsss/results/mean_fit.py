"""The linear predictor at the posterior means, on rows that are already numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsss.data.rows import GroupRows, Rows
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients


class MeanFit(NamedTuple):
    """The intercept, a slope for each of the design's columns, and the groups' effects.

    Each term's `effects` end in a row of zeros, which the code of an unseen group picks.
    """

    intercept: float
    slopes: np.ndarray
    effects: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, problem: Problem, coefficients: Coefficients) -> "MeanFit":
        """Take the means of one posterior."""
        design = problem.design
        means, slopes = coefficients.means().to_numpy(), np.zeros(len(design.columns))
        slopes[coefficients.positions] = means[int(design.intercept) :]
        effects = (
            np.pad(each.mean_effects, ((0, 1), (0, 0))) for each in coefficients.random.terms
        )
        origin = problem.centred(np.zeros(len(slopes)), range(len(slopes)))
        return cls(means[0] if design.intercept else slopes @ origin, slopes, tuple(effects))

    def linear(self, rows: Rows) -> np.ndarray:
        """Return the linear predictor, with any offsets that the rows hold apart."""
        found = rows.X @ self.slopes + self.intercept + self.of_groups(rows.random)
        return found if rows.offset is None else found + rows.offset

    def of_groups(self, random: Sequence[GroupRows]) -> np.ndarray | int:
        """Return what the random terms add to it."""
        pairs = zip(random, self.effects, strict=True)
        return sum(np.vecdot(rows.values, effects[rows.codes]) for rows, effects in pairs)
