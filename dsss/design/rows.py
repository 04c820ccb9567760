"""Choosing the rows of a fit: those with no missing value and a positive weight."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss.design.table import Frame, Table, is_boolean, read_values
from dsss.errors import DSSSError, listing


class UsedRows(NamedTuple):
    """The rows kept, their weights, and the counts of those dropped."""

    frame: Frame
    weights: np.ndarray | None
    missing: int
    weightless: int


def weight_column(weights: Any) -> str | None:
    """Return the column's name, if `weights` is one."""
    return str(weights) if isinstance(weights, str | int | np.integer) else None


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


def select_rows(frame: Frame, weights: np.ndarray | None, missing: str) -> UsedRows:
    """Return the usable rows of a whole table, which must have some."""
    used = usable_rows(frame, weights, missing)
    if not len(used.frame):
        raise no_rows_left(len(frame), count_gaps(frame), used.weightless)
    return used


def usable_rows(frame: Frame, weights: np.ndarray | None, missing: str) -> UsedRows:
    """Drop the rows that are incomplete or weigh nothing, and check the rest."""
    if missing not in ("drop", "raise"):
        raise DSSSError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    incomplete = frame.incomplete()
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
    return UsedRows(frame, kept_weights, int(incomplete.sum()), int(weightless.sum()))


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
