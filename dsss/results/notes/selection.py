"""Notes on a selected model that may not be the one the user wants."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsss._util.errors import listing
from dsss.model.options import PRESETS
from dsss.model.terms import candidate_terms
from dsss.results.certainty import LIKELY, SURE, block_inclusion, reached, term_inclusion
from dsss.results.notes.note import Note, at
from dsss.results.record import FitRecord

_DOUBTFUL = 0.8  # generous, since the prior favours the full model once most blocks are in


def nothing_within_limit(record: FitRecord) -> Iterator[Note]:
    """Say so if even the selected model is past the limit."""
    problem, options, path = record
    if path.chosen.increase >= record.limit:
        advice = (
            "Try the average of all models, results[0].params."
            if options.candidates == "search"
            else "candidates='search' weighs more."
        )
        yield Note(
            f"No model is within the limit of {record.limit:.1%} on the {problem.family.loss_name} "
            f"increase, so the closest ({path.chosen.increase:.1%}) is selected. {advice}",
            urgent=True,
        )


def nothing_left_out(record: FitRecord) -> Iterator[Note]:
    """Say so if the rule kept every candidate, doubtful ones included."""
    problem, options, path = record
    if not len(path.chosen.model) == len(problem.blocks) > 2 or options.candidates == "search":
        return
    inclusion = path.samples[0.0].inclusion
    if inclusion.min() < _DOUBTFUL:
        name = listing(problem.blocks.named([int(inclusion.argmin())]))
        yield Note(
            f"Every {problem.blocks.noun} is kept, even {name}, whose probability of any effect is "
            f"{inclusion.min():.2f}. candidates='search' or preset='auto' looks for fewer."
        )


def lowered_limit(record: FitRecord, empty_increase: float) -> Iterator[Note]:
    """Say so if a search tightened the limit, because all effects together explain so little."""
    problem, options, _ = record
    if record.limit < options.max_mse_increase:
        yield Note(
            f"Keeping nothing adds only {empty_increase:.1%} to the "
            f"{problem.family.loss_name}, so the search lowered the limit from "
            f"{options.max_mse_increase:.1%} to a fifth of that, {record.limit:.2%}."
        )


class _LeftOut(NamedTuple):
    """A term or column, with its probabilities at each δ and those of its likeliest block."""

    name: str
    probabilities: np.ndarray
    best_block: np.ndarray
    has_threshold: bool


def sure_but_left_out(record: FitRecord) -> Iterator[Note]:
    """Name every term left out that surely has an effect, with the largest δ that it reaches."""
    if not (found := list(_left_out(record))):
        return
    groups: dict[str, list[str]] = defaultdict(list)
    for each in sorted(found, key=lambda each: -(reached(record, each.probabilities) or 0)):
        if not (delta := reached(record, each.probabilities)):
            claim = "sure at delta 0 only"
        elif each.has_threshold:
            claim = "surely past the threshold"
        else:
            claim = f"surely {at([delta])} or more"
        groups[claim].append(each.name)
    named = "; ".join(f"{listing(names, len(names))} ({claim})" for claim, names in groups.items())
    advice = _how_to_keep(record, found)
    yield Note(f"Left out, though all but certain to have an effect: {named}. {advice}")


def _left_out(record: FitRecord) -> Iterator[_LeftOut]:
    blocks, chosen = record.problem.blocks, set(record.path.chosen.model)
    single, terms = block_inclusion(record), candidate_terms(record.problem)
    is_sure = single.max(axis=1) >= SURE
    for (name, own), row in zip(terms.items(), term_inclusion(record), strict=True):
        if not chosen.isdisjoint(own):
            for j in own:
                if is_sure[j] and j not in chosen:
                    yield _LeftOut(blocks.names[j], single[j], single[j], j in blocks.bounds)
        elif row.max() >= SURE:
            yield _LeftOut(name, row, single[own].max(axis=0), any(j in blocks.bounds for j in own))


def _how_to_keep(record: FitRecord, found: list[_LeftOut]) -> str:
    each, them = ("It", "it") if len(found) == 1 else ("Each", "them")
    weakest = np.min([one.best_block for one in found], axis=0)
    delta = reached(record, weakest) or reached(record, weakest, LIKELY)
    if delta is None:
        return "Select whole terms with by='term' or preset='auto'."
    if (keep := record.options.keep) is not None:
        return f"{each} is probably below delta {keep:g}; keep={delta:g} would select {them}."
    advice = f"The selection weighs only fit; keep={delta:g} would select {them}."
    if delta >= PRESETS["auto"]["keep"]:
        advice += " preset='auto' keeps such effects."
    return advice
