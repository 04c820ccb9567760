"""What a reader should know about a fit, beyond its tables."""

from dsss.model.notes import counts_rows, weight_notes
from dsss.results.goodness import empty_increase
from dsss.results.notes.bounds import meaning_of_delta, overstated_effects, thresholds_in_words
from dsss.results.notes.coding import entangled_parents, split_terms
from dsss.results.notes.note import Note
from dsss.results.notes.priors import crowded_spikes, dense_models
from dsss.results.notes.sampling import (
    borderline_increases,
    borderline_keeps,
    near_ties,
    unconverged,
)
from dsss.results.notes.selection import (
    lowered_limit,
    nothing_left_out,
    nothing_within_limit,
    sure_but_left_out,
)
from dsss.results.record import FitRecord
from dsss.selection.diffuse import is_diffuse


def write_notes(record: FitRecord) -> list[Note]:
    """Return the notes on a fit, in the order in which the summary shows them."""
    problem, options, path = record
    is_moot = is_diffuse(problem, path.samples[0.0])  # the selection, which one note says
    return [
        meaning_of_delta(record),
        *thresholds_in_words(record),
        *dense_models(problem, path),
        *unconverged(problem, options, path),
        *(() if is_moot else nothing_within_limit(record)),
        *nothing_left_out(record),
        *sure_but_left_out(record),
        *lowered_limit(record, empty_increase(record)),
        *split_terms(record),
        *entangled_parents(record),
        *overstated_effects(record),
        *crowded_spikes(problem, options, path),
        *(() if is_moot else _close_calls(record)),
        *map(Note, problem.family.draw_notes(path.samples[0.0].draws.parameters)),
        *map(Note, weight_notes(problem.weighting, options.weight_type == "sampling")),
        *(Note(text, on_data=not counts_rows(text)) for text in problem.notes),
    ]


def _close_calls(record: FitRecord) -> list[Note]:
    problem, options, path = record
    return [
        *borderline_increases(record.limit, path, problem.family.loss_name),
        *borderline_keeps(problem, options, path),
        *near_ties(options, path),
    ]
