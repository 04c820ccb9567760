"""The few rows with the most extreme responses, kept while chunks go by.

A mistyped response is among them, so it can be found without reading the data again.
"""

from dataclasses import dataclass

import numpy as np

from dsss.data.rows import GroupRows, Rows

_AT_EACH_END = 25


@dataclass(frozen=True)
class Extremes:
    """The rows with the smallest and the largest responses."""

    rows: Rows

    @classmethod
    def of(cls, rows: Rows) -> "Extremes":
        """Keep the extremes of `rows`."""
        if len(rows.y) <= 2 * _AT_EACH_END:
            return cls(rows)
        order = np.argpartition(rows.y, [_AT_EACH_END, -_AT_EACH_END])
        return cls(rows.take(np.sort(np.r_[order[:_AT_EACH_END], order[-_AT_EACH_END:]])))

    def merge(self, later: "Extremes") -> "Extremes":
        """Return the extremes of both sets of rows together."""
        a, b = self.rows, later.rows
        weights = None if a.weights is None else np.r_[a.weights, b.weights]
        labels = None if a.labels is None else a.labels.append(b.labels)
        random = tuple(
            GroupRows(*map(np.concatenate, zip(*both, strict=True)))
            for both in zip(a.random, b.random, strict=True)
        )
        X, y = np.vstack([a.X, b.X]), np.r_[a.y, b.y]
        return self.of(Rows(X, y, weights, labels=labels, random=random))
