"""From a problem to its results."""

import warnings
from dataclasses import replace

from dsss._util.errors import DSSSWarning, warn
from dsss.api.results import Results
from dsss.data.imputation.observe import refilled
from dsss.data.observed import Observed
from dsss.inference.base import Inference
from dsss.inference.gaussian import GaussianInference
from dsss.inference.imputed import ImputedInference
from dsss.inference.mixed import MixedInference
from dsss.inference.surrogate import SurrogateInference
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.model.problem import Problem
from dsss.results.forgotten_groups import forgotten_groups
from dsss.results.notes import write_notes
from dsss.results.outliers import outlying_rows
from dsss.results.record import FitRecord
from dsss.results.row_checks import row_notes
from dsss.results.survival.review import review_cohort
from dsss.sampling.imputation.chains import CellSampler
from dsss.sampling.imputation.record import cell_notes, summarise
from dsss.sampling.imputation.regressions import first_values
from dsss.selection.path import trace_path


def choose_inference(problem: Problem, options: Options, observed: Observed | None) -> Inference:
    """Return the route by which a problem's posteriors are sampled."""
    inference = _route(problem, options, observed)
    if observed is not None and observed.has_gaps:
        inference.cells = CellSampler(problem, options.prior, observed)
    return inference


def _route(problem: Problem, options: Options, observed: Observed | None) -> Inference:
    if problem.random:
        assert observed is not None
        return MixedInference(problem, options, observed)
    if problem.family.moments_suffice:
        has_gaps = observed is not None and observed.has_gaps
        return (ImputedInference if has_gaps else GaussianInference)(problem, options)
    assert observed is not None
    return SurrogateInference(problem, options, observed)


def solve_observed(observed: Observed, options: Options) -> Results:
    """Prepare the problem and solve it.

    Any gaps first get values from a pilot run, since surrogates, searches and checks of the fit
    read one filled table.
    """
    if observed.gaps is not None and observed.has_gaps:
        observed = refilled(observed, first_values(observed.gaps))
        with warnings.catch_warnings(action="ignore", category=DSSSWarning):
            problem = prepare(observed, options)
            named = replace(options, family=problem.family.name)
            pilot = choose_inference(problem, named, observed).pilot()
        observed = refilled(observed, pilot.cells[-1].values)
    return solve(prepare(observed, options), options, observed)


def solve(problem: Problem, options: Options, observed: Observed | None = None) -> Results:
    """Sample at each δ, select a model, and warn of what cannot wait for the summary."""
    options = replace(options, family=problem.family.name)
    inference = choose_inference(problem, options, observed)
    path = trace_path(inference)
    problem = inference.finish(path.chosen.model, path.refit)
    if observed is not None and (gaps := observed.gaps) is not None:
        drawn = path.samples[0.0].cells
        path.samples[0.0] = replace(path.samples[0.0], cells=())
        notes = (*cell_notes(gaps, drawn), *problem.notes)
        problem = replace(problem, imputation=summarise(gaps, drawn), notes=notes)
    record = FitRecord(problem, options, path)
    checks = forgotten_groups, outlying_rows, row_notes
    on_rows = [note for check in checks if observed for note in check(record, observed)]
    if observed and problem.family.has_times:
        problem, on_cohort = review_cohort(record, observed)
        on_rows += on_cohort
    for note in [*on_rows, *write_notes(record)]:
        if note.urgent:
            warn(note.text)
    # The rows are not kept, so what they showed is.
    notes = (*(note.text for note in on_rows), *problem.notes)
    return Results(record._replace(problem=replace(problem, notes=notes)))
