"""The passes that long data take: to fit each surrogate to its draws, then to weigh some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsss.kernels.target import Target
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.corrected import trial_seed
from dsss.sampling.surrogates.modes import Climb
from dsss.sampling.surrogates.readings import Probe, Reading
from dsss.sampling.surrogates.shapes import ShapePosterior, ShapePrior
from dsss.sampling.surrogates.source import Source
from dsss.sampling.surrogates.surrogates import Surrogate, sample_surrogates
from dsss.sampling.surrogates.weighed import (
    ENOUGH_TO_RESAMPLE,
    EVEN,
    LEAST_SHARE,
    Proposal,
    kept_share,
    reweigh,
)
from dsss.sampling.threads import RHAT_LIMIT, Effort

_FEWEST_WEIGHED, _AFFORDABLE = 48, 1e7  # draws, and draws × rows
_FEWEST_EXPANDED, _MOST_EXPANDED = 16, 128
_MOST_PASSES = 5
_HOPELESS = 1.5  # the variance of the log weights under the best surrogate
_CHAINS_SHARE = 0.8  # of the tolerance; the weights have the rest


@dataclass
class _Job:
    """One posterior on its way. `sample` stays None if the weights fail."""

    target: Target
    seed: np.random.SeedSequence
    surrogate: Surrogate
    shape: ShapePosterior | None
    count: float
    misfit: float = 0.0
    full_passes: int = 0  # that weighed every draw
    sample: Sample | None = None


class LongRoute:
    """Samples several posteriors, which share their passes.

    Attributes
    ----------
    reference : float or None
        The shape at which deviances are taken. If None, the last target of the first call sets it.
    """

    def __init__(
        self, source: Source, widest: Climb, loose: Batch | None, prior: ShapePrior, ridge: float
    ) -> None:
        self._source, self._widest, self._loose = source, widest, loose
        self._prior, self._ridge = prior, ridge
        self._affordable = max(_FEWEST_WEIGHED, _AFFORDABLE / source.count)
        self.reference: float | None = None if source.family.shape_name else 0.0

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
    ) -> list[Sample | None]:
        """Sample and weigh; again, with better surrogates or more draws, if that falls short."""
        jobs = list(map(self._start, targets, seeds))
        self._look(jobs, effort)
        if self.reference is None:
            assert jobs[-1].shape is not None
            self.reference = jobs[-1].shape.log_mean
        waiting = jobs
        for number in range(1, _MOST_PASSES + 1):
            if not (waiting := self._weigh(waiting, effort, label, number)):
                break
        return [job.sample for job in jobs]

    def _start(self, target: Target, seed: np.random.SeedSequence) -> _Job:
        source, widest = self._source, self._widest
        answered = widest.answered, widest.reading
        surrogate = Surrogate(
            source, self._loose, *answered, source.columns(target.kept), widest.shape
        )
        return _Job(target, seed, surrogate, widest.posterior, self._affordable / 8)

    def _look(self, jobs: list[_Job], effort: Effort) -> None:
        """Move each surrogate from the full model's mode to its own posterior."""
        proposals = self._propose(jobs, replace(effort, draws=256), "Warming up", 0)
        probes = [self._probe(proposal, None, True) for proposal in proposals]
        for parts in zip(jobs, proposals, probes, self._source.read(probes), strict=True):
            self._refit(*parts, effort.tol)

    def _weigh(self, jobs: list[_Job], effort: Effort, label: str, number: int) -> list[_Job]:
        """Return the jobs for which another pass could do better."""
        finer = replace(effort, tol=_CHAINS_SHARE * effort.tol)
        proposals = self._propose(jobs, finer, label, number)
        probes = [
            self._probe(proposal, self.reference, number > 1 or job.misfit > EVEN / 4)
            for job, proposal in zip(jobs, proposals, strict=True)
        ]
        found = self._source.read(probes)
        return [
            job
            for job, proposal, probe, reading in zip(jobs, proposals, probes, found, strict=True)
            if not self._conclude(job, proposal, reading, effort)
            and (not probe.expanded or self._refit(job, proposal, probe, reading, effort.tol))
        ]

    def _propose(self, jobs: list[_Job], effort: Effort, label: str, number: int) -> list[Proposal]:
        seeds = [trial_seed(job.seed, number) for job in jobs]
        surrogates, targets = [job.surrogate for job in jobs], [job.target for job in jobs]
        drawn = sample_surrogates(surrogates, targets, seeds, effort, label, self._ridge)
        generators = map(np.random.default_rng, seeds)
        return [
            Proposal.of(rough, job.surrogate, job.shape, self._prior, generator).thinned(job.count)
            for job, generator, rough in zip(jobs, generators, drawn, strict=True)
        ]

    def _probe(self, proposal: Proposal, reference: float | None, expands: bool) -> Probe:
        thetas, shapes = proposal.picked(proposal.thetas), proposal.picked(proposal.shapes)
        probe = Probe(proposal.surrogate.columns, thetas, shapes, reference=reference)
        if not expands:
            return probe
        expanded = int(np.clip(len(shapes) // 4, _FEWEST_EXPANDED, _MOST_EXPANDED))
        return replace(probe, expanded=expanded, grid=self._prior.grid)

    def _conclude(self, job: _Job, proposal: Proposal, reading: Reading, effort: Effort) -> bool:
        """Take the weights' verdict, and tell whether it is final."""
        if not kept_share(proposal.weights(reading)) >= LEAST_SHARE:
            return False
        name = self._source.family.shape_name
        job.sample = found = reweigh(proposal, reading, job.target, effort.tol, name)
        if effort.draws:  # the user's length stands, once the draws can speak for the posterior
            return proposal.has_fair_draws(reading)
        return found.converged or not proposal.sample.converged or found.rhat > RHAT_LIMIT

    def _refit(
        self, job: _Job, proposal: Proposal, probe: Probe, reading: Reading, tol: float
    ) -> bool:
        """Expand around the draws, judge how many to weigh next, and tell whether there is hope."""
        if job.shape is not None:
            job.shape = ShapePosterior(self._prior, reading.profile)
        shape = job.shape.mode if job.shape else 0.0
        job.surrogate = Surrogate(self._source, self._loose, probe, reading, probe.columns, shape)
        errors = reading.log_likelihood - job.surrogate.log_likelihood(probe.thetas)
        if job.shape is not None:  # what the shapes alone add is not the surrogate's to explain
            errors -= job.shape.curve(probe.shapes)
        before, job.misfit = job.misfit, float(errors.var())
        chances = proposal.sample.inclusion
        needed = 2 * job.misfit * np.max(chances * (1 - chances), initial=0) / tol**2
        job.count = max(
            needed / (1 - _CHAINS_SHARE**2),
            ENOUGH_TO_RESAMPLE * (job.misfit > EVEN / 2),
            self._affordable,
            2 * job.count * (job.sample is not None),
        )
        if job.misfit > _HOPELESS:
            job.count = self._affordable / 8
            return not job.misfit > before / 2 > 0
        job.full_passes += len(probe.thetas) == proposal.shapes.size
        return job.full_passes < 3
