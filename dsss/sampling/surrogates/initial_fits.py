"""The modes of the full, empty and null models, and the checks for separation on the way."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dsss.data.rows import Rows
from dsss.model.problem import Problem
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.newton import Newton, find_modes
from dsss.sampling.surrogates.queries import Answer, Query, answer_all, merge_answers
from dsss.sampling.surrogates.separation import (
    column_ranges,
    separating_columns,
    separation_error,
    separation_notes,
)
from dsss.sampling.surrogates.source import Source


class InitialFits(NamedTuple):
    """The modes of three models, and advice.

    Attributes
    ----------
    widest, empty, null : Newton
        With every column, unless the rows are too few for that to be a guide; with the unpenalised
        columns; and with only the intercept, if any.
    notes, warnings : tuple of str
        For the summary. The warnings are also issued at once.
    longest : (float, float)
        Bounds on the length of a row's unpenalised coordinates, and of its others.
    least_loss, observations : float
        The sums of the family's `least_loss` and `observations`.
    """

    widest: Newton
    empty: Newton
    null: Newton
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    longest: tuple[float, float]
    least_loss: float
    observations: float


class _Survey(NamedTuple):
    """What one pass finds: the `column_ranges`, the rows' sizes, and first answers."""

    ranges: np.ndarray
    reach: np.ndarray
    found: list[Answer]
    longest: float
    sums: np.ndarray


def fit_initial_models(
    problem: Problem, source: Source, typical: float, ridge: float
) -> InitialFits:
    """Find the modes, or refuse data in which the unpenalised coefficients have none."""
    spare = source.count / (source.unpenalised + source.width)
    family = source.family
    is_guide = not source.is_held or source.width <= 30 or spare > family.rows_per_coefficient
    models = [
        source.columns(None if is_guide else np.arange(0)),
        np.arange(source.unpenalised),
        np.arange(int(problem.design.intercept)),
    ]
    start = family.start_parameters()
    solvers = [Newton(source, each, np.zeros(len(each)), start, ridge) for each in models]
    queries = [each.query(typical) for each in solvers]
    # Rows that can be read in runs answer the first queries in the same pass.
    asked = queries if family.can_stream else []
    survey = source.survey(partial(_survey, asked, source.unpenalised), _merge)
    answers = survey.found if asked else source.read(queries)
    widest, empty, null = solvers
    separating = separating_columns(problem, survey.ranges)
    if family.is_log_concave:
        empty.reach = survey.reach
    if separating & {*problem.unpenalised}:
        raise separation_error(problem, family, separating)
    try:
        for each, answer in zip(solvers, answers, strict=True):
            each.set_out(answer)
        find_modes(source, solvers, checked=widest)
    except np.linalg.LinAlgError:
        empty.is_done = False
    if family.is_log_concave and not empty.is_done:
        raise separation_error(problem, family, separating)
    longest = float(np.linalg.norm(survey.reach)), survey.longest
    notes = tuple(separation_notes(problem, source, survey.ranges, widest, longest))
    warnings: tuple[str, ...] = ()
    if (width := len(widest.columns)) == source.unpenalised + source.width:
        response, sums = problem.design.response, widest.answer.checks
        warnings = tuple(family.fit_warnings(response, sums, source.count, width, widest.gain))
    return InitialFits(widest, empty, null, notes, warnings, longest, *survey.sums.tolist())


def _survey(queries: Sequence[Query], unpenalised: int, rows: Rows, batch: Batch) -> _Survey:
    longest = float(
        np.einsum("ji,ji->i", batch.Z[unpenalised:], batch.Z[unpenalised:]).max() ** 0.5
    )
    reach = np.abs(batch.Z[:unpenalised]).max(axis=1)
    family = batch.family
    sums = np.array([family.least_loss(batch.y, batch.weights), family.observations(batch.weights)])
    return _Survey(column_ranges(rows, batch), reach, answer_all(queries, batch), longest, sums)


def _merge(first: _Survey, second: _Survey) -> _Survey:
    return _Survey(
        np.maximum(first.ranges, second.ranges),
        np.maximum(first.reach, second.reach),
        merge_answers(first.found, second.found),
        max(first.longest, second.longest),
        first.sums + second.sums,
    )
