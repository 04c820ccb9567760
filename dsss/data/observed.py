"""What every kind of input comes to: a design, its numbers, and a way back to the rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Protocol, TypeVar

import numpy as np

from dsss.data.group_sums import GroupSums
from dsss.data.groupings import Groupings
from dsss.data.imputation.gaps import Gaps
from dsss.data.moments import Moments, chunks
from dsss.data.rows import Rows, Weighting
from dsss.data.sizes import check_size, require_rows
from dsss.formula.design import Design

T = TypeVar("T")


class Scan(Protocol):
    """One more pass over the usable rows, a run of them at a time."""

    def __call__(self, work: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` finds in each run, in order. Both may run in another process."""


@dataclass(frozen=True)
class Observed:
    """The data of a fit, in the data's units.

    Attributes
    ----------
    design : Design
        What the columns are.
    numbers : Moments or Rows
        The moments, or the rows themselves where they are fewer than the columns.
    missing, weightless : int
        How many rows were dropped for a missing value, and for a weight of zero.
    scan : Scan or None
        None where only the moments were given.
    extremes : Rows or None
        Where a scan would read the data again: the rows of most extreme response, with their
        weights over the mean weight.
    groupings : Groupings or None
        Where the whole table is at hand: its columns that could be grouping factors.
    mean_weight : float
        That of the rows which a scan yields.
    gap_counts : mapping
        Where rows were dropped: how many values each column at fault lacks.
    gaps, filled : Gaps and Rows, or None
        Under ``missing="impute"``: the missing cells, and the rows with a value in each. The
        numbers and the scan are those of these rows.
    weighting : Weighting or None
        Where weights were given that are not precisions.
    group_sums : GroupSums or None
        Where a model with random terms came in chunks: those of its one grouping factor.
    notes : tuple of str
        Sentences for the summary on how the data were read.
    """

    design: Design
    numbers: Moments | Rows
    missing: int = 0
    weightless: int = 0
    scan: Scan | None = None
    extremes: Rows | None = None
    groupings: Groupings | None = None
    mean_weight: float = 1.0
    gap_counts: Mapping[str, int] = field(default_factory=dict)
    gaps: Gaps | None = None
    filled: Rows | None = None
    weighting: Weighting | None = None
    group_sums: GroupSums | None = None
    notes: tuple[str, ...] = ()

    @property
    def has_gaps(self) -> bool:
        """Whether any cell is an unknown of the fit."""
        return self.gaps is not None and bool(self.gaps.incomplete)

    @property
    def is_streamed(self) -> bool:
        """Whether the rows come in chunks, from a file or from Dask."""
        return self.extremes is not None

    @classmethod
    def of_rows(cls, design: Design, rows: Rows) -> "Observed":
        """Hold complete, finite rows, which are left as they are."""
        count, width = rows.X.shape
        require_rows(count, design.intercept, rows.missing + rows.weightless)
        check_size(count, width)
        numbers: Moments | Rows = rows
        if count >= width:
            weights = None if rows.weights is None else rows.weights / rows.weights.max()
            numbers = Moments.from_rows(rows.X, rows.y, weights)
        scan = partial(scan_runs, lambda: map(rows.take, chunks(count, width)))
        mean_weight = 1.0 if rows.weights is None else float(np.sum(rows.weights / count))
        return cls(
            design,
            numbers,
            rows.missing,
            rows.weightless,
            scan,
            mean_weight=mean_weight,
            gap_counts=rows.gap_counts,
        )


def scan_runs(
    runs: Callable[[], Iterable[Rows]], work: Callable[[Rows], T], merge: Callable[[T, T], T]
) -> T:
    """Scan the runs of rows that `runs` yields."""
    return reduce(merge, (work(rows) for rows in runs() if len(rows.y)))
