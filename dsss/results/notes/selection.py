"""Notes on a selected model that may not be the one the user wants."""

from collections.abc import Iterator

from dsss.inference.path import DeltaPath
from dsss.model.problem import Problem
from dsss.options import Options
from dsss.results.notes.note import Note


def nothing_within_limit(options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say so if even the selected model is past the limit."""
    if path.chosen.increase >= options.max_mse_increase:
        yield Note(
            f"No model is within the limit of {options.max_mse_increase:.1%} on the MSE increase, "
            f"so the one with the least increase ({path.chosen.increase:.1%}) is selected. "
            f"{_more_candidates(options)} Or use the average of all models, results[0].params.",
            urgent=True,
        )


def nothing_left_out(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say so if the rule kept every candidate."""
    if len(path.chosen.model) == len(problem.blocks) > 2 and options.candidates == 1:
        yield Note(
            "Every column is kept, because no smaller model that is the most probable at its "
            f"delta is within the limit. {_more_candidates(options)}"
        )


def _more_candidates(options: Options) -> str:
    return f"A runner-up may do: candidates={10 * options.candidates} weighs more at each delta."
