"""What a reader should know about a fit, beyond its tables."""

from dsss.results.notes.note import Note
from dsss.results.notes.priors import crowded_spikes, meaning_of_delta
from dsss.results.notes.sampling import borderline_increases, near_ties, unconverged
from dsss.results.notes.selection import nothing_left_out, nothing_within_limit
from dsss.results.record import FitRecord


def write_notes(record: FitRecord) -> list[Note]:
    """Return the notes on a fit, in the order in which the summary shows them."""
    problem, options, path = record
    return [
        meaning_of_delta(problem, options, path),
        *unconverged(problem, options, path),
        *nothing_within_limit(options, path),
        *nothing_left_out(problem, options, path),
        *crowded_spikes(problem, options, path),
        *borderline_increases(options, path),
        *near_ties(options, path),
        *map(Note, problem.notes),
    ]
