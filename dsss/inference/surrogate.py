"""The route for a likelihood that is not Gaussian: chains on a surrogate, then a correction."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dsss.data.observed import Observed
from dsss.inference.base import Inference, Loss, Model
from dsss.kernels.target import Target
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.sampling.run import RHAT_LIMIT, Effort
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows
from dsss.sampling.surrogates.sampler import FamilySampler

_BRIEF_SWEEPS, _BRIEF_CHAINS, _SHORT_REFIT = 64, 2, 1024
_ROUGH = 0.003  # the largest Monte Carlo error of a screened loss, as a share of it
_ROUGH_IF_WIDE = 0.25  # where most models are many times worse than the average, and slow


class SurrogateInference(Inference):
    """Its problem has the surrogate at the full model's mode for a likelihood."""

    def __init__(self, problem: Problem, options: Options, observed: Observed) -> None:
        self._sampler = FamilySampler(problem, observed, options.prior)
        super().__init__(self._sampler.problem, options)
        self.rows = KeptRows(self._sampler.source)
        self._screened: dict[Model, Loss] = {}
        self._ungroup_guide(self._sampler.observations)

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target by delayed acceptance, or with importance weights."""
        return self._sampler(targets, seeds, effort, label)

    def posteriors(self) -> dict[float, Sample]:
        """Also cut the refits of wide data short, if the average that they are held to failed."""
        found = super().posteriors()
        if self.problem.likelihood.holds_rows and found[0.0].rhat > RHAT_LIMIT:
            self._refit_effort = replace(self._refit_effort, draws=_SHORT_REFIT)
        return found

    def screen(self, models: Sequence[Model]) -> None:
        """Try brief runs first: among many rows, a few draws pin a mean loss down."""
        known = self._screened.keys() | self._untruncated.keys()
        new = [model for model in dict.fromkeys(models) if model not in known]
        if new and self._sampler.can_screen:
            most = _ROUGH_IF_WIDE if self.problem.likelihood.holds_rows else _ROUGH
            targets = [self._one_model((0.0, model), most) for model in new]
            seeds = [self.options.stream("closer refit", 0.0, model) for model in new]
            effort = replace(
                self._refit_effort, draws=_BRIEF_SWEEPS, chains=_BRIEF_CHAINS, is_brief=True
            )
            for model, found in zip(new, self._sampler.screen(targets, seeds, effort), strict=True):
                is_dense = len(model) > 2 * self.problem.nobs  # its loss is all but 0
                if found is not None and (is_dense or found.loss_se <= most * found.loss):
                    self._screened[model] = Loss(found.loss, found.loss_se)
        self.untruncated([model for model in new if model not in self._screened])

    def loss(self, model: Model) -> Sample | Loss:
        """Return that of a full refit if there is one, and otherwise the screened one."""
        self.screen([model])
        return super().loss(model) if model in self._untruncated else self._screened[model]

    def sharpen(self, models: Sequence[Model]) -> bool:
        """Refit those that were only screened."""
        return bool(self.untruncated([model for model in models if model not in self._untruncated]))

    def rough_increase(self, average: Sample) -> Callable[[Model], float]:
        """Guess from the surrogate, since refits that are asked for together share their passes."""
        likelihood, blocks = self.problem.likelihood, self.problem.blocks

        def squares(model: Model) -> float:
            data = likelihood.subset(blocks.coordinates(model))
            ridge = max(1 / self.options.prior.slab_scale, 1e-10 * data.squares.max(initial=0))
            return data.total - data.cross @ data.ridge_solution(ridge) + data.width

        best = squares(average.models[0])
        whole = self._sampler.source.family.squares_per_increase(average.loss, likelihood.df)
        return lambda model: (squares(model) - best) / whole

    def finish(self, model: Model, refit: Sample) -> Problem:
        """Add the share of the deviance that the model explains."""
        return self._sampler.finish(self.problem.blocks.coordinates(model), refit)
