"""What a formula's terms mean for the candidate columns: their groups and their prior."""

from collections.abc import Mapping

import numpy as np

from dsss.errors import DSSSError, suggestion, warn
from dsss.formula.parents import find_parents
from dsss.model.model_prior import ModelPrior
from dsss.model.problem import Problem
from dsss.prior import Prior


def candidate_terms(problem: Problem) -> dict[str, list[int]]:
    """Return the terms that have candidate columns, with the positions of those."""
    place = {int(column): j for j, column in enumerate(problem.candidates)}
    terms = {
        name: [place[column] for column in columns if column in place]
        for name, columns in problem.design.terms.items()
    }
    return {name: columns for name, columns in terms.items() if columns}


def term_numbers(problem: Problem) -> np.ndarray:
    """Return for each candidate column the place of its term in `candidate_terms`."""
    numbers = np.empty(len(problem.names), dtype=np.intp)
    for number, columns in enumerate(candidate_terms(problem).values()):
        for column in columns:
            numbers[column] = number
    return numbers


def model_prior(prior: Prior, problem: Problem, heredity: bool = False) -> ModelPrior:
    """Apply `prior.inclusion` to the candidate columns, and `heredity` to their models."""
    parents = find_parents(problem.design, problem.fixed, problem.candidates) if heredity else None
    inclusion = prior.inclusion
    if isinstance(inclusion, Mapping):
        return ModelPrior(own=_own_probabilities(inclusion, problem), parents=parents)
    if isinstance(inclusion, float):
        return ModelPrior(own=np.full(len(problem.names), inclusion), parents=parents)
    return ModelPrior(beta_shapes=inclusion, parents=parents)


def _own_probabilities(given: Mapping[str, float], problem: Problem) -> np.ndarray:
    design = problem.design
    spans = {name: (j,) for j, name in enumerate(design.columns)} | design.terms
    for name in given:
        if name not in spans:
            raise DSSSError(
                f"Prior(inclusion=...) names {name!r}, which is no term or column of the model."
                + suggestion(name, spans)
            )
    own = np.full(len(design.columns), np.nan)
    candidates = set(map(int, problem.candidates))
    # Terms go first, so that a probability for one of their columns overrides them.
    for name in sorted(given, key=lambda name: name not in design.terms):
        own[list(spans[name])] = given[name]
        if candidates.isdisjoint(spans[name]):
            warn(
                f"Prior(inclusion=...) has no effect on {name!r}, "
                "which is in every model or was left out."
            )
    return own[list(problem.candidates)]
