"""Sample the posterior at each δ, refit its most probable models, and choose among those."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

from dsss._util.errors import DSSSError
from dsss.evidence.ties import settle_ties
from dsss.inference.quadrature import mean_noise_variance
from dsss.kernels.target import Target
from dsss.model.cuts import block_priors
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.model.terms import model_prior, term_numbers
from dsss.priors.prior import Densities
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows
from dsss.sampling.surrogates.sampler import FamilySampler
from dsss.sampling.threads import RHAT_LIMIT, Effort, sample
from dsss.selection.neighbours import Model, Neighbours
from dsss.selection.rule import Contender, borderline, choose, required_blocks
from dsss.selection.search import Nested, Search, search_limit, visit_shares

# Monte Carlo errors of a mean loss, as shares of it.
_REFIT_TOL = 0.003
_CLOSER_TOL = 0.0005
_MOST_NARROWING = 6  # a second look costs at most about the square of this times the first

Pick = tuple[float, tuple[int, ...]]  # a δ and a model


@dataclass(frozen=True)
class DeltaPath:
    """All that sampling leaves behind. Plain data, on the scale of the likelihood.

    Attributes
    ----------
    samples : dict
        The posterior at each δ, in descending order of δ.
    contenders : tuple of Contender
        The models that the rule weighed: by descending δ, then the most probable first.
    chosen : Contender
        The one selected.
    refit : Sample
        The posterior of the selected model's columns alone.
    search_limit : float or None
        The limit on the increase that a search applied. None where there was no search.
    rows : KeptRows
        What a Bayes factor needs in a family that is not normal. It is never saved.
    """

    samples: dict[float, Sample]
    contenders: tuple[Contender, ...]
    chosen: Contender
    refit: Sample
    search_limit: float | None = None
    rows: KeptRows = field(default_factory=KeptRows, repr=False, compare=False)


class _Loss(NamedTuple):
    """As much of a refit's `Sample` as the rule reads."""

    loss: float
    loss_se: float = 0.0
    rhat: float = 1.0


def trace_path(
    problem: Problem, options: Options, family: FamilySampler | None = None
) -> DeltaPath:
    """Run every chain that a fit needs; through `family`, if its likelihood is not normal."""
    runner = _Runner(problem, options, family)
    samples = runner.posteriors()
    if isinstance(options.candidates, str):
        return _searched_path(runner, samples, problem, options)
    required = runner.required(samples)
    picks: dict[Pick, float] = {}
    for delta, posterior in samples.items():
        models = list(posterior.models[: options.candidates])
        # At a larger δ, the truncation would overstate the blocks that are added.
        if options.keep is not None and delta <= options.keep:
            models += [tuple(sorted(required.union(model))) for model in models]
        shares = visit_shares(posterior)
        picks |= {(delta, model): shares.get(model, 0.0) for model in models}
    refits = runner.refits(list(picks))
    contenders = _weigh(picks, refits, samples[0.0], required)
    if options.draws is None and (close := borderline(contenders, options.max_mse_increase)):
        doubtful = {(each.delta, each.model): refits[each.delta, each.model] for each in close}
        average, closer = runner.look_closer(samples[0.0], doubtful)
        refits |= closer
        contenders = _weigh(picks, refits, average, required)
    chosen = choose(contenders, options.max_mse_increase)
    return DeltaPath(samples, contenders, chosen, refits[chosen.delta, chosen.model])


def _searched_path(
    runner: "_Runner", samples: dict[float, Sample], problem: Problem, options: Options
) -> DeltaPath:
    uncut = cache(runner.uncut_loss)
    rankings = {delta: runner.nested(posterior) for delta, posterior in samples.items()}
    shares = {delta: visit_shares(posterior) for delta, posterior in samples.items()}

    runner.refit_ahead(samples, rankings)

    def search(average: Sample) -> tuple[tuple[Contender, ...], float]:
        def increase(model: Model) -> float:
            return uncut(model).loss / average.loss - 1

        limit = search_limit(options.max_mse_increase, samples[0.0], increase(()))
        offers = runner.search(samples, lambda m: increase(m) < limit).offers(samples, rankings)
        picks = {(d, m): shares[d].get(m, 0.0) for d, models in offers.items() for m in models}
        losses = {pick: uncut(pick[1]) for pick in picks}
        return _weigh(picks, losses, average, runner.required(samples)), limit

    contenders, limit = search(samples[0.0])
    if options.draws is None and borderline(contenders, limit):
        contenders, limit = search(runner.finer_average(samples))
    chosen = choose(contenders, limit)
    (refit,) = runner.uncut_refits([chosen.model])
    return DeltaPath(samples, contenders, chosen, refit, limit)


def _weigh(
    picks: Mapping[Pick, float],
    refits: Mapping[Pick, Sample | _Loss],
    average: Sample,
    required: set[int],
) -> tuple[Contender, ...]:
    contenders = []
    for (delta, model), probability in picks.items():
        refit = refits[delta, model]
        ratio = refit.loss / average.loss
        error = ratio * math.hypot(_loss_error(refit), _loss_error(average))
        settled, eligible = bool(refit.rhat <= RHAT_LIMIT), required.issubset(model)
        contenders.append(
            Contender(delta, model, probability, refit.loss, ratio - 1, error, settled, eligible)
        )
    return tuple(contenders)


def _loss_error(posterior: Sample | _Loss) -> float:
    return posterior.loss_se / posterior.loss


def _densities(problem: Problem, options: Options, delta: float) -> Densities:
    try:
        return options.prior.densities(delta * problem.delta_scale)
    except DSSSError as error:
        if options.scale != "response" or problem.family.ratio_name:
            raise
        # The prior knows δ only on the scale of the fit, where the user would not recognise it.
        raise DSSSError(
            f"With scale='response', delta {delta:g} is in the units of "
            f"{problem.design.response!r}, whose s.d. is {problem.response_sd:.3g}. Pass deltas "
            f"in those units, such as {problem.response_sd / 10:.1g}. ({error})"
        ) from None


class _Runner:
    """Turns a problem and its options into targets, and samples them."""

    def __init__(self, problem: Problem, options: Options, family: FamilySampler | None) -> None:
        self._likelihood = problem.likelihood
        self._is_normal, self._sample = family is None, family or sample
        self._uncut: dict[Model, Sample] = {}
        self._options, self._blocks = options, problem.blocks
        self._densities = {delta: _densities(problem, options, delta) for delta in options.deltas}
        self._block_priors = {
            delta: block_priors(problem, options.prior, delta) for delta in options.deltas
        }
        self._model_prior = model_prior(options.prior, problem, options.heredity)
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

    def posteriors(self) -> dict[float, Sample]:
        """Sample over all models at each δ."""
        deltas = self._options.deltas
        targets = [self._all_models(delta) for delta in deltas]
        seeds = [self._options.stream("posterior", delta) for delta in deltas]
        samples = self._sample(targets, seeds, self._effort)
        if not self._is_normal:  # the integrals that settle ties would be the stand-in's
            return dict(zip(deltas, samples, strict=True))
        return {
            delta: settle_ties(found, target, partial(self._options.stream, "evidence", delta))
            for delta, target, found in zip(deltas, targets, samples, strict=True)
        }

    def refits(self, picks: list[Pick]) -> dict[Pick, Sample]:
        """Sample each model alone, with all its columns in the slab."""
        # With few rows the noise variance is so uncertain that a fine mean is of no use.
        tolerance = max(_REFIT_TOL, 0.1 / self._likelihood.df)
        targets = [self._one_model(pick, tolerance) for pick in picks]
        seeds = [self._options.stream("refit", *pick) for pick in picks]
        refits = self._sample(targets, seeds, self._refit_effort, "Refitting")
        return dict(zip(picks, refits, strict=True))

    def look_closer(
        self, average: Sample, refits: Mapping[Pick, Sample]
    ) -> tuple[Sample, dict[Pick, Sample]]:
        """Run the fit at δ = 0 and these refits afresh, for finer means of the loss."""
        # Refits are cheap, but finer ones gain little once the average has the larger error.
        tolerance = max(_CLOSER_TOL, _loss_error(average) / _MOST_NARROWING)
        picks = [pick for pick, refit in refits.items() if _loss_error(refit) > tolerance]
        targets = [
            self._one_model(pick, max(tolerance, _loss_error(refits[pick]) / _MOST_NARROWING))
            for pick in picks
        ]
        seeds = [self._options.stream("closer refit", *pick) for pick in picks]
        # A fit that did not converge has reached the cap, and would only reach it again.
        rerun_average = average.converged and _loss_error(average) > tolerance
        if rerun_average:
            targets.append(self._all_models(0.0, tolerance))
            seeds.append(self._options.stream("closer posterior", 0.0))
        if not targets:
            return average, {}
        closer = self._sample(targets, seeds, self._refit_effort, "Settling a close call")
        if rerun_average:
            average = closer.pop()
        return average, dict(zip(picks, closer, strict=True))

    def nested(self, posterior: Sample) -> Nested:
        """Return the nested models that one posterior's ranking gives."""
        return Nested.of(posterior, self._blocks, self._model_prior.parents, self._likelihood.df)

    def search(self, samples: Mapping[float, Sample], is_within: Callable[[Model], bool]) -> Search:
        """Return a search for the smallest model that `is_within` the limit."""
        parts = self._likelihood, self._blocks, self._model_prior.parents, samples.values()
        required = self.required(samples)
        neighbours = Neighbours(*parts, required)
        return Search(self._blocks, is_within, neighbours, required, self._options.keep)

    def required(self, samples: Mapping[float, Sample]) -> set[int]:
        """Return the blocks that `keep` puts in the selected model."""
        if self._options.keep is None:
            return set()
        return required_blocks(samples[self._options.keep].inclusion, self._model_prior.parents)

    def uncut_loss(self, model: Model) -> _Loss:
        """Return the mean loss of one model alone, with no cut."""
        if not self._is_normal:
            refit = self.uncut_refits([model])[0]
            return _Loss(refit.loss, refit.loss_se, refit.rhat)
        likelihood = self._likelihood.subset(self._blocks.coordinates(model))
        return _Loss(mean_noise_variance(likelihood, self._densities[0.0]))

    def uncut_refits(self, models: Sequence[Model]) -> list[Sample]:
        """Sample each model alone with no cut, unless that has been done."""
        if new := [(0.0, model) for model in dict.fromkeys(models) if model not in self._uncut]:
            self._uncut |= {model: refit for (_, model), refit in self.refits(new).items()}
        return [self._uncut[model] for model in models]

    def refit_ahead(
        self, samples: Mapping[float, Sample], rankings: Mapping[float, Nested]
    ) -> None:
        """Refit together the models that a search on the stand-in weighs, to share passes."""
        if self._is_normal:
            return

        def squares(model: Model) -> float:
            data = self._likelihood.subset(self._blocks.coordinates(model))
            ridge = max(1 / self._options.prior.slab_scale, 1e-10 * data.squares.max(initial=0))
            return data.total - data.cross @ data.ridge_solution(ridge) + data.width

        best = squares(samples[0.0].models[0])
        whole = self._likelihood.df if self._options.family == "student" else samples[0.0].loss
        room = whole * self._options.max_mse_increase
        room = search_limit(room, samples[0.0], squares(()) - best)
        offers = self.search(samples, lambda m: squares(m) < best + room).offers(samples, rankings)
        self.uncut_refits([(), *chain(*offers.values())])

    def finer_average(self, samples: Mapping[float, Sample]) -> Sample:
        """Run the fit at δ = 0 afresh, for at most half as many sweeps as all δ have had."""
        average = samples[0.0]
        wanted = average.sweeps * (_loss_error(average) / _CLOSER_TOL) ** 2
        sweeps = int(min(wanted, sum(each.sweeps for each in samples.values()) / 2))
        if not average.converged or sweeps < 1.5 * average.sweeps:
            return average
        effort = replace(self._refit_effort, draws=sweeps)
        seed = self._options.stream("closer posterior", 0.0)
        return self._sample([self._all_models(0.0)], [seed], effort, "Settling a close call")[0]

    def _all_models(self, delta: float, loss_tol: float = math.inf) -> Target:
        densities, blocks = self._densities[delta], self._block_priors[delta]
        return Target(
            self._likelihood, densities, self._model_prior, self._groups, loss_tol, blocks
        )

    def _one_model(self, pick: Pick, loss_tol: float) -> Target:
        delta, model = pick
        return self._all_models(delta).alone(model, loss_tol)
