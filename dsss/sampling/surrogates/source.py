"""The rows behind a fit: held in memory where they are few, and otherwise gone through again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from dsss._util.memory import refuse_if_too_big
from dsss.data.observed import Scan, T
from dsss.data.rows import Rows
from dsss.model.problem import Problem
from dsss.priors.prior import Prior
from dsss.sampling.surrogates.columns import Batch, Coordinates
from dsss.sampling.surrogates.queries import Answer, Query, answer_all, merge_answers

ROWS_PER_COLUMN = 20  # with fewer, importance weights have no chance
LONG_FROM = 40_000  # cells; beyond, importance weights cost far less than delayed acceptance
MOST_HELD_ROWS = 20_000  # rows that are held, of data that come in chunks
_SLAB_LIMIT = 1e4
_CACHED_CELLS = 2**17


def slab_limit(problem: Problem) -> float:
    """Return the largest slab variance of a model that is not empty, over `Prior.slab_scale`.

    Where the classes are separated, the range of the flat intercept grows with the coefficients,
    and under the slab's Cauchy tails the posterior would be improper.
    """
    if not problem.family.can_separate:
        return np.inf
    if problem.scale != "none":
        return _SLAB_LIMIT
    return _SLAB_LIMIT / float(np.min(problem.likelihood.squares / problem.nobs, initial=1))


class Held:
    """Rows in memory, of which the first `unpenalised` columns are in every model."""

    is_held = True

    def __init__(
        self, batch: Batch, unpenalised: int, slab_limit: float, samples_parameters: bool
    ) -> None:
        self.batch, self.unpenalised, self.slab_limit = batch, unpenalised, slab_limit
        self.samples_parameters = samples_parameters
        self.family, self.count = batch.family, len(batch.y)

    def read(self, queries: Sequence[Query]) -> list[Answer]:
        """Answer all the queries."""
        return answer_all(queries, self.batch, keep_rows=True)


class Source:
    """Answers queries. `is_held` says whether from `batch`, or by a pass of `scan`."""

    def __init__(
        self, problem: Problem, prior: Prior, scan: Scan, is_streamed: bool, mean_weight: float = 1
    ) -> None:
        self.coordinates, self.is_streamed = Coordinates.of(problem, prior), is_streamed
        if problem.family.has_noise:  # weights are precisions
            self.coordinates = replace(self.coordinates, weight_unit=mean_weight)
        self.family, self.unpenalised = self.coordinates.family, len(self.coordinates.root)
        self.count, self.width = problem.nobs, self.coordinates.loadings.shape[0]
        self._scan, self.slab_limit = scan, slab_limit(problem)
        self.samples_parameters = bool(len(self.family.start_parameters()))
        is_long = (
            self.count * (self.width + 8) > LONG_FROM and self.count > ROWS_PER_COLUMN * self.width
        )
        self.is_held = not is_streamed and not is_long

    @cached_property
    def batch(self) -> Batch:
        """All the rows."""
        size = 8 * self.count * (self.unpenalised + self.width)
        refuse_if_too_big(4 * size, f"A {self.family.name} fit of {self.count:,} rows")
        parts: list[Batch] = self._scan(partial(_listed, self.coordinates), list.__add__)
        batch = Batch.joined(parts)
        if not self.family.has_noise:
            return batch
        weights = batch.weights / batch.weights.max()
        return replace(batch, weights=weights / weights.mean())

    def columns(self, coordinates: np.ndarray | None) -> np.ndarray:
        """Return the rows of Z for the unpenalised coordinates and these; None is all others."""
        others = np.arange(self.width) if coordinates is None else coordinates
        return np.concatenate([np.arange(self.unpenalised), self.unpenalised + others]).astype(
            np.intp
        )

    def read(self, queries: Sequence[Query]) -> list[Answer]:
        """Answer all the queries in one pass."""
        if self.is_held or not self.family.has_independent_rows:
            return answer_all(queries, self.batch, keep_rows=self.is_held)
        return self._scan(partial(_read, self.coordinates, queries), merge_answers)

    def survey(self, work: Callable[[Rows, Batch], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` finds in each run of rows, as given and as transformed."""
        return self._scan(partial(_both, self.coordinates, work), merge)


def _read(coordinates: Coordinates, queries: Sequence[Query], rows: Rows) -> list[Answer]:
    step = int(np.clip(_CACHED_CELLS // (rows.X.shape[1] + 1), 512, 4096))
    parts = (rows.take(slice(start, start + step)) for start in range(0, len(rows.y), step))
    return reduce(merge_answers, (answer_all(queries, coordinates.batch(part)) for part in parts))


def _both(coordinates: Coordinates, work: Callable[[Rows, Batch], T], rows: Rows) -> T:
    return work(rows, coordinates.batch(rows))


def _listed(coordinates: Coordinates, rows: Rows) -> list[Batch]:
    return [coordinates.batch(rows)]
