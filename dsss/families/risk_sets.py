"""Who is at risk at each time of an event, as ranges that take memory in proportion to the rows."""

from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-11  # of a time; two that are nearer differ only by arithmetic, and are tied


class RiskSets(NamedTuple):
    """The times of events, by stratum and then in order, and Efron's factors: one for each event.

    A factor's total is the risk of those who outlast its time, plus its share of the risk of those
    who have an event then.

    Attributes
    ----------
    times, strata : ndarray
        By time.
    first, end : ndarray
        By row: the range of the times that it outlasts. An event is at the time `end`.
    factor_times, shares, factor_weights : ndarray
        By factor: its time's position, its share, and the mean weight of the events tied with it.
    event_rows : ndarray
        By factor: a row with an event at its time, each once.
    """

    times: np.ndarray
    strata: np.ndarray
    first: np.ndarray
    end: np.ndarray
    factor_times: np.ndarray
    shares: np.ndarray
    factor_weights: np.ndarray
    event_rows: np.ndarray

    @classmethod
    def of(cls, status: np.ndarray, weights: np.ndarray, times: np.ndarray) -> "RiskSets":
        """Sort rows of start, stop and stratum, each at risk on (start, stop]."""
        start, stop, stratum = times.T
        events = np.flatnonzero(status)
        moments = np.unique(stop[events])
        moments = moments[np.diff(moments, prepend=-np.inf) > _ROUNDING * moments]

        def key(time: np.ndarray) -> np.ndarray:
            reached = np.searchsorted(moments, time * (1 + _ROUNDING), side="right")
            return stratum.astype(np.int64) * (len(moments) + 1) + reached

        stops = key(stop)
        events = events[np.argsort(stops[events], kind="stable")]
        keys, leaders, places, ties = np.unique(
            stops[events], return_index=True, return_inverse=True, return_counts=True
        )
        end = np.searchsorted(keys, stops, side="right")
        end[events] -= 1
        first = np.minimum(np.searchsorted(keys, key(start), side="right"), end)
        return cls(
            stop[events[leaders]],
            stratum[events[leaders]].astype(np.intp),
            first,
            end,
            places,
            1 - (np.arange(len(events)) - leaders[places]) / ties[places],
            (np.bincount(places, weights[events]) / ties)[places],
            events,
        )

    @property
    def openings(self) -> np.ndarray:
        """For each time, the position of its stratum's first."""
        return np.searchsorted(self.strata, self.strata)

    def saturated(self) -> float:
        """Return the log partial likelihood if each time's events had all of the risk."""
        tied = np.bincount(self.factor_times, self.factor_weights)[self.factor_times]
        return float(-self.factor_weights @ np.log(self.shares * tied))

    def accumulate(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Sum the factors' `values`, along the last axis, from its stratum's start to each time.

        The times `at` ascend, and have each stratum's last among them.
        """
        steps = np.add.reduceat(
            values, np.searchsorted(self.factor_times, np.r_[0, at[:-1] + 1]), -1
        )
        # Each stratum apart, since one may be lost in the rounding of another.
        parts = np.split(steps, np.flatnonzero(np.diff(self.strata[at])) + 1, axis=-1)
        return np.concatenate([part.cumsum(axis=-1) for part in parts], axis=-1)
