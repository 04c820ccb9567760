"""Each block's bound, from δ or from a threshold in the user's units, and its prior there."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from dsss._util.errors import DSSSError
from dsss.model.blocks import BlockPriors
from dsss.model.problem import Problem
from dsss.model.terms import assign
from dsss.priors.prior import Densities, Prior


def with_thresholds(problem: Problem, thresholds: Mapping[str, float]) -> Problem:
    """Give the named terms or columns bounds of their own."""
    bounds = {
        block: threshold / size_unit(problem, block)
        for block, _, threshold in assign(thresholds, problem, "thresholds")
    }
    return replace(problem, blocks=replace(problem.blocks, bounds=dict(sorted(bounds.items()))))


def lone_column(problem: Problem, block: int) -> int | None:
    """Return the candidate whose coefficient measures a block, or None for a wider term."""
    blocks = problem.blocks
    if blocks.basis is None:
        return block
    own = problem.design.terms[blocks.names[block]]
    if len(own) > 1 or own[0] not in problem.candidates:
        return None
    return problem.candidates.index(own[0])


def size_unit(problem: Problem, block: int) -> float:
    """Return what takes a block's size from the scale of the fit to the user's units.

    Those are its coefficient's if it has one column, and otherwise the linear predictor's.
    """
    blocks, column = problem.blocks, lone_column(problem, block)
    if column is None:
        return problem.response_scale
    loading = 1.0 if blocks.basis is None else blocks.basis[column, blocks.leads[block]]
    return float(problem.coefficient_scale[column] * loading)


def own_thresholds(problem: Problem) -> dict[int, float]:
    """Return the thresholds of the blocks that have one, in the user's units."""
    bounds = problem.blocks.bounds
    return {
        block: float(f"{bound * size_unit(problem, block):.12g}") for block, bound in bounds.items()
    }


def block_priors(problem: Problem, prior: Prior, delta: float) -> BlockPriors | None:
    """Return each block's prior at the user's δ; None if all are one coordinate, truncated at δ."""
    blocks = problem.blocks
    if max(blocks.widths) == 1 and not (delta and blocks.bounds):
        return None
    densities = cache(prior.densities)
    found: list[Densities] = []
    for block, bound in enumerate(blocks.bounds_at(delta * problem.delta_scale).tolist()):
        try:
            found.append(densities(bound, blocks.widths[block]))
        except DSSSError as error:
            if block not in blocks.bounds:
                raise DSSSError(f"For the term {blocks.names[block]!r}, {error}") from None
            unit = size_unit(problem, block)
            raise DSSSError(
                f"The threshold {bound * unit:.4g} for {blocks.names[block]!r} is out of the "
                f"prior's reach: there, delta={delta:g} stands for "
                f"{delta * problem.delta_scale * unit:.2g}. Check its units. ({error})"
            ) from None
    return BlockPriors(tuple(found))
