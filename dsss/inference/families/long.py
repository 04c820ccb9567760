"""The passes that long data take: fitting the stand-ins, checking them, and weighing draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsss.inference.chains import RHAT_LIMIT, Effort, sample
from dsss.inference.families.corrected import on_stand_in, trial_seed
from dsss.inference.families.readings import EXPANDED, Probe, Reading
from dsss.inference.families.shapes import ShapePosterior, ShapePrior
from dsss.inference.families.source import Source
from dsss.inference.families.stand_in import StandIn
from dsss.inference.families.weighed import LEAST_SHARE, Proposal, kept_share, reweigh
from dsss.inference.sample import Sample
from dsss.inference.target import Target

_FEWEST_WEIGHED, _AFFORDABLE = 192, 2e7  # draws, and draws × rows
_MOST_PASSES = 4
_CHAINS_SHARE = 0.8  # of the tolerance; the weights have the rest


@dataclass
class Job:
    """One posterior on its way. `sample` stays None if the weights fail."""

    target: Target
    seed: np.random.SeedSequence
    stand_in: StandIn
    shape: ShapePosterior | None
    count: float = 0.0
    share: float = 0.0
    sample: Sample | None = None


class LongRoute:
    """Samples several posteriors, which share their passes."""

    def __init__(self, source: Source, prior: ShapePrior) -> None:
        self._source, self._prior = source, prior

    def adapt(self, jobs: Sequence[Job], effort: Effort) -> None:
        """Fit each stand-in to a few of its own draws."""
        effort = replace(effort, sampler="compensated", draws=256, chains=2)
        proposals = [
            each.thinned(EXPANDED) for each in self._propose(jobs, effort, 0, "Warming up")
        ]
        found = self._source.read([self._probe(each, None) for each in proposals])
        for job, reading in zip(jobs, found, strict=True):
            self._refit(job, reading)

    def run(self, jobs: Sequence[Job], effort: Effort, label: str, reference: float) -> None:
        """Sample and weigh; again, with better stand-ins and more draws, where that falls short."""
        finer = replace(effort, tol=_CHAINS_SHARE * effort.tol)
        for job in jobs:
            job.count = max(_FEWEST_WEIGHED, _AFFORDABLE / self._source.count)
            job.count = min(job.count, effort.chains * (effort.draws or np.inf))
        for number in range(1, _MOST_PASSES + 1):
            drawn = self._propose(jobs, finer, number, label)
            proposals = [each.thinned(job.count) for job, each in zip(jobs, drawn, strict=True)]
            found = self._source.read([self._probe(each, reference) for each in proposals])
            jobs = [
                job
                for job, proposal, reading in zip(jobs, proposals, found, strict=True)
                if not self._conclude(job, proposal, reading, effort)
            ]
            if not jobs:
                return

    def _propose(
        self, jobs: Sequence[Job], effort: Effort, number: int, label: str
    ) -> list[Proposal]:
        targets = [on_stand_in(job.target, job.stand_in) for job in jobs]
        seeds = [trial_seed(job.seed, number) for job in jobs]
        return [
            Proposal.of(rough, job.stand_in, job.shape, self._prior, np.random.default_rng(seed))
            for job, seed, rough in zip(
                jobs, seeds, sample(targets, seeds, effort, label), strict=True
            )
        ]

    def _probe(self, proposal: Proposal, reference: float | None) -> Probe:
        thetas, shapes = proposal.picked(proposal.thetas), proposal.picked(proposal.shapes)
        columns = proposal.stand_in.columns
        return Probe(columns, thetas, shapes, EXPANDED, self._prior.grid, reference)

    def _refit(self, job: Job, reading: Reading) -> None:
        if job.shape is not None:
            job.shape = ShapePosterior(self._prior, reading.profile)
        shape = job.shape.mode if job.shape else 0.0
        job.stand_in = StandIn.of(self._source, job.stand_in.columns, reading, shape)

    def _conclude(self, job: Job, proposal: Proposal, reading: Reading, effort: Effort) -> bool:
        """Take the weights' verdict, and tell whether another pass could do no better."""
        before, job.share = job.share, kept_share(proposal.weights(reading))
        job.sample = None
        if job.share >= LEAST_SHARE:
            name = self._source.family.shape_name
            job.sample = found = reweigh(proposal, reading, job.target, effort.tol, name)
            is_stuck = not (proposal.sample.converged or effort.draws) or found.rhat > RHAT_LIMIT
            if found.converged or is_stuck or effort.draws:
                return True
            job.count *= 4
        elif before and job.share < 1.2 * before and job.share * len(proposal.weighed) > 2:
            return True
        self._refit(job, reading)
        return False
