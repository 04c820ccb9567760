"""The route for a likelihood that is not Gaussian: chains on a surrogate, then a correction."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dsss.data.observed import Observed
from dsss.inference.base import Inference, Model
from dsss.kernels.target import Target
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.sampling.run import Effort
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows
from dsss.sampling.surrogates.sampler import FamilySampler


class SurrogateInference(Inference):
    """Its problem has the surrogate at the full model's mode for a likelihood."""

    def __init__(self, problem: Problem, options: Options, observed: Observed) -> None:
        self._sampler = FamilySampler(problem, observed, options.prior)
        super().__init__(self._sampler.problem, options)
        self.rows = KeptRows(self._sampler.source)
        # Grouping trials into rows takes degrees of freedom away, and about as many squares.
        data, lost = self.guide, max(self._sampler.observations - problem.nobs, 0)
        self.guide = replace(data, df=data.df + lost, total=data.total + lost)

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target by delayed acceptance, or with importance weights."""
        return self._sampler(targets, seeds, effort, label)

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
