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
    """Name the sure effects that a search left out, and those past the user's own thresholds."""
    problem, options, path = record
    model, is_search = list(path.chosen.model), options.candidates == "search"
    delta = path.chosen.delta or options.deltas[0]
    if is_search:  # its own δ says little, so take the largest that the model's effects reach
        reached = (d for d, each in path.samples.items() if (each.inclusion[model] >= 0.5).all())
        delta = next(reached, delta) or delta
    sure = np.setdiff1d(np.flatnonzero(path.samples[delta].inclusion >= _ALL_BUT_CERTAIN), model)
    left_out = [j for j in sure.tolist() if is_search or j in problem.blocks.cuts]
    if delta and left_out:
        is_own = all(j in problem.blocks.cuts for j in left_out)
        claim = "Past its threshold" if is_own else f"All but certain at {at([delta])}"
        lower = max(min(record.limit, path.chosen.increase), record.limit / 10) / 2
        yield Note(
            f"{claim}, yet left out: {listing(problem.blocks.named(left_out), 3)}. The selection "
            f"weighs only fit; max_mse_increase={lower:.1g} keeps more."
        )
