"""Directions in which a likelihood never stops rising, by linear programming.

Each row's likelihood levels off on one `flat_side`, or on none. A direction separates if it moves
some rows to their flat sides and no row any other way. A programme takes the constraints of a few
rows; a pass over all of them then adds those that its answer breaks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dsss.data.rows import Rows
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.source import Source

_MOVED, _STILL = 1e-6, 1e-10  # of a row, with columns in [-1, 1] and slopes whose sizes sum to 1
_MOST_PASSES, _ADDED = 24, 300


@dataclass(frozen=True)
class UnitColumns:
    """Some columns of a design, taken to [-1, 1]. A direction has the constant before them."""

    positions: np.ndarray
    centres: np.ndarray
    spans: np.ndarray

    def of(self, X: np.ndarray) -> np.ndarray:
        """Return rows of the constant and these columns."""
        return np.column_stack(
            [np.ones(len(X)), (X[:, self.positions] - self.centres) / self.spans]
        )


class Separation(NamedTuple):
    """The design's columns that a direction uses, how many rows it moves, and their values.

    The `examples` are distinct, and have only the columns that were asked to be shown.
    """

    columns: list[int]
    moved: int
    examples: np.ndarray


class _Review(NamedTuple):
    """What a direction does to the rows that no earlier one moved.

    `total` is the sum of those rows, each signed by its flat side. `broken` has the signed rows
    that it moves furthest the wrong way, after a first column that says how far.
    """

    total: np.ndarray
    broken: np.ndarray
    moved: int
    examples: np.ndarray


def find_separations(
    source: Source,
    units: UnitColumns,
    has_constant: bool,
    known: Sequence[np.ndarray],
    shown: Callable[[list[int]], list[int]],
) -> Iterator[Separation]:
    """Yield directions of few columns, each on the rows that the `known` and earlier ones leave.

    `shown` takes a direction's columns to those of its examples.
    """
    found, width = list(known), 1 + len(units.positions)
    direction, constraints = np.zeros(width), np.empty((0, width))
    for _ in range(_MOST_PASSES):
        used = units.positions[np.abs(direction[1:]) > _STILL].tolist()
        work = partial(_review, units, np.array(found), direction, shown(used))
        review = source.survey(work, _merge)
        if direction.any() and not len(review.broken):
            if not review.moved:
                return
            yield Separation(used, review.moved, review.examples)
            found.append(direction)
            direction, constraints = np.zeros(width), constraints[:0]
            continue
        grown = np.unique(np.vstack([constraints, review.broken[:, 1:]]), axis=0)
        if len(grown) == len(constraints):  # no rows are left, or only rounding is in dispute
            return
        constraints = grown
        direction = _steepest(review.total, constraints, has_constant)
        if review.total @ direction < _MOVED:
            return


def _steepest(total: np.ndarray, constraints: np.ndarray, has_constant: bool) -> np.ndarray:
    """Move the rows furthest in sum. Bounding the slopes' sizes in sum makes most of them 0."""
    from scipy.optimize import linprog  # slow to import

    width = len(total)
    sizes = np.tile(np.arange(width) > 0, 2)
    solved = linprog(
        np.concatenate([-total, total]) / max(np.abs(total).max(), 1),
        np.vstack([np.hstack([-constraints, constraints]), sizes]),
        np.append(np.zeros(len(constraints)), 1),
        bounds=[(0, 1 if slope or has_constant else 0) for slope in sizes],
        options={"maxiter": 50 * width},
    )
    return solved.x[:width] - solved.x[width:] if solved.success else np.zeros(width)


def _review(
    units: UnitColumns,
    earlier: np.ndarray,
    direction: np.ndarray,
    shown: list[int],
    rows: Rows,
    batch: Batch,
) -> _Review:
    U, sides = units.of(rows.X), batch.family.flat_side(batch.y)
    left = np.flatnonzero((np.abs(U @ earlier.reshape(-1, U.shape[1]).T) <= _MOVED).all(axis=1))
    U, sides = U[left], sides[left]
    moves = U @ direction
    if direction.any():
        signs = np.where(sides, sides, -np.sign(moves))
        faults = -signs * moves
    else:  # begin with rows that are spread evenly, by the golden ratio
        faults = np.arange(1, len(U) + 1) * 0.6180339887498949 % 1
        signs = np.where(sides, sides, (-1.0) ** np.arange(len(U)))
    broken = np.column_stack([faults, signs[:, None] * U])[faults > _STILL]
    moved = left[sides * moves > _MOVED]
    return _Review(
        sides @ U, _worst(broken), len(moved), np.unique(rows.X[np.ix_(moved, shown)], axis=0)
    )


def _merge(first: _Review, second: _Review) -> _Review:
    return _Review(
        first.total + second.total,
        _worst(np.vstack([first.broken, second.broken])),
        first.moved + second.moved,
        np.unique(np.vstack([first.examples, second.examples]), axis=0),
    )


def _worst(broken: np.ndarray) -> np.ndarray:
    """Keep one row for each size of fault, so that copies of one row do not crowd out the rest."""
    return broken[np.unique(broken[:, 0], return_index=True)[1][-_ADDED:]]
