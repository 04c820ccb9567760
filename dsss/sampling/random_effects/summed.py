"""A linear model with one grouping factor, from its moments and its groups' sums alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dsss.data.group_sums import GroupSums, Subtotals
from dsss.data.moments import Moments
from dsss.data.observed import Observed, T
from dsss.data.rows import GroupRows, Rows
from dsss.model.problem import Problem
from dsss.priors.prior import Prior
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.source import Source

_RANK = 1e-11  # of the largest eigenvalue: smaller ones are rounding


class SummedSource(Source):
    """Holds a few rows for each group, with the cross products of all the data's rows.

    A group leaves a row for its mean, and one for each slope that varies in it. What those do not
    explain is pooled into the last rows, which have no random effects.
    """

    def __init__(self, problem: Problem, prior: Prior, observed: Observed) -> None:
        assert observed.scan is not None
        assert isinstance(observed.numbers, Moments)
        by_rows = replace(problem, family=problem.family.as_rows(problem.response_sd))
        super().__init__(by_rows, prior, observed.scan, observed.is_streamed)
        self.is_held, self.moments, self._terms = True, observed.numbers, problem.design.random
        sums = observed.group_sums
        if sums is None:
            sums = observed.scan(partial(Subtotals.of_rows, self._terms), Subtotals.merge).total()
            sums = sums.in_order(sums.labels)
        self.sums: GroupSums = sums

    @cached_property
    def batch(self) -> Batch:
        """The rows that stand for all."""
        return self._merged[0]

    def survey(self, work: Callable[[Rows, Batch], T], merge: Callable[[T, T], T]) -> T:
        """Show `work` those rows, which have no columns in the data's units."""
        batch, random = self._merged
        return work(Rows(np.empty((len(batch.y), 0)), batch.y, random=random), batch)

    @cached_property
    def _merged(self) -> tuple[Batch, tuple[GroupRows, ...]]:
        moments, width = self.moments, self.sums.sums.shape[1]
        codes, between = _between_groups(self.sums)
        between *= np.sqrt(self.count / self.sums.weight)  # so that the weights average 1
        constant = between[:, :1]
        between[:, width:] -= constant * moments.means
        at_means, slopes = self._linear_map()
        data = np.empty((len(at_means), len(codes) + len(at_means)))
        own = data[:, : len(codes)]
        np.matmul(slopes, between[:, width:].T, out=own)
        own += at_means[:, None] * constant.T
        whole = slopes @ (moments.products / moments.weight) @ slopes.T
        whole += np.outer(at_means, at_means)
        sizes, axes = np.linalg.eigh(self.count * whole - own @ own.T)
        data[:, len(codes) :] = axes * np.sqrt(sizes.clip(0))
        values = np.pad(between[:, :width], [(0, len(sizes)), (0, 0)])
        values[:, 1:] += values[:, :1] * self.sums.origin
        codes, places = np.pad(codes, (0, len(sizes)), "edge"), iter(range(1, width))
        random = tuple(
            GroupRows(codes, values[:, [0] * term.intercept + [next(places) for _ in term.slopes]])
            for term in self._terms
        )
        family, y = self.family.merged(self.count - len(codes)), data[-1]
        return Batch(family, data[:-1], y, np.ones_like(y), np.zeros_like(y)), random

    def _linear_map(self) -> tuple[np.ndarray, np.ndarray]:
        """Return [Z, y] at the means of [X, y], and its slopes in those."""
        to, means = self.coordinates, self.moments.means
        centre = to.batch(Rows(means[None, :-1], means[-1:]))
        slopes = np.zeros((len(centre.Z) + 1, len(means)))
        slopes[self.unpenalised : -1, :-1], slopes[-1, -1] = to.loadings.toarray(), 1 / to.unit
        always = np.vstack([to.root.T / to.unit, -to.slopes])[:, int(to.intercept) :]
        slopes[:-1, list(to.unpenalised)] += always
        return np.append(centre.Z, centre.y), slopes


def _between_groups(groups: GroupSums) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups, and the rows, of [v, X, y] on an orthonormal basis of each group's v."""
    sums, width = groups.sums, groups.sums.shape[1]
    mean = sums[:, :, :width].sum(axis=0) / groups.weight
    spreads = np.sqrt(np.append(1, mean.diagonal()[1:] - mean[0, 1:] ** 2))
    standard = np.diag(1 / spreads)
    standard[0, 1:] = -mean[0, 1:] / spreads[1:]
    sizes, axes = np.linalg.eigh(standard.T @ sums[:, :, :width] @ standard)
    kept = sizes > _RANK * sizes[:, -1:]
    bases = (standard @ axes).mT / np.sqrt(np.where(kept, sizes, 1))[:, :, None]
    between = bases @ sums
    return np.nonzero(kept)[0], between.reshape(kept.size, -1) if kept.all() else between[kept]
