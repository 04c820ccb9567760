"""The Bayes factor between two models that the user names."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dsss.errors import DSSSError, suggestion, warn
from dsss.formula.naming import resolve_names
from dsss.inference.evidence.blocks import BlockMarginal
from dsss.inference.evidence.integral import Estimate
from dsss.inference.evidence.learned import average_over_factor
from dsss.inference.evidence.marginal import Marginal
from dsss.model.blocks import BlockPriors
from dsss.model.cuts import block_priors
from dsss.model.problem import Problem
from dsss.model.terms import blocks_by_name, refuse_part_of_term
from dsss.options import Options

_TOL = 0.005
_UNRELIABLE = 0.2  # an error this large means that a few draws carry all the weight


class BayesFactor(NamedTuple):
    """A log Bayes factor, and its standard error."""

    value: float
    se: float


def log_bayes_factor(
    problem: Problem, options: Options, delta: float, a: Iterable[str], b: Iterable[str]
) -> BayesFactor:
    """Return the log marginal likelihood of `a` less that of `b`, with no model prior."""
    models = _positions(problem, a), _positions(problem, b)
    if models[0] == models[1]:
        return BayesFactor(0.0, 0.0)
    if not problem.family.has_normal_noise:
        raise DSSSError(f"Bayes factors are not available for family={problem.family.name!r}.")
    first, second = (_evidence(problem, options, delta, model) for model in models)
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
            narrowed = BlockPriors(tuple(each.narrowed(factor) for each in blocks.densities))
            return BlockMarginal(data, narrowed, model, own_seed).refine(tol)
        coordinates = problem.blocks.coordinates(model).tolist()
        return Marginal(data, densities.narrowed(factor), coordinates, own_seed).refine(tol)

    return average_over_factor(given, _TOL) if densities.learns_spike else given(1.0, _TOL)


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
        elif name in problem.fixed_names:
            continue  # in every model, named or not
        elif name in problem.design.columns:
            refuse_part_of_term(problem, name, "This model")
            raise DSSSError(f"{name!r} was left out of the fit, so no model can have it.")
        else:
            raise DSSSError(
                f"The fit has no {problem.blocks.noun} {name!r}.{suggestion(name, known)}"
            )
    return tuple(sorted(positions))
