"""The passes that long data take: to fit each surrogate to its draws, then to weight some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsss.families.row_family import Conditional
from dsss.kernels.target import Target
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.delayed_acceptance import trial_seed
from dsss.sampling.surrogates.importance import (
    ENOUGH_TO_RESAMPLE,
    EVEN,
    LEAST_SHARE,
    Proposal,
    effective_share,
    reweight,
)
from dsss.sampling.surrogates.leverage import HeldRows
from dsss.sampling.surrogates.long_surrogate import LongSurrogate, sample_surrogates
from dsss.sampling.surrogates.newton import Newton
from dsss.sampling.surrogates.queries import Answer, Query
from dsss.sampling.surrogates.source import Source
from dsss.sampling.threads import RHAT_LIMIT, Effort

_FEWEST_WEIGHTED, _AFFORDABLE = 48, 1e7  # draws, and draws × rows
_FEWEST_EXPANDED, _MOST_EXPANDED = 16, 128
_SCREENED = 64  # draws
_MOST_PASSES = 5
_MOST_MISFIT = 1.5  # the variance of the log weights beyond which importance sampling fails
_CHAINS_SHARE = 0.8  # of the tolerance; the weights have the rest


@dataclass
class _Job:
    """One posterior's state between passes. `sample` stays None if the weights fail.

    `count` draws are to be weighted next, and `misfit` is the variance of their log weights.
    """

    target: Target
    seed: np.random.SeedSequence
    exact_rows: HeldRows | None
    surrogate: LongSurrogate
    conditional: Conditional | None
    count: float
    misfit: float = 0.0
    is_stuck: bool = False  # delayed acceptance on the held rows did not converge
    full_passes: int = 0  # that weighted every draw
    sample: Sample | None = None


class LongRoute:
    """Samples several posteriors, which share their passes.

    Attributes
    ----------
    reference : ndarray or None
        The parameters at which deviances are taken. If None, the first call's last target sets it.
    """

    def __init__(self, source: Source, exact_rows: HeldRows | None, ridge: float) -> None:
        self._source, self._exact_rows = source, exact_rows
        self._family, self._ridge = source.family, ridge
        self._affordable = max(_FEWEST_WEIGHTED, _AFFORDABLE / source.count)
        self.reference: np.ndarray | None = None if source.samples_parameters else np.empty(0)

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
        starts: Sequence[Newton],
        must_converge: bool,
    ) -> list[Sample | None]:
        """Sample and weight; again, with better surrogates or more draws, if that falls short.

        Each target's first surrogate is the expansion at its one of `starts`. If it
        `must_converge`, a sample that has not is None, unless reading every row would not help.
        """
        jobs = list(map(self._start, targets, seeds, starts))
        self._recentre(jobs, effort)
        if self.reference is None:
            assert jobs[-1].conditional is not None
            self.reference = jobs[-1].conditional.reference
        waiting = jobs
        for number in range(1, _MOST_PASSES + 1):
            if not (waiting := self._weight(waiting, effort, label, number)):
                break
        return [
            job.sample
            if not must_converge or job.is_stuck or (job.sample and job.sample.converged)
            else None
            for job in jobs
        ]

    def screen(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        starts: Sequence[Newton],
    ) -> list[Sample | None]:
        """Weight a few draws from the expansion at each target's own mode, in one pass."""
        jobs = [replace(job, count=_SCREENED) for job in map(self._start, targets, seeds, starts)]
        proposals = self._propose(jobs, effort, "Refitting", 0)
        found = self._source.read([self._query(each, self.reference, False) for each in proposals])
        for parts in zip(jobs, proposals, found, strict=True):
            self._conclude(*parts, effort)
        return [job.sample for job in jobs]

    @property
    def needs_modes(self) -> bool:
        """Whether the full model's expansion is no guide to a smaller model's mode."""
        rows = self._exact_rows
        return not self._family.is_log_concave or (rows is not None and rows.is_thinned)

    def _start(self, target: Target, seed: np.random.SeedSequence, start: Newton) -> _Job:
        source, answered = self._source, (start.answered, start.answer)
        columns = source.columns(target.kept)
        rows = self._exact_rows
        if rows is not None and target.kept is not None and len(start.columns) == len(columns):
            rows = rows.still_high(start)
        surrogate = LongSurrogate(
            source, rows, *answered, columns, start.parameters, start.conditional
        )
        return _Job(target, seed, rows, surrogate, start.conditional, self._affordable / 8)

    def _recentre(self, jobs: list[_Job], effort: Effort) -> None:
        """Move each surrogate from a mode to its own posterior."""
        proposals = self._propose(jobs, replace(effort, draws=256), "Warming up", 0)
        queries = [self._query(proposal, None, True) for proposal in proposals]
        for parts in zip(jobs, proposals, queries, self._source.read(queries), strict=True):
            job, proposal = parts[:2]
            self._refit(*parts, effort.tol)
            if self._family.is_log_concave:  # or else their sum with the new rest may not be
                job.surrogate.held_fit = proposal.surrogate.held_fit

    def _weight(self, jobs: list[_Job], effort: Effort, label: str, number: int) -> list[_Job]:
        """Return the jobs for which another pass could do better."""
        finer = replace(effort, tol=_CHAINS_SHARE * effort.tol)
        proposals = self._propose(jobs, finer, label, number)
        queries = [
            self._query(proposal, self.reference, number > 1 or job.misfit > EVEN / 4)
            for job, proposal in zip(jobs, proposals, strict=True)
        ]
        found = self._source.read(queries)
        return [
            job
            for job, proposal, query, answer in zip(jobs, proposals, queries, found, strict=True)
            if not self._conclude(job, proposal, answer, effort)
            and (not query.expanded or self._refit(job, proposal, query, answer, effort.tol))
        ]

    def _propose(self, jobs: list[_Job], effort: Effort, label: str, number: int) -> list[Proposal]:
        seeds = [trial_seed(job.seed, number) for job in jobs]
        surrogates, targets = [job.surrogate for job in jobs], [job.target for job in jobs]
        drawn = sample_surrogates(surrogates, targets, seeds, effort, label, self._ridge)
        generators = map(np.random.default_rng, seeds)
        return [
            Proposal.of(rough, job.surrogate, job.conditional, self._family, generator).thinned(
                job.count
            )
            for job, generator, rough in zip(jobs, generators, drawn, strict=True)
        ]

    def _query(self, proposal: Proposal, reference: np.ndarray | None, expands: bool) -> Query:
        thetas, parameters = proposal.picked(proposal.thetas), proposal.picked(proposal.parameters)
        query = Query(proposal.surrogate.columns, thetas, parameters, reference=reference)
        if not expands:
            return query
        expanded = int(np.clip(len(parameters) // 4, _FEWEST_EXPANDED, _MOST_EXPANDED))
        return replace(
            query, expanded=expanded, grid=self._family.profile_points(parameters.mean(axis=0))
        )

    def _conclude(self, job: _Job, proposal: Proposal, answer: Answer, effort: Effort) -> bool:
        """Reweight the sample if the weights are even enough, and tell whether that is final."""
        if not effective_share(proposal.weights(answer)) >= LEAST_SHARE:
            return False
        job.is_stuck = job.surrogate.held is not None and not proposal.sample.converged
        job.sample = found = reweight(proposal, answer, job.target, effort.tol)
        if effort.draws:  # the user's length stands, if the draws represent the posterior
            return proposal.has_fair_draws(answer)
        return found.converged or not proposal.sample.converged or found.rhat > RHAT_LIMIT

    def _refit(
        self, job: _Job, proposal: Proposal, query: Query, answer: Answer, tol: float
    ) -> bool:
        """Refit the surrogate to the draws; tell whether another pass could make them usable."""
        if query.grid is not None:
            job.conditional = self._family.conditional(query.grid, answer.profile)
        centre = job.conditional.mode if job.conditional else np.empty(0)
        job.surrogate = LongSurrogate(
            self._source, job.exact_rows, query, answer, query.columns, centre, job.conditional
        )
        errors = answer.log_likelihood - job.surrogate.log_likelihood(query.thetas)
        if job.conditional is not None:  # the parameters' own proposal accounts for this part
            shift = job.surrogate.shift(query.thetas)
            errors -= job.conditional.log_likelihood(query.parameters - shift)
        before, job.misfit = job.misfit, float(errors.var())
        chances = proposal.sample.inclusion
        needed = 2 * job.misfit * np.max(chances * (1 - chances), initial=0) / tol**2
        job.count = max(
            needed / (1 - _CHAINS_SHARE**2),
            ENOUGH_TO_RESAMPLE * (job.misfit > EVEN / 2),
            self._affordable,
            2 * job.count * (job.sample is not None),
        )
        if job.misfit > _MOST_MISFIT:
            job.count = self._affordable / 8
            return not job.misfit > before / 2 > 0
        job.full_passes += len(query.thetas) == proposal.log_density.size
        return job.full_passes < 3
