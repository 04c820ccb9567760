"""The rows of a time to an event, with their risk sets."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from dsss.families.base import Family
from dsss.families.row_family import RowFamily
from dsss.results.survival.pairs import count_pairs

if TYPE_CHECKING:
    from dsss.families.cox_kernel import CoxLikelihood


class Cohort:
    """Statuses, weights and `Rows.times`, of which some must be events."""

    def __init__(
        self, family: Family, status: np.ndarray, weights: np.ndarray | None, times: np.ndarray
    ) -> None:
        self.status, self.times = status, times
        self.weights = np.ones(len(status)) if weights is None else np.array(weights, float)
        own = cast(RowFamily, family).with_times(times)
        self.kernel = cast("CoxLikelihood", own.kernel(status, self.weights))
        self.sets = self.kernel.sets

    def concordance(self, linear: np.ndarray) -> float:
        """Return how often a row with an event has a higher risk than one that outlasts it.

        A tie in the risks counts half, and a pair counts the product of its weights.
        """
        sets, ranks = self.sets, np.unique(linear, return_inverse=True)[1]
        entries, exits = np.argsort(sets.first), np.argsort(sets.end)
        agree, pairs = count_pairs(
            ranks, self.weights, sets.first, sets.end, entries, exits, sets.event_rows
        )
        return min(max(agree / pairs, 0.0), 1.0) if pairs > 0 else 0.5

    @cached_property
    def elapsed(self) -> np.ndarray:
        """By event: the share of all events that come before it, with ties counting half."""
        sets = self.sets
        places = np.unique(sets.times, return_inverse=True)[1][sets.factor_times]
        shares = np.bincount(places, sets.factor_weights) / sets.factor_weights.sum()
        return (shares.cumsum() - shares / 2)[places]

    def schoenfeld(self, linear: np.ndarray, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return columns × events: the means over those at risk, and the events' departures."""
        sets, means = self.sets, self.kernel.risk_means(linear, Z)
        leaders = np.flatnonzero(np.diff(sets.factor_times, prepend=-1))
        tied = np.add.reduceat(means, leaders, axis=1) / np.bincount(sets.factor_times)
        return means, Z[:, sets.event_rows] - tied[:, sets.factor_times]


def some(Z: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    """Return these ascending rows of Z, with no copy if they are all."""
    return Z if len(columns) == len(Z) else Z[list(columns)]
