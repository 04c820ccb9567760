"""A family's own checks of the selected model, on an even sample of the fit's rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.families.responses import SomeRows
from dsss.model.terms import candidate_terms
from dsss.results.coefficients import Coefficients
from dsss.results.mean_fit import MeanFit
from dsss.results.notes.note import Note
from dsss.results.record import FitRecord

_CELLS, _FEWEST_ROWS, _MOST_ROWS = 2**19, 2_000, 20_000


def row_notes(record: FitRecord, observed: Observed) -> Iterator[Note]:
    """Yield the family's `row_notes`. Where the rows come in chunks, this takes a pass."""
    problem, options, path = record
    if observed.scan is None or not problem.family.has_row_notes:
        return
    design = problem.design
    share = np.clip(_CELLS // len(design.columns), _FEWEST_ROWS, _MOST_ROWS) / problem.nobs
    seed = options.stream("unpenalised", path.chosen.delta, path.chosen.model)
    fit = MeanFit.of(problem, Coefficients(problem, path.refit, path.chosen.model, seed))
    parts = zip(*observed.scan(partial(_sampled, share, fit), list.__add__), strict=True)
    X, y, weights, offset = map(np.concatenate, parts)
    if not len(y):
        return
    chosen = [problem.candidates[j] for j in problem.blocks.columns(path.chosen.model)]
    known, always = candidate_terms(problem), set(problem.unpenalised)
    terms = {
        name: list(span)
        for name, span in design.terms.items()
        if name in known or not always.isdisjoint(span)
    }
    rows = SomeRows(design.response, X, y, weights, offset, terms, [*always, *chosen])
    yield from map(Note, problem.family.row_notes(rows))


def _sampled(share: float, fit: MeanFit, rows: Rows) -> list[tuple[np.ndarray, ...]]:
    """Pick by the golden ratio, which keeps in step with no pattern in the rows."""
    rows = rows.take(np.arange(1, len(rows.y) + 1) * 0.6180339887498949 % 1 < share)
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    offset = np.zeros(len(rows.y)) if rows.offset is None else rows.offset
    return [(np.asarray(rows.X, float), rows.y, weights, offset + fit.of_groups(rows.random))]
