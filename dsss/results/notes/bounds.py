"""Notes on the bounds: what δ and each threshold mean, and which effects they overstate."""

import math
from collections import defaultdict
from collections.abc import Iterator

from dsss._util.errors import listing
from dsss.model.bounds import lone_column, own_thresholds
from dsss.model.problem import Problem
from dsss.model.terms import candidate_terms
from dsss.results.certainty import change_at
from dsss.results.notes.note import Note, at
from dsss.results.overstated import overstated_blocks
from dsss.results.record import FitRecord

_PER = " per s.d."


def meaning_of_delta(record: FitRecord) -> Note:
    """Say what δ is in the response's units."""
    problem, options, path = record
    blocks, any_effect = problem.blocks, "At delta 0, any effect counts, however small."
    # When 0 is selected, the largest δ still shows what the table's other columns mean.
    used = options.keep or path.chosen.delta
    delta = used or options.deltas[0]
    ruled = [block for block in range(len(blocks)) if block not in blocks.bounds]
    if delta == 0 or not ruled:
        return Note(any_effect)
    change = change_at(record, delta)
    step = "one unit" if options.scale == "none" else "one standard deviation"
    if ratio := _ratio(problem):
        up, down = _exp(change), _exp(-change)
        amount = f"{change:.3g} ({ratio} of {up}{_PER})"
        rule = f"changing it by {step} gives {ratio} of at least {up}, or at most {down}"
    else:
        amount = f"{change:.3g} ({change / problem.response_sd:.2g} of {problem.family.sd_name})"
        rule = f"changing it by {step} moves {_predictor(problem)} by at least {amount}"
    if blocks.are_terms and any(lone_column(problem, block) is None for block in ruled):
        rule = f"what it adds to {_predictor(problem)} has an s.d. of at least {amount}"
        rule += "; a lone column, if its coefficient is that large" * (options.scale == "none")
    subject = f"a {blocks.noun}" + " with no threshold" * bool(blocks.bounds)
    return Note(
        f"At {at([delta])}, {subject} counts if {rule}." + ("" if used else f" {any_effect}")
    )


def thresholds_in_words(record: FitRecord) -> Iterator[Note]:
    """State each threshold that the user gave; those that read alike, in one sentence."""
    problem = record.problem
    thresholds = own_thresholds(problem)
    alike: dict[tuple[str, str], list[str]] = defaultdict(list)
    for term, blocks in candidate_terms(problem).items():
        groups = defaultdict(list)
        for block in filter(thresholds.__contains__, blocks):
            groups[thresholds[block]].append(block)
        for threshold, group in groups.items():
            names = [term] if len(group) == len(blocks) else problem.blocks.named(group)
            subject = "each column of " * (len(group) > 1)
            alike[subject, _threshold_rule(problem, group, threshold)] += names
    for (subject, rule), names in alike.items():
        named = (subject or "each of " * (len(names) > 1)) + listing(names)
        yield Note(f"At every delta above 0, {named} counts if {rule}.")


def _threshold_rule(problem: Problem, blocks: list[int], threshold: float) -> str:
    predictor, per = _predictor(problem), ""
    if lone_column(problem, blocks[0]) is None:
        rule, per = f"what it adds to {predictor} has an s.d. of", _PER
    elif len(blocks) == 1 and _is_step(problem, blocks[0]):
        rule = f"its two groups differ in {predictor} by"
    else:
        rule = f"one unit of it moves {predictor} by"
    gloss = f" ({ratio} of {_exp(threshold)}{per})" if (ratio := _ratio(problem)) else ""
    return f"{rule} at least {threshold:g}{gloss}"


def _predictor(problem: Problem) -> str:
    """Name what the coefficients add up to."""
    family = problem.family
    return (
        f"the log {family.ratio_of}"
        if family.ratio_of
        else family.linear_name(problem.design.response)
    )


def _ratio(problem: Problem) -> str:
    """Return "an odds ratio" or "a rate ratio"; nothing in a family without ratios."""
    ratio = problem.family.ratio_name
    return f"{'an' if ratio[0] in 'aeiou' else 'a'} {ratio}" if ratio else ""


def _exp(change: float) -> str:
    """Show a ratio with enough digits to tell it from 1."""
    digits = 2 + max(-int(math.log10(abs(change)) + 0.3), 0)
    return f"{math.exp(min(change, 99)):.{digits}f}"


def _is_step(problem: Problem, block: int) -> bool:
    """Tell whether a block of one column is the indicator of a level."""
    design = problem.design
    first, *others = design.recipes[problem.candidates[lone_column(problem, block) or 0]]
    is_level = design.factors[first.factor].levels is not None and isinstance(first.pick, int)
    return is_level and not others and design.is_centred


def overstated_effects(record: FitRecord) -> Iterator[Note]:
    """Name the selected effects that their bounds make larger than the data would."""
    if names := record.problem.blocks.named(overstated_blocks(record)):
        yield Note(
            f"Forced up to delta, and so overstated (!): {listing(names, 2)}. "
            "With candidates='search' or preset='auto', none is."
        )
