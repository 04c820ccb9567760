"""The modes of the full, empty and null models, and the checks for separation on the way."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, listing
from dsss.data.rows import Rows
from dsss.families.row_family import RowFamily
from dsss.model.problem import Problem
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.newton import Newton, find_modes
from dsss.sampling.surrogates.queries import Answer, Query, answer_all, merge_answers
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
    """Each column's range among the rows with events and among those without, and first answers.

    The least values are negated, so that all merge by their maximum.
    """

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
    separating = _separating(problem, survey.ranges)
    if family.is_log_concave:
        empty.reach = survey.reach
    if separating & {*problem.unpenalised}:
        raise _separated(problem, family, separating)
    try:
        for each, answer in zip(solvers, answers, strict=True):
            each.set_out(answer)
        find_modes(source, solvers, checked=widest)
    except np.linalg.LinAlgError:
        empty.is_done = False
    if family.is_log_concave and not empty.is_done:
        raise _separated(problem, family, separating)
    notes = tuple(_separation_note(problem, family, separating))
    warnings: tuple[str, ...] = ()
    if (width := len(widest.columns)) == source.unpenalised + source.width:
        response, sums = problem.design.response, widest.answer.checks
        warnings = tuple(family.fit_warnings(response, sums, source.count, width, widest.gain))
    longest = float(np.linalg.norm(survey.reach)), survey.longest
    return InitialFits(widest, empty, null, notes, warnings, longest, *survey.sums.tolist())


def _survey(queries: Sequence[Query], unpenalised: int, rows: Rows, batch: Batch) -> _Survey:
    flat = batch.family.flat_side(batch.y)
    sides = flat >= 0, flat <= 0  # rows with events, and rows that could have more
    ranges = np.full((2, 2, rows.X.shape[1]), -np.inf)
    for side, chosen in zip(ranges, sides, strict=True):
        if chosen.any():
            X = rows.X.T[:, chosen] if 4 * chosen.sum() < len(chosen) else rows.X.T
            where = chosen if X.shape[1] == len(chosen) else True
            X = X.astype(float, copy=False)
            side[0] = -X.min(axis=1, where=where, initial=np.inf)
            side[1] = X.max(axis=1, where=where, initial=-np.inf)
    longest = float(
        np.einsum("ji,ji->i", batch.Z[unpenalised:], batch.Z[unpenalised:]).max() ** 0.5
    )
    reach = np.abs(batch.Z[:unpenalised]).max(axis=1)
    family = batch.family
    sums = np.array([family.least_loss(batch.y, batch.weights), family.observations(batch.weights)])
    return _Survey(ranges, reach, answer_all(queries, batch), longest, sums)


def _merge(first: _Survey, second: _Survey) -> _Survey:
    return _Survey(
        np.maximum(first.ranges, second.ranges),
        np.maximum(first.reach, second.reach),
        merge_answers(first.found, second.found),
        max(first.longest, second.longest),
        first.sums + second.sums,
    )


def _separating(problem: Problem, ranges: np.ndarray) -> set[int]:
    """Return the columns along which, alone, the likelihood never stops rising."""
    (event_low, event_high), (other_low, other_high) = ranges * [[-1], [1]]
    if problem.design.is_centred:
        marked = (other_high <= event_low) | (event_high <= other_low)
    else:
        marked = ((other_high <= 0) & (event_low >= 0)) | ((event_high <= 0) & (other_low >= 0))
    return {*np.flatnonzero(marked).tolist()} & {*problem.candidates, *problem.unpenalised}


def _separated(problem: Problem, family: RowFamily, separating: set[int]) -> DSSSError:
    names = [problem.design.columns[j] for j in problem.unpenalised]
    alone = [problem.design.columns[j] for j in problem.unpenalised if j in separating]
    if not names:
        return DSSSError(
            f"No intercept could be fitted to {problem.design.response!r}. Check the offsets, "
            "which are on the scale of the link, as in offset(log(exposure))."
        )
    what = family.separated.format(response=problem.design.response)
    if alone:
        culprit = f"column {alone[0]!r} separates"
    else:
        culprit = f"columns together ({listing(names)}) separate"
    return DSSSError(
        f"Perfect separation: the always {culprit} {what}, and under the "
        "flat prior of always a coefficient would be infinite. Take it out of always, so that the "
        "slab holds it, or merge rare levels."
    )


def _separation_note(problem: Problem, family: RowFamily, separating: set[int]) -> Iterator[str]:
    if names := [problem.design.columns[j] for j in sorted(separating)]:
        what = family.separated.format(response=problem.design.response)
        verb, whose = ("separates", "its") if len(names) == 1 else ("each separate", "their")
        yield (
            f"Perfect separation: {listing(names)} {verb} {what}, ties "
            f"aside. The data bound {whose} effect on one side only, so the size comes from the "
            "prior: read the interval's nearer end, not the mean."
        )
