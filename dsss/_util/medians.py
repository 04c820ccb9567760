"""The exact median of numbers that are read in runs, in bounded memory.

A pass counts the numbers by their leading bits, and the next looks only at the cell that holds the
middle. The result does not depend on how the runs are cut or ordered.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

T = TypeVar("T")

MOST_HELD = 2**21  # numbers; of more, only cells are counted
_SIZE_BITS = np.int64(2**63 - 1)


class NumberScan(Protocol):
    """One pass over some finite numbers."""

    def __call__(self, work: Callable[[np.ndarray], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` finds in each run. Both may run in another process."""


class _Cells(NamedTuple):
    """Counts of the keys without their last `shift` bits. A cell may be listed more than once."""

    keys: np.ndarray
    counts: np.ndarray
    shift: int

    def distinct(self, most: int) -> "_Cells":
        """Return each cell once and in order, widened until there are at most this many."""
        order = np.argsort(self.keys)
        keys, shift = self.keys[order], 0
        while np.count_nonzero(is_first := np.append(True, keys[1:] != keys[:-1])) > most:
            keys, shift = keys >> 2, shift + 2
        counts = np.add.reduceat(self.counts[order], np.flatnonzero(is_first))
        return _Cells(keys[is_first], counts, self.shift + shift)


def median(scan: NumberScan, centre: float | None = None) -> float:
    """Return the median of the numbers, or of their distances from `centre`."""
    keys = _middle_keys(scan, centre, -(2**63), 2**63 - 1, None)
    return float(_ordered(np.array(keys, np.int64)).view(float).mean())


def _ordered(bits: np.ndarray) -> np.ndarray:
    """Take the bits of floats to integers in the floats' order, or back."""
    return bits ^ ((bits >> 63) & _SIZE_BITS)


def _middle_keys(
    scan: NumberScan, centre: float | None, low: int, high: int, ranks: np.ndarray | None
) -> list[int]:
    """Return the keys of these ranks, or the middle two, among those from `low` to `high`."""
    cells = _joined(scan(partial(_count, centre, low, high), _merge)).distinct(MOST_HELD)
    ends = cells.counts.cumsum()
    ranks = (ends[-1] - np.array([1, 0])) // 2 if ranks is None else ranks
    places = np.searchsorted(ends, ranks, side="right")
    if not cells.shift:
        return cells.keys[places].tolist()
    found = []
    for place in np.unique(places):
        first, before = int(cells.keys[place]) << cells.shift, ends[place] - cells.counts[place]
        last = first + 2**cells.shift - 1
        found += _middle_keys(scan, centre, first, last, ranks[places == place] - before)
    return found


def _count(centre: float | None, low: int, high: int, values: np.ndarray) -> list[_Cells]:
    values = np.array(values, float) if centre is None else np.abs(values - np.float64(centre))
    keys = _ordered(values.view(np.int64))
    keys = keys[(low <= keys) & (keys <= high)]
    return [_Cells(keys, np.ones(len(keys), np.int64), 0)] if len(keys) else []


def _merge(first: list[_Cells], second: list[_Cells]) -> list[_Cells]:
    parts = first + second
    if sum(len(part.keys) for part in parts) <= MOST_HELD:
        return parts
    return [_joined(parts).distinct(MOST_HELD // 8)]


def _joined(parts: list[_Cells]) -> _Cells:
    shift = max(part.shift for part in parts)
    keys = np.concatenate([part.keys >> (shift - part.shift) for part in parts])
    return _Cells(keys, np.concatenate([part.counts for part in parts]), shift)
