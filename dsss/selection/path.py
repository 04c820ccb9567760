"""Sample the posterior at each δ, refit its most probable models, and choose among those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from dsss.inference.base import Inference, Loss, Model, Pick
from dsss.sampling.run import RHAT_LIMIT
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.kept import KeptRows
from dsss.selection.diffuse import is_diffuse
from dsss.selection.neighbours import Neighbours
from dsss.selection.rule import Contender, borderline, choose, in_the_running, required_blocks
from dsss.selection.search import Nested, Search, search_limit, visit_shares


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


def trace_path(inference: Inference) -> DeltaPath:
    """Ask for every posterior and loss that the rule needs, and apply it."""
    options, samples = inference.options, inference.posteriors()
    required: set[int] = set()
    if options.keep is not None:
        required = required_blocks(samples[options.keep].inclusion, inference.model_prior.parents)
    if isinstance(options.candidates, str):
        if is_diffuse(inference.problem, samples[0.0]):
            return _full_path(inference, samples)
        return _searched_path(inference, samples, required)
    picks: dict[Pick, float] = {}
    for delta, posterior in samples.items():
        models = list(posterior.models[: options.candidates])
        # At a larger δ, the truncation would overstate the blocks that are added.
        if options.keep is not None and delta <= options.keep:
            models += [tuple(sorted(required.union(model))) for model in models]
        shares = visit_shares(posterior)
        picks |= {(delta, model): shares.get(model, 0.0) for model in models}
    refits = inference.refits(list(picks))
    contenders = _contenders(inference, picks, refits, samples[0.0], required)
    close = borderline(contenders, options.max_mse_increase)
    if close and options.draws is None and not is_diffuse(inference.problem, samples[0.0]):
        doubtful = {(each.delta, each.model): refits[each.delta, each.model] for each in close}
        average, closer = inference.look_closer(samples[0.0], doubtful)
        refits |= closer
        contenders = _contenders(inference, picks, refits, average, required)
    chosen = choose(contenders, options.max_mse_increase)
    refit = refits[chosen.delta, chosen.model]
    return DeltaPath(samples, contenders, chosen, refit, rows=inference.rows)


def _full_path(inference: Inference, samples: dict[float, Sample]) -> DeltaPath:
    """Leave nothing out, where a search would follow a ranking that is noise."""
    model, limit = tuple(range(len(inference.problem.blocks))), inference.options.max_mse_increase
    (refit,) = inference.untruncated([model])
    picks = {(delta, model): visit_shares(each).get(model, 0.0) for delta, each in samples.items()}
    contenders = _contenders(inference, picks, dict.fromkeys(picks, refit), samples[0.0], set())
    return DeltaPath(samples, contenders, choose(contenders, limit), refit, limit, inference.rows)


def _searched_path(
    inference: Inference, samples: dict[float, Sample], required: set[int]
) -> DeltaPath:
    options, parents, loss = inference.options, inference.model_prior.parents, cache(inference.loss)
    data, blocks = inference.guide, inference.problem.blocks
    rankings = {d: Nested.of(each, blocks, parents, data.df) for d, each in samples.items()}
    shares = {delta: visit_shares(posterior) for delta, posterior in samples.items()}
    neighbours = Neighbours(data, blocks, parents, samples.values(), required)

    def search(increase: Callable[[Model], float]) -> tuple[dict[float, list[Model]], float]:
        limit = search_limit(options.max_mse_increase, samples[0.0], increase(()))
        found = Search(blocks, lambda m: increase(m) < limit, neighbours, required, options.keep)
        return found.offers(samples, rankings), limit

    def against(average: Sample) -> tuple[tuple[Contender, ...], float]:
        offers, limit = search(lambda model: inference.increase(loss(model), average).value)
        picks = {(d, m): shares[d].get(m, 0.0) for d, models in offers.items() for m in models}
        return _contenders(
            inference, picks, {pick: loss(pick[1]) for pick in picks}, average, required
        ), limit

    def settled(average: Sample) -> tuple[tuple[Contender, ...], float]:
        while inference.sharpen(in_the_running(*(found := against(average)))):
            loss.cache_clear()
        return found

    if rough := inference.rough_increase(samples[0.0]):
        inference.screen([(), *chain(*search(rough)[0].values())])
    contenders, limit = settled(samples[0.0])
    if options.draws is None and borderline(contenders, limit):
        contenders, limit = settled(inference.finer_average(samples))
    chosen = choose(contenders, limit)
    (refit,) = inference.untruncated([chosen.model])
    return DeltaPath(samples, contenders, chosen, refit, limit, inference.rows)


def _contenders(
    inference: Inference,
    picks: Mapping[Pick, float],
    refits: Mapping[Pick, Sample | Loss],
    average: Sample,
    required: set[int],
) -> tuple[Contender, ...]:
    contenders = []
    for (delta, model), probability in picks.items():
        refit = refits[delta, model]
        increase, error = inference.increase(refit, average)
        settled, eligible = bool(refit.rhat <= RHAT_LIMIT), required.issubset(model)
        contenders.append(
            Contender(delta, model, probability, refit.loss, increase, error, settled, eligible)
        )
    return tuple(contenders)
