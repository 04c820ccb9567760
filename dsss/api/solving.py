"""From a problem to its results."""

from dataclasses import replace

from dsss._util.errors import warn
from dsss.api.results import Results
from dsss.data.observed import Observed
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.results.notes import write_notes
from dsss.results.outliers import outlying_rows
from dsss.results.record import FitRecord
from dsss.sampling.surrogates.kept import KeptRows
from dsss.sampling.surrogates.sampler import FamilySampler
from dsss.selection.path import trace_path


def solve(problem: Problem, options: Options, observed: Observed | None = None) -> Results:
    """Sample at each δ, select a model, and warn of what cannot wait for the summary."""
    options = replace(options, family=problem.family.name)
    if problem.family.has_normal_noise:
        path = trace_path(problem, options)
    else:
        assert observed is not None
        sampler = FamilySampler(problem, observed, options.prior)
        path = trace_path(sampler.problem, options, sampler)
        problem = sampler.finish(problem.blocks.coordinates(path.chosen.model), path.refit)
        path = replace(path, rows=KeptRows(sampler.source))
    record = FitRecord(problem, options, path)
    on_rows = [] if observed is None else list(outlying_rows(record, observed))
    for note in [*on_rows, *write_notes(record)]:
        if note.urgent:
            warn(note.text)
    # The rows are not kept, so what they showed is.
    notes = (*(note.text for note in on_rows), *problem.notes)
    return Results(record._replace(problem=replace(problem, notes=notes)))
