"""What a fit of a time to an event takes from its rows at the end, while they are at hand."""

from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse

from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.families.prediction import Fitted
from dsss.model.baseline import MAX_STRATA, Survival
from dsss.model.problem import Problem
from dsss.model.terms import candidate_terms
from dsss.results.certainty import term_inclusion
from dsss.results.coefficients import Coefficients
from dsss.results.mixed_prediction import MixedCoefficients
from dsss.results.notes.note import Note
from dsss.results.record import FitRecord
from dsss.results.survival.baselines import DRAWS, choose_steps, find_baseline, picked_draws
from dsss.results.survival.cohort import Cohort, some
from dsss.results.survival.proportionality import nonproportional_terms
from dsss.results.view import ResultsView

_PERFECT, _FEWEST_ORDERED = 0.999, 5  # a concordance, and events


def review_cohort(record: FitRecord, observed: Observed) -> tuple[Problem, list[Note]]:
    """Return the problem with its `survival`, and notes on the rows."""
    problem, view = record.problem, ResultsView(record)
    assert observed.scan is not None
    runs: list[Rows] = observed.scan(lambda rows: [rows], list.__add__)
    cohort, Z, offset = _joined(problem, runs)

    chosen, groups = view._coefficients, None
    if problem.random:
        mixed = MixedCoefficients(chosen)
        groups = sparse.vstack([mixed.rows(each.X, each.random).Z for each in runs], format="csr")

    def fitted(own: Coefficients) -> Fitted:
        return MixedCoefficients(own) if problem.random else own

    def linear(own: Coefficients) -> np.ndarray:
        means = fitted(own).means().to_numpy()
        start = offset if groups is None else offset + groups @ means[len(own.positions) :]
        # Not a matrix product, whose rounding differs between rows that are alike.
        return sum((mean * Z[j] for mean, j in zip(means, own.positions, strict=False)), start)

    averaged = linear(view[0.0]._coefficients)
    ends = np.zeros(problem.design.strata.width if problem.design.strata else 1)
    np.maximum.at(ends, cohort.times[:, 2].astype(np.intp), cohort.times[:, 1])
    steps, knots, baselines = np.arange(0), np.arange(0), []
    if len(ends) <= MAX_STRATA:
        steps, knots = choose_steps(cohort, averaged)
        for own in chain((view[delta]._coefficients for delta in view), [chosen]):
            draws = picked_draws(fitted(own), DRAWS)
            baselines.append(
                find_baseline(cohort, some(Z, own.positions), groups, offset, draws, steps, knots)
            )
    concordance = cohort.concordance(linear(chosen))
    times, strata = cohort.sets.times[steps], cohort.sets.strata[steps]
    events = float(cohort.weights @ cohort.status)
    survival = Survival(events, concordance, times, strata, knots, ends, tuple(baselines))
    notes = list(nonproportional_terms(cohort, averaged, Z, _terms_by_evidence(record)))
    if concordance > _PERFECT and events >= _FEWEST_ORDERED:
        notes.append(
            Note(
                "The selected model puts the events in perfect order, or nearly, so the size of "
                "its hazard ratios comes from the prior. Check that no column is computed from the "
                "time."
            )
        )
    return replace(problem, survival=survival), notes


def _joined(problem: Problem, runs: list[Rows]) -> tuple[Cohort, np.ndarray, np.ndarray]:
    """Return the cohort, the design's centred columns as rows, and the offsets."""

    def whole(name: str) -> np.ndarray | None:
        parts = [getattr(rows, name) for rows in runs]
        return None if parts[0] is None else np.concatenate(parts, dtype=float)

    status, times, offset = map(whole, ("y", "times", "offset"))
    assert status is not None and times is not None and problem.centres is not None
    Z = np.empty((len(problem.centres), len(status)))
    np.concatenate([rows.X.T for rows in runs], axis=1, out=Z)
    Z -= problem.centres[:, None]
    cohort = Cohort(problem.family, status, whole("weights"), times)
    return cohort, Z, np.zeros(len(status)) if offset is None else offset


def _terms_by_evidence(record: FitRecord) -> dict[str, list[int]]:
    """Return the columns that the fit has of each term, the most probable terms first."""
    problem = record.problem
    chances = dict(zip(candidate_terms(problem), term_inclusion(record)[:, -1], strict=True))
    used = {*problem.candidates, *problem.unpenalised}
    terms = sorted(problem.design.terms.items(), key=lambda term: -chances.get(term[0], 1.0))
    return {name: own for name, span in terms if (own := [j for j in span if j in used])}
