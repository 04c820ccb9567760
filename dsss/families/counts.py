"""Counts with the log link: all of such a family but its variance."""

from collections.abc import Callable
from typing import Self

import numpy as np

from dsss._util.errors import DSSSError
from dsss.families.base import NamedDraws
from dsss.families.links import LOG
from dsss.families.responses import Outcome, ResponseSummary, RowName, require_counts
from dsss.families.row_family import RowFamily
from dsss.priors.prior import Prior

_MIXED = 256  # draws in a predictive distribution
_LARGEST = 2.0**52

Cdf = Callable[[np.ndarray, np.ndarray, slice], np.ndarray]


class Counts(RowFamily):
    """A row's weight multiplies its log likelihood."""

    link = LOG
    ratio_name = "rate ratio"
    separated = "some zero counts of {response!r} from all the other rows"

    @classmethod
    def read(cls, name: str, values: np.ndarray, weighted: bool, row: RowName) -> Outcome:
        """Check one column of counts."""
        advice = " For a rate, model the count and add offset(log(exposure))."
        require_counts(name, values[:, 0], "count", row, advice)
        return Outcome(values[:, 0])

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Refuse counts that are all zero."""
        if not response.mean:
            raise DSSSError(
                f"All counts of the response {response.name!r} are zero in the rows used, so "
                "there is nothing to explain."
            )
        return cls()

    def response_sd(self, measured: float) -> float:
        """Return 1, in logs of the rate."""
        return 1.0

    def latent_variance(self, draws: NamedDraws, mean: float) -> np.ndarray | float:
        """Return the variance of a log count, by the log-normal approximation."""
        return np.log1p(1 / mean + 1 / draws.get("dispersion", np.inf))

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the log of each count, moved half way to their mean."""
        return np.log((y + typical) / 2)

    def flat_side(self, y: np.ndarray) -> np.ndarray:
        """Return -1 for a count of zero."""
        return -1.0 * (y == 0)


def count_bounds(cdf: Cdf, alpha: float, means: np.ndarray) -> np.ndarray:
    """Return rows × 2 quantiles of a count, by bisection; `cdf` is told which draws it has."""
    used = slice(None, None, max(means.shape[1] // _MIXED, 1))
    means = np.minimum(means[:, used], _LARGEST)
    bounds = np.empty((len(means), 2))
    for side, share in enumerate((alpha / 2, 1 - alpha / 2)):
        below, above = np.full(len(means), -1.0), np.full(len(means), np.inf)
        trial, rows = np.floor(np.median(means, axis=1)), np.arange(len(means))
        while len(rows):
            reached = cdf(trial[:, None], means[rows], used).mean(axis=1) >= share
            reached |= trial >= _LARGEST
            above[rows[reached]], below[rows[~reached]] = trial[reached], trial[~reached]
            rows = rows[above[rows] - below[rows] > 1]
            middle = np.floor((below[rows] + above[rows]) / 2)
            trial = np.where(np.isinf(middle), 2 * below[rows] + 2, middle)
        bounds[:, side] = above
    return bounds
