"""A response as a family reads it, and the checks that families share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss._util.medians import NumberScan

_LARGEST_COUNT = 1e10  # past it, rounding shows in the log likelihood

RowName = Callable[[Any], str]  # names a position in an error


class Outcome(NamedTuple):
    """A response as one number a row.

    Any `trials` multiply the rows' weights. Any `times` are each row's start, stop and stratum.
    """

    y: np.ndarray
    trials: np.ndarray | None = None
    times: np.ndarray | None = None


class ResponseSummary(NamedTuple):
    """The response in the rows used: its weighted mean, and a way to all of its values.

    Only a family that cannot stream may call `values`; any may `scan` them. `levels` are its
    labels, if it has any. `total` returns its sum, with the weights as given. `can_overdisperse`
    is false where weights multiply a row's trials, or each row has a random effect of its own.
    """

    name: str
    mean: float
    levels: tuple[Any, ...] | None
    values: Callable[[], np.ndarray]
    class_weights: Callable[[], np.ndarray]  # the sum of each level's weights
    total: Callable[[], float]
    scan: NumberScan
    can_overdisperse: bool = True


class SomeRows(NamedTuple):
    """A fit's rows, or an even sample of them, in the data's units.

    `terms` has the columns of X of each term that a model can hold, and `model` the selected ones.
    """

    response: str
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    terms: dict[str, list[int]]
    model: list[int]


def require_counts(
    name: str, y: np.ndarray, what: str, row: RowName, if_fractional: str = ""
) -> None:
    """Refuse numbers that are not counts. NaN passes."""
    with np.errstate(invalid="ignore"):
        faults = {
            "negative": y < 0,
            "fractional": np.abs(y - np.rint(y)) > 1e-7 * np.maximum(y, 1) ** 0.5,
            "too large": (y > _LARGEST_COUNT) & np.isfinite(y),
        }
    for fault, marked in faults.items():
        if marked.any():
            raise DSSSError(
                f"The response {name!r} has a {what} that is {fault}: "
                f"{y[marked.argmax()]:.10g} in {row(marked.argmax())}. "
                f"Counts are whole numbers from 0 to 1e10.{if_fractional * (fault == 'fractional')}"
            )
