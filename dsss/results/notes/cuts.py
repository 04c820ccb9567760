"""Notes on the cuts: what δ and each threshold mean, and which effects are pressed against them."""

from collections import defaultdict
from collections.abc import Iterator

from dsss.errors import listing
from dsss.model.cuts import lone_column, own_thresholds
from dsss.model.problem import Problem
from dsss.model.terms import candidate_terms
from dsss.results.notes.note import Note
from dsss.results.pressed import pressed_blocks
from dsss.results.record import FitRecord


def thresholds_in_words(record: FitRecord) -> Iterator[Note]:
    """State each threshold that the user gave."""
    problem = record.problem
    thresholds, response = own_thresholds(problem), problem.design.response
    for term, blocks in candidate_terms(problem).items():
        groups = defaultdict(list)
        for block in filter(thresholds.__contains__, blocks):
            groups[thresholds[block]].append(block)
        for threshold, group in groups.items():
            is_whole = len(group) == len(blocks)
            names = listing([term] if is_whole else problem.blocks.named(group))
            if len(group) > 1:
                rule = f"each column of {names} counts if one unit of it moves {response} by"
            elif lone_column(problem, group[0]) is None:
                rule = f"{names} counts if what it adds to {response} has an s.d. of"
            elif _is_step(problem, group[0]):
                rule = f"{names} counts if its two groups differ in {response} by"
            else:
                rule = f"{names} counts if one unit of it moves {response} by"
            yield Note(f"At every delta above 0, {rule} at least {threshold:g}.")


def _is_step(problem: Problem, block: int) -> bool:
    """Tell whether a block of one column is the indicator of a level."""
    design = problem.design
    first, *others = design.recipes[problem.candidates[lone_column(problem, block) or 0]]
    is_level = design.factors[first.factor].levels is not None and isinstance(first.pick, int)
    return is_level and not others and design.intercept


def pressed_against_cuts(record: FitRecord) -> Iterator[Note]:
    """Name the selected effects that their cuts make larger than the data would."""
    if names := record.problem.blocks.named(pressed_blocks(record)):
        yield Note(
            f"Pressed against the cut, and so overstated (!): {listing(names, 2)}. "
            "candidates='search' refits without the cut."
        )
