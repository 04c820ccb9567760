"""The route for a model with random terms, whose loss has two parts."""

from collections.abc import Sequence
from dataclasses import replace
from math import hypot, inf

import numpy as np

from dsss.data.observed import Observed
from dsss.inference.base import Increase, Inference, Loss, Model
from dsss.kernels.target import Target
from dsss.model.options import Options
from dsss.model.problem import Goodness, Problem
from dsss.sampling import diagnostics
from dsss.sampling.random_effects.collapsed import CollapsedSampler
from dsss.sampling.random_effects.sampler import MixedSampler
from dsss.sampling.run import Effort
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows


class MixedInference(Inference):
    """A model must predict both within known groups and for a new group."""

    def __init__(self, problem: Problem, options: Options, observed: Observed) -> None:
        kind = CollapsedSampler if CollapsedSampler.applies(problem, observed) else MixedSampler
        self._sampler = kind(problem, observed, options.prior)
        super().__init__(self._sampler.problem, options)
        self.rows = KeptRows(self._sampler.source)
        self._ungroup_guide(self._sampler.observations)

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target with its random effects."""
        return self._sampler(targets, seeds, effort, label)

    def posteriors(self) -> dict[float, Sample]:
        """Also allow for rare visits, and keep the average at δ = 0 for `finish`."""
        found = super().posteriors()
        for delta, each in found.items():
            # An event that n draws never saw may still have a chance of 3/n, which is two errors.
            unseen = 1.5 / (self.options.chains * each.sweeps)
            found[delta] = replace(each, inclusion_se=np.maximum(each.inclusion_se, unseen))
        self._average = found[0.0]
        return found

    def loss(self, model: Model) -> Sample:
        """Return the whole refit, since the second part of the loss is read from its draws."""
        return self.untruncated([model])[0]

    def increase(self, refit: Sample | Loss, average: Sample) -> Increase:
        """Return the larger of the increases within known groups and for a new one."""
        assert isinstance(refit, Sample)
        (ours, error), (best, best_error) = map(self._new_group_loss, (refit, average))
        between = Increase(ours / best - 1, ours / best * hypot(error / ours, best_error / best))
        return max(super().increase(refit, average), between)

    def finish(self, model: Model, refit: Sample) -> Problem:
        """Add the share of the deviance explained, and a loss with the empty model's increase."""
        problem, share = self._sampler.finish(self.problem.blocks.coordinates(model), refit)
        average = self._average.loss
        if (bare := self._untruncated.get(())) is None:  # only a note needs it
            seed, effort = (
                self.options.stream("refit", 0.0, ()),
                replace(self._refit_effort, draws=64),
            )
            (bare,) = self.sample(
                [self.all_models(0.0).alone((), inf)], [seed], effort, "Refitting"
            )
        empty = self.increase(bare, self._average).value
        loss = problem.family.loss_of(empty, average)
        return replace(problem, goodness=Goodness(share, loss))

    def _new_group_loss(self, sample: Sample) -> tuple[float, float]:
        """Return the mean of the noise's variance plus that of Zb, and its Monte Carlo error."""
        problem, drawn = self.problem, sample.draws.parameters
        unit = problem.random_unit / self._sampler.source.coordinates.unit
        sds = iter(np.moveaxis(drawn["random_sd"], -1, 0) * unit)
        correlations = iter(np.moveaxis(drawn["random_correlation"], -1, 0))
        total = problem.family.latent_variance(drawn, problem.response_mean)
        for term in problem.random:
            own = [next(sds) for _ in range(term.width)]
            for a, sd in enumerate(own):
                total = total + term.products[a, a] * sd**2
                for b in range(a):
                    total = total + 2 * term.products[a, b] * sd * own[b] * next(correlations)
        total = np.asarray(total)
        return float(total.mean()), float(diagnostics.mean_error(total[..., None])[0])
