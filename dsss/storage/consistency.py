"""Checking that the parts of a saved fit agree, before compiled code indexes one by another."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from dsss.formula.coding import Part
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.model.terms import candidate_terms
from dsss.sampling.sample import Sample
from dsss.selection.path import DeltaPath

_RANGES = {"random_sd": (0.0, math.inf), "random_correlation": (-1.0, 1.0)}


def check_fit(problem: Problem, options: Options, path: DeltaPath) -> None:
    """Raise ValueError at the first shape, position or value that no fit could have."""
    _check_design(problem.design)
    _check_problem(problem)
    _check_blocks(problem, options)
    _check_random(problem)
    widths, terms = problem.blocks.widths, len(candidate_terms(problem))
    _require(problem.scale == options.scale, "the problem and the options differ in scale")
    _require(tuple(path.samples) == options.deltas, "the samples are not those of the deltas")
    for delta, sample in path.samples.items():
        _check_sample(sample, widths, f"the sample at delta {delta:g}")
        _array(sample.group_inclusion, (terms,), f"term inclusion at delta {delta:g}", 0, 1)
        is_learned = delta > 0 and options.prior.spike_variance == "learn"
        has_factor = "spike_factor" in sample.draws.parameters
        _require(has_factor == is_learned, "the prior and the draws differ on a learned spike")
    weighed = {candidate.delta for candidate in path.contenders}
    _require(weighed == set(path.samples), "the candidates are not those of the deltas")
    for each in path.contenders:
        _model(each.model, len(widths), "a candidate")
        numbers = [each.probability, each.loss, each.increase + 1, each.increase_se]
        _array(np.array(numbers), (4,), "a candidate", 0)
    is_search, limit = options.candidates == "search", path.search_limit
    _require(is_search == (limit is not None), "the options and the path differ on the search")
    _require(limit is None or 0 <= limit <= options.max_mse_increase, "the limit is out of range")
    _require(path.chosen in path.contenders, "the selected model is not among the candidates")
    _check_sample(
        path.refit, [widths[block] for block in path.chosen.model], "the selected model's sample"
    )
    _check_family(problem, options, path)
    _check_survival(problem, path)


def _check_family(problem: Problem, options: Options, path: DeltaPath) -> None:
    _require(problem.family.name == options.family, "the problem and the options differ in family")
    family = problem.family
    sizes = sum((Counter(term.draw_sizes) for term in problem.random), Counter[str]())
    random = list(problem.random[0].draw_sizes) if problem.random else []
    names = {*family.parameter_names, *random}
    if problem.has_surrogate or problem.has_filled_cells:
        names.add("unpenalised")
    for sample in (*path.samples.values(), path.refit):
        drawn, shape = sample.draws.parameters, sample.draws.included.shape[:2]
        others = drawn.keys() - {"slab_variance", "spike_factor"}
        _require(others == names, "a sample has the draws of another family")
        for name in family.parameter_names:
            _array(drawn[name], (*shape, *drawn[name].shape[2:]), f"the {name} drawn")
        _require(family.are_valid(drawn, shape), "a family's parameter has a value out of range")
        for name in random:
            _array(drawn[name], (*shape, sizes[name]), f"the {name} drawn", *_RANGES.get(name, ()))
        if "unpenalised" in names:
            _array(
                drawn["unpenalised"],
                (*shape, len(problem.unpenalised_names)),
                "the intercept drawn",
            )


def _check_survival(problem: Problem, path: DeltaPath) -> None:
    design, family, survival = problem.design, problem.family, problem.survival
    _require(family.has_intercept == (problem.centres is None), "the centres are another family's")
    if problem.centres is not None:
        _array(problem.centres, (len(design.columns),), "the columns' centres")
    _require(family.has_times == (survival is not None), "the hazards are another family's")
    if strata := design.strata:
        _require(family.has_times and len(strata.levels or ()) == strata.width, "a stratum is bad")
    if survival is None:
        return
    steps, knots, count = survival.times.size, survival.knots, strata.width if strata else 1
    _require(0 <= survival.concordance <= 1, "the concordance is out of range")
    _require(0 < survival.events < math.inf, "the number of events is out of range")
    _array(survival.ends, (count,), "the ends of the follow-up", 0)
    _array(survival.times, (steps,), "the events' times", 0)
    _array(survival.strata, (steps,), "the events' strata", 0, count - 1)
    _array(knots, (knots.size,), "the hazards' knots", 0, steps - 1)
    later = np.diff(survival.strata, append=count)
    in_order = (later >= 0).all() and (np.diff(knots) > 0).all()
    _require(in_order and np.isin(np.flatnonzero(later), knots).all(), "the hazards are disordered")
    samples = [*path.samples.values(), path.refit] if steps else []
    _require(len(survival.baselines) == len(samples), "the hazards are not those of the deltas")
    for each, sample in zip(survival.baselines, samples, strict=True):
        _array(each.mean, (steps,), "a baseline hazard", 1e-300)
        _array(each.variance, (steps,), "a baseline hazard's variance", 1e-300)
        _array(each.drawn, (*each.drawn.shape[:1], knots.size), "a baseline hazard's draws", 0)
        draws = sample.draws.parameters["slab_variance"].size
        _require(each.drawn.ndim == 2 and 0 < len(each.drawn) <= draws, "a hazard has no draws")


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _array(
    values: np.ndarray,
    shape: tuple[int, ...],
    what: str,
    least: float = -math.inf,
    most: float = math.inf,
) -> None:
    _require(values.shape == shape, f"{what} has the shape {values.shape}, not {shape}")
    if values.size:
        low, high = values.min(), values.max()
        # A sum of shares can pass 1 by rounding.
        within = math.isfinite(low) and math.isfinite(high) and least <= low <= high <= most + 1e-9
        _require(within, f"{what} has a value out of range")


def _positions(positions: Sequence[int], count: int, what: str) -> None:
    within = not positions or (min(positions) >= 0 and max(positions) < count)
    _require(within, f"{what} has a position out of range")
    _require(len(set(positions)) == len(positions), f"{what} repeats a position")


def _model(model: Sequence[int], width: int, what: str) -> None:
    _positions(model, width, what)
    _require(list(model) == sorted(model), f"{what} is out of order")


def _check_design(design: Design) -> None:
    count = len(design.columns)
    _require(len(set(design.columns)) == count, "two columns have one name")
    _require(len(design.recipes) == count and all(design.recipes), "a column has no recipe")
    in_terms = sorted(chain(*design.terms.values()))
    _require(in_terms == list(range(count)), "the terms do not share out the columns")
    _positions(design.always, count, "the list of always columns")
    for factor in (*design.factors, *design.random_expressions):
        if (levels := factor.levels) is not None:
            are_plain = all(isinstance(level, str | int | float) for level in levels)
            _require(are_plain and len(levels) == factor.width, f"{factor.name!r} has bad levels")
    outcome = design.outcome
    if outcome.levels is None:
        is_own = outcome.width in design.family.widths
    else:
        is_own = design.family.takes_labels and outcome.width == len(outcome.levels) > 1
    for factor in design.offsets if is_own else (outcome, *design.offsets):
        _require(factor.levels is None and factor.width == 1, f"{factor.name!r} is not one column")
    for name, recipe in zip(design.columns, design.recipes, strict=True):
        _require(
            all(_is_part(part, design.factors) for part in recipe), f"{name!r} has a bad recipe"
        )


def _check_random(problem: Problem) -> None:
    terms = problem.design.random
    _require(len(terms) == len(problem.random), "the design and the problem differ in random terms")
    _require(math.isfinite(problem.response_mean), "the response's mean is out of range")
    for term, scaled in zip(terms, problem.random, strict=True):
        group, width = term.group, len(term.names)
        levels = set(zip(*group.labels, strict=False))
        are_plain = all(isinstance(label, str | int | float) for label in chain(*group.labels))
        counts = {len(levels), scaled.levels, *map(len, group.labels)}
        is_whole = len(group.keys) == len(group.labels) > 0 and len(counts) == 1
        _require(are_plain and is_whole and scaled.levels > 1, f"{group.name!r} has bad levels")
        are_parts = all(_is_part(part, term.factors) for part in chain(*term.recipes))
        is_complete = width > 0 and width - len(term.recipes) in (0, 1) and all(term.recipes)
        _require(are_parts and is_complete, f"a random term of {group.name!r} has a bad recipe")
        _array(scaled.transform, (width, width), "a random term's transform")
        _array(scaled.products, (width, width), "a random term's products")
        if groups := scaled.groups:
            is_alone = len(terms) == 1 and not term.slopes and problem.family.moments_suffice
            _require(is_alone, f"{group.name!r} has means in a model that keeps none")
            _array(groups.weights, (scaled.levels,), "the groups' weights", np.finfo(float).tiny)
            columns = len(problem.design.columns) + 1
            _array(groups.means, (scaled.levels, columns), "the groups' means")


def _is_part(part: Part, factors: Sequence[Factor]) -> bool:
    if not 0 <= part.factor < len(factors):
        return False
    factor = factors[part.factor]
    if type(part.pick) is int:
        return 0 <= part.pick < factor.width
    return (
        isinstance(part.pick, tuple)
        and factor.levels is not None
        and len(part.pick) == factor.width
        and all(isinstance(number, int | float) and math.isfinite(number) for number in part.pick)
    )


def _check_problem(problem: Problem) -> None:
    design, likelihood, conditional = problem.design, problem.likelihood, problem.conditional
    _positions(problem.candidates + problem.unpenalised, len(design.columns), "the list of columns")
    names = ["Intercept"] * design.intercept
    names += [design.columns[j] for j in problem.unpenalised + problem.candidates]
    width, unpenalised = len(problem.candidates), len(problem.unpenalised) + design.intercept
    _require(
        list(problem.unpenalised_names) == names[:unpenalised]
        and list(problem.names) == names[unpenalised:],
        "the names are not those of the columns",
    )
    _require(0 < likelihood.df <= problem.nobs and problem.dropped >= 0, "a count of rows is wrong")
    if weighting := problem.weighting:
        sizes = weighting.total, weighting.effective, weighting.counted
        _require(all(0 < size < math.inf for size in sizes), "a sum of weights is wrong")
    scales = [problem.response_sd, problem.response_scale, problem.delta_scale, likelihood.total]
    _require(all(0 < scale < math.inf for scale in scales), "a scale is not a positive number")
    _array(problem.coefficient_scale, (width,), "the coefficients' scale", 0)
    _array(conditional.slopes, (unpenalised, width), "the unpenalised coefficients' slopes")
    length, width = likelihood.origin.size, sum(problem.blocks.widths)
    _array(likelihood.origin, (length if likelihood.holds_rows else width,), "the response")
    _array(likelihood.matrix, (width, length), "the likelihood's matrix")
    _require(likelihood.matrix.flags.c_contiguous, "the likelihood's matrix is not in C order")
    _array(likelihood.cross, (width,), "X'y")
    _array(likelihood.squares, (width,), "the diagonal of X'X", 0)
    _array(conditional.base, (unpenalised,), "the unpenalised coefficients' base")
    _array(conditional.root, (unpenalised, unpenalised), "the unpenalised coefficients' root")


def _check_blocks(problem: Problem, options: Options) -> None:
    blocks, shape = problem.blocks, (len(problem.names), problem.likelihood.width)
    _require(blocks.are_terms == (options.by == "term"), "the blocks and the options differ")
    known = problem.design.terms if blocks.are_terms else set(problem.names)
    _require(
        len(set(blocks.names)) == len(blocks) == len(blocks.widths)
        and all(name in known for name in blocks.names)
        and min(blocks.widths) > 0,
        "the blocks are not those of the design",
    )
    if blocks.basis is None:
        _require(shape[0] == shape[1] == len(blocks), "the blocks lack a basis")
    else:
        _require(blocks.are_terms and blocks.basis.shape == shape, "the basis has the wrong shape")
        _array(blocks.basis.data, blocks.basis.indices.shape, "the basis")
    _positions(list(blocks.bounds), len(blocks), "the list of thresholds")
    _array(np.array(list(blocks.bounds.values())), (len(blocks.bounds),), "a threshold", 0)


def _check_sample(sample: Sample, widths: Sequence[int], what: str) -> None:
    width, coordinates = len(widths), sum(widths)
    _array(sample.inclusion, (width,), f"inclusion in {what}", 0, 1)
    _array(sample.inclusion_se, (width,), f"inclusion_se in {what}", 0)
    _array(sample.coefficients, (coordinates,), f"the mean in {what}")
    _array(np.array([sample.loss, sample.loss_se]), (2,), f"the noise in {what}", 0)
    count = len(sample.models)
    _require(count > 0, f"{what} has no models")
    for model in sample.models + sample.draws.more_models:
        _model(model, width, f"a model in {what}")
    _array(sample.model_probability, (count,), f"model_probability in {what}", 0, 1)
    _array(sample.model_se, (count,), f"model_se in {what}", 0)
    draws, shape = sample.draws, sample.draws.parameters["slab_variance"].shape
    counts = (*shape, draws.thinning, sample.sweeps)
    _require(len(shape) == 2 and min(counts) > 0, f"{what} has no draws")
    if "noise_variance" in draws.parameters:
        _array(draws.parameters["noise_variance"], shape, f"the noise drawn in {what}", 0)
    # Under a prior with few degrees of freedom, a draw of the slab's variance can overflow.
    _require((draws.parameters["slab_variance"] >= 0).all(), f"{what} has a bad slab")
    if "spike_factor" in draws.parameters:
        _array(draws.parameters["spike_factor"], shape, f"the spike's factor in {what}", 1e-100, 1)
    _array(draws.coefficients, (*shape, coordinates), f"the coefficients drawn in {what}")
    _array(draws.included, (*shape, width), f"the models drawn in {what}")
