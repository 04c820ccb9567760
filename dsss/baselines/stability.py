"""Stability selection with the lasso (Meinshausen and Bühlmann, 2010), set up as in R's stabs.

The lasso takes `q` steps on each half of 50 random splits of the rows. A column is selected if its
share of the 100 halves reaches a cutoff: the lowest at which the unimodal bound of Shah and
Samworth (2013) expects under one false selection. By default q is √(2d), but at most d/2.
The bound is proved for q ≤ d/√3; a larger q is accepted, as the paper uses 0.8d.

The shares are not posterior probabilities, so they are ``details["frequency"]``. The method only
ranks columns against each other: a lone candidate is always selected.
"""

import math

import numpy as np
import pandas as pd

from dsss._util.checks import is_whole
from dsss._util.errors import DSSSError
from dsss.baselines.lars import ZERO, distinct_columns, lasso_path, least_squares
from dsss.baselines.task import Selection, Task

_SPLITS = 50
_HALVES = 2 * _SPLITS
_CONSTANT = 1e-20  # the share of its mean square that centring leaves of a constant


def select(task: Task, *, q: int | None = None) -> Selection:
    """Select the columns that are among the lasso's first `q` on most halves of the rows."""
    count, width = task.X.shape
    if q is None:
        q = max(1, min(math.isqrt(2 * width), width // 2))
    if not is_whole(q) or not 1 <= q <= width:
        raise DSSSError(f"q must be a whole number from 1 to the {width:,} columns; got {q!r}.")
    if count < 4:
        raise DSSSError(f"Halving the rows needs at least 4 of them, and there are {count}.")
    needed = _votes_needed(q, width)
    columns = distinct_columns(task)
    table = np.vstack([task.X.T[columns], task.y])
    votes = np.zeros(width, dtype=int)
    for _ in range(_SPLITS):
        order = task.generator.permutation(count)
        for half in np.sort(order[: count - count % 2].reshape(2, -1)):
            picks = _first_columns(table.take(half, axis=1), q, task.problem.design.intercept)
            votes[columns[picks]] += 1
    model = np.flatnonzero(votes >= needed)
    details = {
        "q": q,
        "cutoff": needed / _HALVES,
        "frequency": pd.Series(votes / _HALVES, list(task.problem.names), name="frequency"),
    }
    return Selection(tuple(model.tolist()), least_squares(task, model), None, details)


def _votes_needed(q: int, width: int) -> int:
    """Return the fewest votes for which the bound on expected false selections is under 1."""
    step, chance = 1 / _HALVES, (q / width) ** 2
    for votes in range(_SPLITS + 2, _HALVES + 1):
        cutoff = votes / _HALVES
        if cutoff > 0.75:
            factor = 4 * (1 - cutoff + step) / (1 + 2 * step)
        elif cutoff > 0.5 + min(chance, step + 0.75 * chance):
            factor = 1 / (2 * (2 * cutoff - 1 - step))
        else:
            continue
        if factor * q**2 / width < 1:
            return votes
    most = math.ceil(math.sqrt(width * (_SPLITS + 1) / 2)) - 1
    raise DSSSError(
        f"With q={q} of {width:,} columns no cutoff keeps the expected false selections under 1. "
        f"Use a q of at most {most}."
    )


def _first_columns(table: np.ndarray, q: int, centre: bool) -> np.ndarray:
    """Return the lasso's columns after `q` steps. `table` is [X, y]', and is overwritten."""
    before = np.einsum("ji,ji->j", table, table)
    if centre:
        table -= table.mean(axis=1, keepdims=True)
    squares = np.einsum("ji,ji->j", table, table)
    varies = squares > _CONSTANT * before
    if not (varies[-1] and varies[:-1].any()):
        return np.array([], dtype=np.intp)
    if not varies.all():
        table = table[varies]
    table *= np.sqrt(table.shape[1] / squares[varies])[:, None]
    _, knots = lasso_path(table[:-1].T, table[-1], min(q, table.shape[1] - centre))
    return np.flatnonzero(varies[:-1])[abs(knots[:, -1]) > ZERO]
