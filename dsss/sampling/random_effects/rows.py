"""The rows of a mixed model in memory: merged within groups, where that loses nothing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dsss.data.rows import GroupRows, Rows
from dsss.kernels.random.terms import Shift
from dsss.model.problem import Problem
from dsss.sampling.random_effects.shifts import find_shifts
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.source import Held, Source

_WORTH_MERGING = 0.7  # the share of the rows that would be left
_RANK = 1e-11  # of the largest eigenvalue: smaller ones are rounding


@dataclass(frozen=True)
class MixedRows:
    """A source's rows with their random terms, whose effects are on the standard scale."""

    source: Source
    batch: Batch
    terms: tuple[GroupRows, ...]
    levels: tuple[int, ...]

    @classmethod
    def of(cls, problem: Problem, source: Source, may_merge: bool = True) -> "MixedRows":
        """Read the random terms. Under normal noise, merge the rows that share all their levels."""
        runs: list[tuple[GroupRows, ...]] = source.survey(_random_terms, list.__add__)
        unit, terms = problem.random_unit / source.coordinates.unit, []
        for scaled, parts in zip(problem.random, zip(*runs, strict=True), strict=True):
            codes, values = map(np.concatenate, zip(*parts, strict=True))
            terms.append(GroupRows(codes.astype(np.intp), values @ scaled.transform * unit))
        found = cls(
            source,
            _centred_on_events(source.batch),
            tuple(terms),
            tuple(t.levels for t in problem.random),
        )
        return _merged(found) if may_merge and source.batch.kernel.is_quadratic else found

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Z: rows × effects, by term, then level, then effect."""
        parts = []
        for (codes, values), levels in zip(self.terms, self.levels, strict=True):
            count, width = values.shape
            places = (codes[:, None] * width + np.arange(width)).ravel()
            starts = np.arange(count + 1) * width
            parts.append(
                sparse.csr_array((values.ravel(), places, starts), (count, levels * width))
            )
        return sparse.csr_array(sparse.hstack(parts))

    @cached_property
    def shifts(self) -> list[Shift]:
        """Those of effects on the standard scale."""
        return find_shifts(self.terms, self.levels, self.batch.kernel.ignores_shift)

    def held(self, Z: np.ndarray) -> Held:
        """Return the rows with other columns, of which the first are still the unpenalised ones."""
        source = self.source
        batch = replace(self.batch, Z=Z)
        held = Held(batch, source.unpenalised, source.slab_limit, source.samples_parameters)
        held.count = source.count  # merged rows keep their degrees of freedom
        return held


def _random_terms(rows: Rows, batch: Batch) -> list[tuple[GroupRows, ...]]:
    return [rows.random]


def _centred_on_events(batch: Batch) -> Batch:
    """Move a time to an event's columns within each stratum, which changes no likelihood.

    The surrogate has a weight for each row, and would else take such a shift for information.
    """
    if batch.times is None:
        return batch
    strata, count = batch.times[:, -1].astype(np.intp), len(batch.y)
    events = sparse.csr_array((batch.y * batch.weights, (strata, np.arange(count))))
    totals = events.sum(axis=1)
    means = events @ batch.Z.T / np.where(totals > 0, totals, 1)[:, None]
    return replace(batch, Z=np.ascontiguousarray(batch.Z - means[strata].T))


def _merged(rows: MixedRows) -> MixedRows:
    """Return fewer rows with the same cross products of X, y and Z.

    A cell, the rows that share all their levels, leaves one row for each of its columns in Z. What
    those columns do not explain is pooled over the cells, into rows that have no random effects.
    """
    batch, cells = rows.batch, np.zeros(len(rows.batch.y), np.intp)
    for (codes, _), levels in zip(rows.terms, rows.levels, strict=True):
        _, firsts, cells = np.unique(cells * levels + codes, return_index=True, return_inverse=True)
    U, count = np.hstack([term.values for term in rows.terms]), len(cells)
    if len(firsts) * np.linalg.matrix_rank(U.T @ U) + len(batch.Z) > _WORTH_MERGING * count:
        return rows
    data, width = np.column_stack([U, batch.Z.T, batch.y]), U.shape[1]
    places, shape = (cells, np.arange(count)), (len(firsts), count)
    sums = np.stack([sparse.csr_array((batch.weights * u, places), shape) @ data for u in U.T], 1)
    sizes, axes = np.linalg.eigh(sums[:, :, :width])
    kept = sizes > _RANK * sizes[:, -1:]
    between = (axes.swapaxes(1, 2) @ sums)[kept] / np.sqrt(sizes[kept])[:, None]
    left = (data.T * batch.weights) @ data - between.T @ between
    sizes, axes = np.linalg.eigh(left[width:, width:])
    within = np.pad((axes * np.sqrt(sizes.clip(0))).T, [(0, 0), (width, 0)])
    data, examples = np.vstack([between, within]).T, firsts[np.nonzero(kept)[0]]
    examples = np.pad(examples, (0, len(within)), "edge")
    ends = np.cumsum([term.values.shape[1] for term in rows.terms])
    terms = tuple(
        GroupRows(term.codes[examples], np.ascontiguousarray(values.T))
        for term, values in zip(rows.terms, np.split(data, ends), strict=False)
    )
    family = batch.family.merged(count - len(examples))
    Z, y = np.ascontiguousarray(data[width:-1]), data[-1].copy()
    return replace(rows, batch=Batch(family, Z, y, np.ones_like(y), np.zeros_like(y)), terms=terms)
