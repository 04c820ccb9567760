"""Weighted sums within groups, taken a run of rows at a time. They are all that `Moments` lack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from dsss._util.memory import refuse_if_too_big
from dsss.data.rows import GroupRows, Rows
from dsss.formula.random_terms import RandomTerm

_COPIES = 6  # of the sums, at the height of a fit


@dataclass(frozen=True)
class GroupSums:
    """With v = [1, slopes − origin] in each row: each group's sum of w v' [v, X, y].

    Attributes
    ----------
    labels, counts : ndarray
        The groups, and how many rows each has.
    sums : ndarray
        Groups × v × [v, X, y]. The slopes are those of all the terms, in turn.
    origin : ndarray
        The slopes' columns in one row, so that little cancels in their squares.
    unit : float
        The weight that counts as 1.
    """

    labels: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    origin: np.ndarray
    unit: float

    @classmethod
    def of(
        cls,
        terms: Sequence[RandomTerm],
        random: Sequence[GroupRows],
        weights: np.ndarray | None,
        *others: np.ndarray,
    ) -> "GroupSums":
        """Sum some rows of terms that share their groups. `others` are X and y, if wanted."""
        codes, labels = pd.factorize(random[0].codes)
        pairs = zip(terms, random, strict=True)
        slopes = np.hstack([own.values[:, int(term.intercept) :] for term, own in pairs])
        count, weights = len(codes), np.ones(len(codes)) if weights is None else weights
        origin, unit = slopes[weights.argmax()].copy(), float(weights.max())
        parts = [each.reshape(count, -1) for each in (np.ones(count), slopes, *others)]
        block = np.empty((count, sum(each.shape[1] for each in parts)))  # by rows, for the product
        np.concatenate(parts, axis=1, out=block)
        layout, shape = (codes, np.arange(count + 1)), (len(labels), count)
        with np.errstate(all="ignore"):  # values out of range are refused later, by name
            block[:, 1 : 1 + len(origin)] -= origin
            factors = block[:, : 1 + len(origin)].T * (weights / unit)
        found = [sparse.csc_array((each.copy(), *layout), shape) @ block for each in factors]
        sums = np.stack(found, axis=1) if len(origin) else found[0][:, None]
        return cls(labels, np.bincount(codes), sums, origin, unit)

    def in_order(self, positions: np.ndarray) -> "GroupSums":
        """Put the groups at these positions, which become their labels."""
        order = np.argsort(positions)
        return replace(
            self, labels=positions[order], counts=self.counts[order], sums=self.sums[order]
        )

    @cached_property
    def weight(self) -> float:
        """That of all the rows."""
        return float(self.sums[:, 0, 0].sum())

    def measured_from(self, origin: np.ndarray, unit: float) -> np.ndarray:
        """Return what `sums` would be with this origin and unit."""
        sums = self.sums if unit == self.unit else self.sums * (self.unit / unit)
        if not np.array_equal(origin, self.origin):
            sums, shift = sums.copy(), self.origin - origin
            with np.errstate(all="ignore"):
                sums[:, :, 1 : 1 + len(shift)] += sums[:, :, :1] * shift
                sums[:, 1:] += sums[:, :1] * shift[:, None]
        return sums


@dataclass(frozen=True)
class Subtotals:
    """The sums of several runs, added up only once they outgrow the first.

    Otherwise every short run would cost a copy of the sums of all the groups.
    """

    parts: tuple[GroupSums, ...]

    @classmethod
    def of_rows(cls, terms: Sequence[RandomTerm], rows: Rows) -> "Subtotals":
        """Sum X and y too."""
        return cls((GroupSums.of(terms, rows.random, rows.weights, rows.X, rows.y),))

    def merge(self, later: "Subtotals") -> "Subtotals":
        """Return those of both sets of rows together."""
        both = Subtotals(self.parts + later.parts)
        first, *others = (len(part.labels) for part in both.parts)
        return both if sum(others) < first else Subtotals((both.total(),))

    def total(self) -> GroupSums:
        """Add them up. The groups come in the order in which they appeared."""
        first, *others = self.parts
        if not others:
            return first
        codes, labels = pd.factorize(np.concatenate([part.labels for part in self.parts]))
        refuse_if_too_big(
            _COPIES * len(labels) * first.sums[0].nbytes,
            f"A model with {len(labels):,} groups or more",
            "Use fewer columns or random slopes.",
        )
        unit, start = max(part.unit for part in self.parts), len(first.labels)
        counts, sums = np.zeros(len(labels), int), np.zeros((len(labels), *first.sums.shape[1:]))
        counts[:start], sums[:start] = first.counts, first.measured_from(first.origin, unit)
        for part in others:
            places, start = codes[start : start + len(part.labels)], start + len(part.labels)
            counts[places] += part.counts
            with np.errstate(all="ignore"):
                sums[places] += part.measured_from(first.origin, unit)
        return GroupSums(labels, counts, sums, first.origin, unit)
