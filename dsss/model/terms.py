"""What a formula's terms mean for the blocks: their groups, their names and their prior."""

from collections.abc import Iterator, Mapping

import numpy as np

from dsss._util.errors import DSSSError, suggestion, warn
from dsss.formula.naming import resolve_keys
from dsss.formula.parents import find_parents
from dsss.model.problem import Problem
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Prior


def candidate_terms(problem: Problem) -> dict[str, list[int]]:
    """Return the terms that have blocks, with the numbers of those."""
    if problem.blocks.are_terms:
        return {name: [block] for block, name in enumerate(problem.blocks.names)}
    place = {int(column): j for j, column in enumerate(problem.candidates)}
    terms = {
        name: [place[column] for column in columns if column in place]
        for name, columns in problem.design.terms.items()
    }
    return {name: columns for name, columns in terms.items() if columns}


def term_numbers(problem: Problem) -> np.ndarray:
    """Return for each coordinate the place of its term in `candidate_terms`."""
    numbers = np.empty(len(problem.blocks), dtype=np.intp)
    for number, blocks in enumerate(candidate_terms(problem).values()):
        for block in blocks:
            numbers[block] = number
    return np.repeat(numbers, problem.blocks.widths)


def blocks_by_name(problem: Problem) -> dict[str, list[int]]:
    """Return the blocks that each name of a candidate stands for."""
    design, known = problem.design, candidate_terms(problem)
    if not problem.blocks.are_terms:
        return {name: [j] for j, name in enumerate(problem.names)} | known
    lone = (name for name in known if len(design.terms[name]) == 1)
    return {design.columns[design.terms[name][0]]: known[name] for name in lone} | known


def refuse_part_of_term(problem: Problem, name: str, what: str) -> None:
    """Raise an error if `name` is one of several columns that are in or out together."""
    design = problem.design
    if problem.blocks.are_terms and name in design.columns:
        for term in problem.blocks.names:
            if design.columns.index(name) in design.terms[term]:
                raise DSSSError(
                    f"{what} names the column {name!r}, but under by='term' the whole of "
                    f"{term!r} is one unit. Name the term."
                )


def assign(
    given: Mapping[str, float], problem: Problem, what: str
) -> Iterator[tuple[int, str, float]]:
    """Yield a block, the name that reached it and its value, for the argument `what`.

    Terms come first, so that a value for one of their columns can override them.
    """
    design, known = problem.design, blocks_by_name(problem)
    given = resolve_keys(design, given, what)
    for name in sorted(given, key=lambda name: name not in design.terms):
        if name in known:
            yield from ((block, name, given[name]) for block in known[name])
            continue
        if name not in design.terms and name not in design.columns:
            raise DSSSError(
                f"{what} names {name!r}, which is no term or column of the model."
                + suggestion(name, [*design.columns, *design.terms])
            )
        refuse_part_of_term(problem, name, what)
        warn(f"{what} has no effect on {name!r}, which is in every model or was left out.")


def model_prior(prior: Prior, problem: Problem, heredity: bool = False) -> ModelPrior:
    """Apply `prior.inclusion` to the blocks, and `heredity` to their models."""
    parents = block_parents(problem) if heredity else None
    inclusion = prior.inclusion
    if isinstance(inclusion, Mapping):
        own = np.full(len(problem.blocks), np.nan)
        for block, _, probability in assign(inclusion, problem, "Prior(inclusion=...)"):
            own[block] = probability
        return ModelPrior(own=own, parents=parents)
    if isinstance(inclusion, float):
        return ModelPrior(own=np.full(len(problem.blocks), inclusion), parents=parents)
    return ModelPrior(beta_shapes=inclusion, parents=parents)


def block_parents(problem: Problem) -> tuple[tuple[int, ...], ...] | None:
    """Return for each block the blocks that heredity requires, or None if none has any."""
    design = problem.design
    if not problem.blocks.are_terms:
        return find_parents(design, problem.unpenalised, problem.candidates)
    place, unpenalised = {name: j for j, name in enumerate(design.terms)}, set(problem.unpenalised)
    always = [place[name] for name, own in design.terms.items() if not unpenalised.isdisjoint(own)]
    return find_parents(design, always, [place[name] for name in problem.blocks.names], True)
