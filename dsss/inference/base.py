"""The posteriors of one problem: over all models at each δ, and of single models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss.kernels.target import Target
from dsss.model.bounds import block_priors
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.model.terms import model_prior, term_numbers
from dsss.priors.prior import Densities
from dsss.sampling.imputation.chains import CellSampler
from dsss.sampling.run import Effort
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows

Model = tuple[int, ...]  # ascending numbers of blocks
Pick = tuple[float, Model]  # a δ and a model

# Monte Carlo errors of a mean loss, as shares of it.
_REFIT_TOL = 0.003
_CLOSER_TOL = 0.0005
_PILOT_SWEEPS = 512
_MOST_NARROWING = 6  # a second look costs at most about the square of this times the first


class Loss(NamedTuple):
    """A model's mean loss, its Monte Carlo error, and the R-hat of the chains behind it."""

    loss: float
    loss_se: float = 0.0
    rhat: float = 1.0


class Increase(NamedTuple):
    """How much worse a model's loss is than that of the average, and its Monte Carlo error."""

    value: float
    se: float


def loss_error(posterior: Sample | Loss) -> float:
    """Return the Monte Carlo error of the mean loss, as a share of it."""
    return posterior.loss_se / posterior.loss


class Inference(ABC):
    """Turns a problem and its options into targets. A subclass is one route to sampling them.

    Attributes
    ----------
    problem : Problem
        Its likelihood is Gaussian, or a Gaussian surrogate that can guide a search.
    guide : Likelihood
        That likelihood as a search is to see it.
    model_prior : ModelPrior
        The prior on its blocks.
    rows : KeptRows
        What a Bayes factor needs beyond the problem.
    cells : CellSampler or None
        Set this, and every target's chains draw those missing cells too.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.rows = problem, options, KeptRows()
        self.guide = problem.likelihood
        self.cells: CellSampler | None = None
        self._densities = {delta: _densities(problem, options, delta) for delta in options.deltas}
        self._block_priors = {d: block_priors(problem, options.prior, d) for d in options.deltas}
        self.model_prior = model_prior(options.prior, problem, options.heredity)
        self._groups = term_numbers(problem)
        self._effort = Effort(
            sampler=options.sampler,
            draws=options.draws,
            tol=options.tol,
            chains=options.chains,
            n_jobs=options.n_jobs,
            progress=options.progress,
        )
        self._refit_effort = replace(self._effort, sampler="compensated", draws=None)
        self._untruncated: dict[Model, Sample] = {}

    @abstractmethod
    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target."""

    def posteriors(self) -> dict[float, Sample]:
        """Sample over all models at each δ. This comes before any other question."""
        deltas = self.options.deltas
        seeds = [self.options.stream("posterior", delta) for delta in deltas]
        samples = self.sample(list(map(self.all_models, deltas)), seeds, self._effort)
        return dict(zip(deltas, samples, strict=True))

    def pilot(self) -> Sample:
        """Run one short chain over all models at δ = 0."""
        effort = replace(self._refit_effort, draws=_PILOT_SWEEPS, chains=1, progress=False)
        return self.sample([self.all_models(0.0)], [self.options.stream("cells", 0.0)], effort)[0]

    def refits(self, picks: Sequence[Pick]) -> dict[Pick, Sample]:
        """Sample each model alone, with all its blocks in the slab."""
        # With few rows the noise variance is so uncertain that a fine mean is of no use.
        tolerance = max(_REFIT_TOL, 0.1 / self.problem.likelihood.df)
        targets = [self._one_model(pick, tolerance) for pick in picks]
        seeds = [self.options.stream("refit", *pick) for pick in picks]
        refits = self.sample(targets, seeds, self._refit_effort, "Refitting")
        return dict(zip(picks, refits, strict=True))

    def untruncated(self, models: Sequence[Model]) -> list[Sample]:
        """Sample each model alone at δ = 0, unless that has been done."""
        known = self._untruncated
        if new := [(0.0, model) for model in dict.fromkeys(models) if model not in known]:
            known |= {model: refit for (_, model), refit in self.refits(new).items()}
        return [known[model] for model in models]

    def loss(self, model: Model) -> Sample | Loss:
        """Return the mean loss of one model alone, at δ = 0."""
        (refit,) = self.untruncated([model])
        return Loss(refit.loss, refit.loss_se, refit.rhat)

    def increase(self, refit: Sample | Loss, average: Sample) -> Increase:
        """Compare one model's loss with that of the average over models."""
        family = self.problem.family
        error = family.increase_se(refit.loss, refit.loss_se, average.loss, average.loss_se)
        return Increase(family.increase(refit.loss, average.loss), error)

    def rough_increase(self, average: Sample) -> Callable[[Model], float] | None:
        """Return a cheap guess at a model's increase, if it pays to refit many models at once."""
        return None

    def screen(self, models: Sequence[Model]) -> None:
        """Get ready to give the `loss` of all these models, if only roughly."""
        self.untruncated(models)

    def sharpen(self, models: Sequence[Model]) -> bool:
        """Give these models a full refit if their `loss` was rough. Tell whether any was."""
        return False

    def look_closer(
        self, average: Sample, refits: Mapping[Pick, Sample]
    ) -> tuple[Sample, dict[Pick, Sample]]:
        """Run the fit at δ = 0 and these refits afresh, for finer means of the loss."""
        # Refits are cheap, but finer ones gain little once the average has the larger error.
        tolerance = max(_CLOSER_TOL, loss_error(average) / _MOST_NARROWING)
        picks = [pick for pick, refit in refits.items() if loss_error(refit) > tolerance]
        targets = [
            self._one_model(pick, max(tolerance, loss_error(refits[pick]) / _MOST_NARROWING))
            for pick in picks
        ]
        seeds = [self.options.stream("closer refit", *pick) for pick in picks]
        # A fit that did not converge has reached the cap, and would only reach it again.
        rerun_average = average.converged and loss_error(average) > tolerance
        if rerun_average:
            targets.append(self.all_models(0.0, tolerance))
            seeds.append(self.options.stream("closer posterior", 0.0))
        if not targets:
            return average, {}
        closer = self.sample(targets, seeds, self._refit_effort, "Settling a close call")
        if rerun_average:
            average = closer.pop()
        return average, dict(zip(picks, closer, strict=True))

    def finer_average(self, samples: Mapping[float, Sample]) -> Sample:
        """Run the fit at δ = 0 afresh, for at most half as many sweeps as all δ have had."""
        average = samples[0.0]
        wanted = average.sweeps * (loss_error(average) / _CLOSER_TOL) ** 2
        sweeps = int(min(wanted, sum(each.sweeps for each in samples.values()) / 2))
        if not average.converged or sweeps < 1.5 * average.sweeps:
            return average
        effort = replace(self._refit_effort, draws=sweeps)
        seed = self.options.stream("closer posterior", 0.0)
        return self.sample([self.all_models(0.0)], [seed], effort, "Settling a close call")[0]

    def finish(self, model: Model, refit: Sample) -> Problem:
        """Return the problem, with what only the rows can tell of one model's fit."""
        return self.problem

    def all_models(self, delta: float, loss_tol: float = math.inf) -> Target:
        """Return the posterior over all models at one δ."""
        densities, blocks = self._densities[delta], self._block_priors[delta]
        data = self.problem.likelihood
        return Target(
            data, densities, self.model_prior, self._groups, loss_tol, blocks, cells=self.cells
        )

    def _ungroup_guide(self, observations: float) -> None:
        # Grouping trials into rows takes degrees of freedom away, and about as many squares.
        data, lost = self.guide, max(observations - self.problem.nobs, 0)
        self.guide = replace(data, df=data.df + lost, total=data.total + lost)

    def _one_model(self, pick: Pick, loss_tol: float) -> Target:
        delta, model = pick
        return self.all_models(delta).alone(model, loss_tol)


def _densities(problem: Problem, options: Options, delta: float) -> Densities:
    try:
        return options.prior.densities(delta * problem.delta_scale)
    except DSSSError as error:
        if options.scale != "response" or not problem.family.link.is_identity:
            raise
        # The prior knows δ only on the scale of the fit, where the user would not recognise it.
        raise DSSSError(
            f"With scale='response', delta {delta:g} is in the units of "
            f"{problem.design.response!r}, whose s.d. is {problem.response_sd:.3g}. Pass deltas "
            f"in those units, such as {problem.response_sd / 10:.1g}. ({error})"
        ) from None
