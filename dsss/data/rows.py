"""Choosing the rows of a fit: those with no missing value and a positive weight."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.formula.design import Design
from dsss.formula.plan import weight_column
from dsss.tables.table import Frame, Table, is_boolean, read_values


class GroupRows(NamedTuple):
    """A random term on some rows: each one's level, and rows × effects in the data's units."""

    codes: np.ndarray
    values: np.ndarray

    def take(self, which: slice | np.ndarray) -> "GroupRows":
        """Return some of the rows."""
        return GroupRows(self.codes[which], self.values[which])


@dataclass(frozen=True)
class Rows:
    """The numbers that a model is fitted to.

    Attributes
    ----------
    X : ndarray
        Rows × columns, with no column for the intercept.
    y : ndarray
        The response: a count, a share of trials, or else a number less any offsets.
    weights : ndarray or None
        The positive weights, as given, times any numbers of trials.
    missing, weightless : int
        How many rows were dropped for a missing value, and for a weight of zero.
    labels : Index or None
        The rows' labels in the user's table.
    offset : ndarray or None
        The sum of the offsets, unless the link is the identity.
    random : tuple of GroupRows
        One for each of the design's random terms.
    times : ndarray or None
        For a time to an event: each row's start, stop and stratum. y is then its status.
    trials : ndarray or None
        Where the response is successes and failures: their sum.
    places : ndarray or None
        The rows' positions in the user's table, where that is held in memory.
    gap_counts : mapping
        As in `Observed`.
    """

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    missing: int = 0
    weightless: int = 0
    labels: pd.Index | None = None
    offset: np.ndarray | None = None
    random: tuple[GroupRows, ...] = ()
    times: np.ndarray | None = None
    places: np.ndarray | None = None
    gap_counts: Mapping[str, int] = field(default_factory=dict)
    trials: np.ndarray | None = None

    @classmethod
    def of_frame(
        cls,
        design: Design,
        frame: Frame,
        weights: np.ndarray | None,
        places: np.ndarray | None = None,
    ) -> "Rows":
        """Compute a design on complete rows. Those with no trials are dropped as weightless."""
        X = design.frame_matrix(frame, range(len(design.columns)))
        (y, trials, times), offset = design.frame_outcome(frame, weights is not None)
        random = tuple(
            GroupRows(
                term.group.codes(frame, design.functions), term.values(frame, design.functions)
            )
            for term in design.random
        )
        if trials is None:
            return cls(X, y, weights, 0, 0, frame.index, offset, random, times, places)
        weights = trials if weights is None else trials * weights
        rows = cls(
            X, y, weights, 0, int(np.sum(trials == 0)), frame.index, offset, random, None, places
        )
        rows = replace(rows, trials=trials)
        return rows.take(trials > 0) if rows.weightless else rows

    def take(self, which: slice | np.ndarray) -> "Rows":
        """Return some of the rows. The counts of those dropped stay as they are."""
        own = {name: each for name, each in vars(self).items() if name != "random"}
        parts = {name: each[which] for name, each in own.items() if np.ndim(each)}
        random = tuple(term.take(which) for term in self.random)
        return replace(self, random=random, **parts)


@dataclass(frozen=True)
class Weighting:
    """How many observations the weights that were given stand for. Trials count singly.

    Attributes
    ----------
    total, effective, counted : float
        As they were given; Kish's effective size, (Σw)²/Σw²; and in the fit.
    are_trials, look_sampled : bool
        Whether they are the trials behind shares, and whether they seem to be a survey's.
    """

    total: float
    effective: float
    counted: float
    are_trials: bool = False
    look_sampled: bool = False

    @property
    def factor(self) -> float:
        """What the fit multiplies the log likelihood by."""
        return self.counted / self.total

    def scaled(self, rows: Rows) -> Rows:
        """Return rows with the weights that the fit gives them."""
        return rows if rows.weights is None else replace(rows, weights=rows.weights * self.factor)


class UsedRows(NamedTuple):
    """The rows kept, their weights, the counts of those dropped, and the marks of those kept."""

    frame: Frame
    weights: np.ndarray | None
    missing: int
    weightless: int
    kept: np.ndarray
    gap_counts: Mapping[str, int]


def read_weights(weights: Any, table: Table) -> np.ndarray | None:
    """Return a weight for each row of `table`, NaN where it is missing."""
    if weights is None:
        return None
    rows = table.frame([])
    if (name := weight_column(weights)) is not None:
        values = table.column(name)
    else:
        values = read_values(_aligned(weights, rows.index), "weights")
    if not isinstance(values, np.ndarray) and not is_boolean(values):
        raise DSSSError("weights must be numbers, not text or categories.")
    numbers = np.array(values, dtype=float)
    if (bad := (numbers < 0) | np.isinf(numbers)).any():
        raise DSSSError(
            f"weights must be finite and not negative, but {rows.row(bad.argmax())} has "
            f"{numbers[bad.argmax()]:g}."
        )
    return numbers


def _aligned(weights: Any, index: pd.Index) -> pd.Series:
    if isinstance(weights, pd.Series) and not weights.index.equals(index):
        if weights.index.is_unique and index.isin(weights.index).all():
            return weights.reindex(index)
        raise DSSSError(
            "The index of weights does not match the data's. "
            "Pass weights.to_numpy() to match them by position."
        )
    if np.shape(weights) != (len(index),):
        raise DSSSError(
            f"weights must be a column's name or {len(index):,} numbers, one for each row, "
            f"but has the shape {np.shape(weights)}."
        )
    return pd.Series(weights, index=index)


def select_rows(
    frame: Frame, weights: np.ndarray | None, missing: str, fillable: Set[str] = frozenset()
) -> UsedRows:
    """Return the usable rows of a whole table, which must have some."""
    used = usable_rows(frame, weights, missing, fillable)
    if not len(used.frame):
        raise no_rows_left(len(frame), used.gap_counts, used.weightless)
    return used


def usable_rows(
    frame: Frame, weights: np.ndarray | None, missing: str, fillable: Set[str] = frozenset()
) -> UsedRows:
    """Drop the rows that lack a value that is not `fillable` or weigh nothing; check the rest."""
    needed = Frame({k: v for k, v in frame.columns.items() if k not in fillable}, frame.index)
    incomplete = needed.incomplete()
    counts = count_gaps(needed) if incomplete.any() else {}
    weightless = np.zeros(len(frame), dtype=bool)
    if weights is not None:
        incomplete |= np.isnan(weights)
        weightless = (weights == 0) & ~incomplete
    if missing == "raise" and incomplete.any():
        row = incomplete.argmax()
        gaps = (f"Column {name!r}" for name, v in frame.columns.items() if pd.isna(v[row]))
        raise DSSSError(
            f"{next(gaps, 'The weight')} is missing in {frame.row(row)}. "
            "Fill it in, or pass missing='drop' to leave such rows out."
        )
    keep = ~(incomplete | weightless)
    frame = frame.take(keep)
    frame.refuse_infinity()
    kept_weights = None if weights is None else weights[keep]
    return UsedRows(frame, kept_weights, int(incomplete.sum()), int(weightless.sum()), keep, counts)


def count_gaps(frame: Frame) -> dict[str, int]:
    """Count the missing values of each column."""
    return {name: int(pd.isna(values).sum()) for name, values in frame.columns.items()}


def no_rows_left(rows: int, gaps: Mapping[str, int], weightless: int) -> DSSSError:
    """Return the error for a table of `rows` rows of which none can be used."""
    if not rows:
        return DSSSError("The table has no rows.")
    worst = sorted(filter(gaps.__getitem__, gaps), key=lambda name: -gaps[name])
    if weightless or not worst:
        return DSSSError("No rows are left: the weights of all complete rows are zero or missing.")
    return DSSSError(
        f"No rows are left: each has a missing value. Most are in {listing(worst, 3)} "
        f"({worst[0]!r} lacks {gaps[worst[0]]:,} of {rows:,}). "
        "Leave such columns out of the formula."
    )
