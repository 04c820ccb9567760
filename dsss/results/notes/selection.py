"""Notes on a selected model that may not be the one the user wants."""

from collections.abc import Iterator

import numpy as np

from dsss.errors import listing
from dsss.inference.search import EMPTY_SHARE
from dsss.results.notes.note import Note, at
from dsss.results.record import FitRecord

_ALL_BUT_CERTAIN = 0.95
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
            f"{inclusion.min():.2f}. candidates='search' looks for a smaller model."
        )


def loose_limit(record: FitRecord, empty_increase: float) -> Iterator[Note]:
    """Name the sure effects that are left out because all together explain so little."""
    problem, options, path = record
    if options.candidates == "search":
        if record.limit < options.max_mse_increase:
            yield Note(
                f"Keeping nothing adds only {empty_increase:.1%} to the "
                f"{problem.family.loss_name}, so the search lowered the limit from "
                f"{options.max_mse_increase:.1%} to a fifth of that, {record.limit:.2%}."
            )
        return
    if not EMPTY_SHARE * empty_increase < path.chosen.increase < record.limit:
        return
    sure = {
        delta: np.setdiff1d(np.flatnonzero(each.inclusion >= _ALL_BUT_CERTAIN), path.chosen.model)
        for delta, each in path.samples.items()
    }
    delta = max(sure, key=lambda delta: (len(sure[delta]), delta))
    if names := problem.blocks.named(sure[delta]):
        yield Note(
            f"Left out, though all but certain at {at([delta])}: {listing(names, 3)}. The limit is "
            "loose where so little is explained; candidates='search' tightens it."
        )


def passed_over(record: FitRecord) -> Iterator[Note]:
    """Name the effects that pass the user's own thresholds, yet are not selected."""
    problem, options, path = record
    delta = path.chosen.delta or options.deltas[0]
    sure = np.flatnonzero(path.samples[delta].inclusion >= _ALL_BUT_CERTAIN).tolist()
    left_out = [j for j in sure if j in problem.blocks.cuts and j not in path.chosen.model]
    if delta and left_out:
        yield Note(
            f"Past its threshold, yet left out: {listing(problem.blocks.named(left_out), 3)}. The "
            f"selection weighs only fit; results[{delta:g}].median_model keeps what counts."
        )
