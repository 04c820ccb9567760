"""The rows behind a fit: held in memory where they are few, and otherwise gone through again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from dsss._util.memory import refuse_if_too_big
from dsss.data.observed import Scan, T
from dsss.data.rows import Rows
from dsss.model.problem import Problem
from dsss.sampling.surrogates import readings
from dsss.sampling.surrogates.columns import Batch, Coordinates
from dsss.sampling.surrogates.readings import Probe, Reading

ROWS_PER_COLUMN = 20  # with fewer, importance weights have no chance
LONG_FROM = 40_000  # cells; beyond, weighing some draws costs far less than judging every step
MOST_LOOSE = 20_000  # rows that are held, of data that come in chunks
_SLAB_ROOM = 1e4
_CACHED_CELLS = 2**17


def slab_room(problem: Problem) -> float:
    """Return the largest slab variance of a model that is not empty, over `Prior.slab_scale`.

    Where the classes are separated, the flat intercept has room that grows with the coefficients,
    and under the slab's Cauchy tails the posterior would be improper.
    """
    if problem.family.name != "binomial":
        return np.inf
    if problem.scale != "none":
        return _SLAB_ROOM
    return _SLAB_ROOM / float(np.min(problem.likelihood.squares / problem.nobs, initial=1))


class Held:
    """Rows in memory, of which the first `fixed` columns are in every model."""

    is_held = True

    def __init__(self, batch: Batch, fixed: int, slab_room: float = np.inf) -> None:
        self.batch, self.fixed, self.slab_room = batch, fixed, slab_room
        self.family, self.count = batch.family, len(batch.y)

    def read(self, probes: Sequence[Probe]) -> list[Reading]:
        """Answer all the probes."""
        return readings.read(probes, self.batch, keep_rows=True)


class Source:
    """Answers probes. `is_held` says whether from `batch`, or by a pass of `scan`."""

    def __init__(self, problem: Problem, scan: Scan, is_streamed: bool) -> None:
        self.coordinates, self.is_streamed = Coordinates.of(problem), is_streamed
        self.family, self.fixed = self.coordinates.family, len(self.coordinates.root)
        self.count, self.width = problem.nobs, self.coordinates.loadings.shape[0]
        self._scan, self.slab_room = scan, slab_room(problem)
        is_long = (
            self.count * (self.width + 8) > LONG_FROM and self.count > ROWS_PER_COLUMN * self.width
        )
        self.is_held = not is_streamed and (not is_long or self.family.name == "student")

    @cached_property
    def batch(self) -> Batch:
        """All the rows."""
        size = 8 * self.count * (self.fixed + self.width)
        refuse_if_too_big(4 * size, f"A {self.family.name} fit of {self.count:,} rows")
        parts: list[Batch] = self._scan(partial(_listed, self.coordinates), list.__add__)
        batch = Batch.joined(parts)
        if self.family.name != "student":
            return batch
        weights = batch.weights / batch.weights.max()
        return replace(batch, weights=weights / weights.mean())

    def columns(self, coordinates: np.ndarray | None) -> np.ndarray:
        """Return the rows of Z for the fixed coordinates and these others; None is all of them."""
        others = np.arange(self.width) if coordinates is None else coordinates
        return np.concatenate([np.arange(self.fixed), self.fixed + others]).astype(np.intp)

    def read(self, probes: Sequence[Probe]) -> list[Reading]:
        """Answer all the probes in one pass."""
        if self.is_held:
            return readings.read(probes, self.batch, keep_rows=True)
        return self._scan(partial(_read, self.coordinates, probes), readings.merge)

    def survey(self, work: Callable[[Rows, Batch], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` finds in each run of rows, as given and as transformed."""
        return self._scan(partial(_both, self.coordinates, work), merge)


def _read(coordinates: Coordinates, probes: Sequence[Probe], rows: Rows) -> list[Reading]:
    step = int(np.clip(_CACHED_CELLS // (rows.X.shape[1] + 1), 512, 4096))
    parts = (rows.take(slice(start, start + step)) for start in range(0, len(rows.y), step))
    return reduce(
        readings.merge, (readings.read(probes, coordinates.batch(part)) for part in parts)
    )


def _both(coordinates: Coordinates, work: Callable[[Rows, Batch], T], rows: Rows) -> T:
    return work(rows, coordinates.batch(rows))


def _listed(coordinates: Coordinates, rows: Rows) -> list[Batch]:
    return [coordinates.batch(rows)]
