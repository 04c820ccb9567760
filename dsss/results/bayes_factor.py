"""The Bayes factor between two models that the user names."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, suggestion, warn
from dsss.data.moments import chunks
from dsss.data.observed import scan_runs
from dsss.evidence.blocks import BlockMarginal
from dsss.evidence.family import MAX_COEFFICIENTS, FamilyMarginal
from dsss.evidence.integral import Estimate
from dsss.evidence.learned import average_over_factor
from dsss.evidence.marginal import Marginal
from dsss.formula.naming import resolve_names
from dsss.model.blocks import BlockPriors
from dsss.model.bounds import block_priors
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.model.terms import blocks_by_name, refuse_part_of_term
from dsss.results.record import FitRecord
from dsss.results.residuals import usable_rows
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.surrogates.source import Source

_TOL, _FAMILY_TOL, _MIXED_TOL = 0.005, 0.01, 0.02
_UNRELIABLE = 0.2  # an error this large means that a few draws carry all the weight


class BayesFactor(NamedTuple):
    """A log Bayes factor, and its standard error."""

    value: float
    se: float


def log_bayes_factor(
    record: FitRecord, delta: float, a: Iterable[str], b: Iterable[str], data: Any, weights: Any
) -> BayesFactor:
    """Return the log marginal likelihood of `a` less that of `b`, with no model prior."""
    problem, options, _ = record
    if problem.random and not problem.family.moments_suffice:
        raise DSSSError(
            f"With random terms, Bayes factors are only for family='gaussian', and not for "
            f"{problem.family.name!r}. Compare the models' probabilities, in "
            f"results[{delta:g}].models()."
        )
    if problem.has_filled_cells:
        raise DSSSError(
            "log_bayes_factor cannot integrate over the cells that missing='impute' filled. "
            "Compare the models' probabilities, from models(), which allow for them."
        )
    models = _positions(problem, a), _positions(problem, b)
    if models[0] == models[1]:
        return BayesFactor(0.0, 0.0)
    if problem.random:
        source = _source(record, data, weights)
        first, second = (_mixed_evidence(record, source, delta, model) for model in models)
    elif problem.family.moments_suffice:
        first, second = (_evidence(problem, options, delta, model) for model in models)
    else:
        _check_size(problem, delta, models)
        source = _source(record, data, weights)
        first, second = (_family_evidence(record, source, delta, model) for model in models)
    result = BayesFactor(first.value - second.value, math.hypot(first.se, second.se))
    if result.se > _UNRELIABLE:
        warn(
            "This log Bayes factor rests on a few draws, so it may be off by much more than its "
            f"standard error of {result.se:.2g}. That happens when a model forces many "
            "coefficients far from where the data put them; compare likelier models."
        )
    return result


def _evidence(problem: Problem, options: Options, delta: float, model: tuple[int, ...]) -> Estimate:
    seed, data = options.stream("evidence", delta, model), problem.likelihood
    densities = options.prior.densities(delta * problem.delta_scale)
    blocks = block_priors(problem, options.prior, delta) if delta else None

    def given(factor: float, tol: float) -> Estimate:
        own_seed = seed.spawn(1)[0] if densities.learns_spike else seed
        if blocks:
            return BlockMarginal(data, blocks.narrowed(factor), model, own_seed).refine(tol)
        coordinates = problem.blocks.coordinates(model).tolist()
        return Marginal(data, densities.narrowed(factor), coordinates, own_seed).refine(tol)

    return average_over_factor(given, _TOL) if densities.learns_spike else given(1.0, _TOL)


def _mixed_evidence(
    record: FitRecord, source: Source, delta: float, model: tuple[int, ...]
) -> Estimate:
    from dsss.evidence.mixed import MixedMarginal, Relative  # SciPy's stats is slow to import

    problem, options, _ = record
    densities = options.prior.densities(delta * problem.delta_scale)
    blocks = block_priors(problem, options.prior, delta) if delta else None
    coordinates = problem.blocks.coordinates(model).tolist()

    def given(relative: Relative, factor: float, seed: np.random.SeedSequence) -> float:
        data = relative.likelihood
        if blocks:
            own = BlockPriors(tuple(map(relative.densities, blocks.narrowed(factor).densities)))
            return BlockMarginal(data, own, model, seed).estimate.value
        shared = relative.densities(densities.narrowed(factor))
        return Marginal(data, shared, coordinates, seed).estimate.value

    marginal = MixedMarginal(MixedRows.of(problem, source))
    seed = options.stream("evidence", delta, model)
    return marginal.estimate(given, densities.learns_spike, seed, _MIXED_TOL)


def _check_size(problem: Problem, delta: float, models: Iterable[tuple[int, ...]]) -> None:
    blocks = problem.blocks
    width = sum(blocks.widths) if delta else max(len(blocks.coordinates(each)) for each in models)
    if (width := width + len(problem.unpenalised)) > MAX_COEFFICIENTS:
        raise DSSSError(
            f"This Bayes factor is an integral over {width:,} coefficients, past the limit of "
            f"{MAX_COEFFICIENTS} for family={problem.family.name!r}. At delta 0, only the "
            "model's own columns count."
        )


def _source(record: FitRecord, data: Any, weights: Any) -> Source:
    problem = record.problem
    if data is None:
        if record.path.rows.source is None:
            what = "random terms" if problem.random else f"family={problem.family.name!r}"
            raise DSSSError(
                f"A Bayes factor for {what} needs the rows, and a saved "
                "fit holds none. Pass them again: log_bayes_factor(a, b, data=...), with "
                "weights=... if the fit had any."
            )
        return record.path.rows.source
    rows = usable_rows(problem.design, data, weights)
    if len(rows.y) != problem.nobs:
        raise DSSSError(
            f"These data have {len(rows.y):,} usable rows, and the fit had {problem.nobs:,}. "
            "Pass the same data and weights as to the fit."
        )
    rows = problem.weighting.scaled(rows) if problem.weighting else rows
    runs = partial(map, rows.take, list(chunks(*rows.X.shape)))
    problem = replace(problem, family=problem.family.as_rows(problem.response_sd))
    return Source(problem, record.options.prior, partial(scan_runs, runs), is_streamed=False)


def _family_evidence(
    record: FitRecord, source: Source, delta: float, model: tuple[int, ...]
) -> Estimate:
    problem, options, _ = record
    shared = options.prior.densities(delta * problem.delta_scale)
    blocks = block_priors(problem, options.prior, delta)
    blocks = blocks or BlockPriors((shared,) * len(problem.blocks))
    slabs = blocks.coordinates(model)
    kept = np.arange(source.width) if delta else slabs
    marginal = FamilyMarginal(source, shared, kept, slabs, options.stream("evidence", delta, model))
    if not delta:
        return marginal.estimate(blocks.subset(model), range(len(model)), _FAMILY_TOL)
    if not shared.learns_spike:
        return marginal.estimate(blocks, model, _FAMILY_TOL)
    return average_over_factor(
        lambda factor, tol: marginal.estimate(blocks.narrowed(factor), model, tol), _FAMILY_TOL
    )


def _positions(problem: Problem, model: Iterable[str]) -> tuple[int, ...]:
    if not np.iterable(model):
        raise DSSSError(f"A model is a list of column names, or [] for none; got {model!r}.")
    known = blocks_by_name(problem)
    positions: set[int] = set()
    for name in resolve_names(
        problem.design, [model] if isinstance(model, str) else map(str, model)
    ):
        if name in known:
            positions.update(known[name])
        elif name in problem.unpenalised_names:
            continue  # in every model, named or not
        elif name in problem.design.columns:
            refuse_part_of_term(problem, name, "This model")
            raise DSSSError(f"{name!r} was left out of the fit, so no model can have it.")
        else:
            raise DSSSError(
                f"The fit has no {problem.blocks.noun} {name!r}.{suggestion(name, known)}"
            )
    return tuple(sorted(positions))
