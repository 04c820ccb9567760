"""A regression in as few rows as keep its cross products, for methods that track residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsss._util.checks import is_number, is_whole
from dsss._util.errors import DSSSError
from dsss.baselines.task import Task
from dsss.families.base import RESPONSE_VARIANCE


@dataclass(frozen=True)
class Compact:
    """X and y, rotated to a triangle if they have more rows than columns.

    Attributes
    ----------
    columns : ndarray
        One row for each column of X, in C order.
    lengths : ndarray
        The position from which each of those is 0.
    response : ndarray
        y, rotated alike.
    """

    columns: np.ndarray
    lengths: np.ndarray
    response: np.ndarray

    @classmethod
    def from_rows(cls, X: np.ndarray, y: np.ndarray) -> "Compact":
        """Keep X'X, X'y and y'y in at most one row more than X has columns."""
        rows, width = X.shape
        triangle = np.asarray(np.linalg.qr(np.column_stack([X, y]), mode="r"))
        lengths = np.minimum(np.arange(1, width + 1, dtype=np.intp), rows)
        return cls(np.ascontiguousarray(triangle[:, :-1].T), lengths, triangle[:, -1].copy())


def standardise(task: Task) -> tuple[Compact, np.ndarray, float]:
    """Scale columns to mean square 1 and y to variance 30, for priors that assume a scale.

    Also return the factors that take coefficients, and a noise variance, back to the task's scale.
    """
    column_scale = np.sqrt(np.einsum("ij,ij->j", task.X, task.X) / len(task.y))
    noise_scale = float(np.mean(task.y**2)) / RESPONSE_VARIANCE or 1.0
    data = Compact.from_rows(task.X / column_scale, task.y / np.sqrt(noise_scale))
    return data, np.sqrt(noise_scale) / column_scale, noise_scale


def check_positive(**settings: Any) -> None:
    """Refuse a setting that is not a finite number above 0."""
    for name, value in settings.items():
        if not is_number(value) or not 0 < value < np.inf:
            raise DSSSError(f"{name} must be a finite number above 0; got {value!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse a setting that is not a whole number of `least` or more."""
    if not is_whole(value) or value < least:
        raise DSSSError(f"{name} must be a whole number of {least} or more; got {value!r}.")


def check_ladder(name: str, given: Any) -> np.ndarray:
    """Return one or more positive numbers, distinct and ascending."""
    values = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not values:
        raise DSSSError(f"{name} is empty. Give at least one number above 0.")
    for value in values:
        check_positive(**{name: value})
    return np.unique(np.array(values, float))
