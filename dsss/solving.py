"""From a problem to its results."""

from dsss.errors import warn
from dsss.fitted import Results
from dsss.inference.path import trace_path
from dsss.model.problem import Problem
from dsss.options import Options
from dsss.results.notes import write_notes
from dsss.results.record import FitRecord


def solve(problem: Problem, options: Options) -> Results:
    """Sample at each δ, select a model, and warn of what cannot wait for the summary."""
    record = FitRecord(problem, options, trace_path(problem, options))
    for note in write_notes(record):
        if note.urgent:
            warn(note.text)
    return Results(record)
