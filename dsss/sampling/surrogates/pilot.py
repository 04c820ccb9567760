"""The first look at the rows: the mode of the full model, and what is awkward about the data."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, listing
from dsss.data.rows import Rows
from dsss.model.problem import Problem
from dsss.sampling.surrogates import readings
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.modes import Climb, climb
from dsss.sampling.surrogates.readings import Probe, Reading
from dsss.sampling.surrogates.shapes import ShapePrior
from dsss.sampling.surrogates.source import Source

_OVERDISPERSED, _SIGNIFICANT = 1.25, 3.0  # Pearson's ratio, and the score test's z


class Pilot(NamedTuple):
    """The modes of three models, and advice.

    `widest` has every column, unless the rows are too few for that to be a guide. `empty` has the
    fixed columns, and `null` only the intercept, if any. `longest` bounds the length of a row's
    fixed coordinates, and of its others. `least_loss` is that of a perfect fit to each row.
    """

    widest: Climb
    empty: Climb
    null: Climb
    notes: tuple[str, ...]
    longest: tuple[float, float]
    least_loss: float


class _Survey(NamedTuple):
    """Each column's range among the rows with events and among those without, and first readings.

    The least values are negated, so that all merge by their maximum.
    """

    ranges: np.ndarray
    reach: np.ndarray
    found: list[Reading]
    longest: float = np.inf
    least_loss: float = 0.0


def run_pilot(
    problem: Problem, source: Source, prior: ShapePrior, typical: float, ridge: float
) -> Pilot:
    """Find the modes, or refuse data in which the fixed coefficients have none."""
    spare = source.count / (source.fixed + source.width)
    is_binomial = source.family.name == "binomial"
    is_guide = not source.is_held or source.width <= 30 or spare > (5 if is_binomial else 1.5)
    models = [
        source.columns(None if is_guide else np.arange(0)),
        np.arange(source.fixed),
        np.arange(int(problem.design.intercept)),
    ]
    climbs = [Climb(source, each, np.zeros(len(each)), prior.start, ridge) for each in models]
    probes = [each.probe(prior, typical) for each in climbs]
    if source.family.name == "student":
        survey = _Survey(np.empty(0), np.zeros(source.fixed), source.read(probes))
    else:
        survey = source.survey(partial(_survey, probes, source.fixed), _merge)
    widest, empty, null = climbs
    empty.reach, separating = survey.reach, _separating(problem, survey.ranges)
    if separating & {*problem.fixed}:
        raise _separated(problem, separating)
    try:
        for each, reading in zip(climbs, survey.found, strict=True):
            each.set_out(reading)
        climb(source, climbs, prior)
    except np.linalg.LinAlgError:
        empty.is_done = False
    if source.family.name != "student" and not empty.is_done:
        raise _separated(problem, separating)
    notes = (*_separation_note(problem, separating), *_dispersion_note(problem, source, widest))
    longest = float(np.linalg.norm(survey.reach)), survey.longest
    return Pilot(widest, empty, null, notes, longest, survey.least_loss)


def _survey(probes: Sequence[Probe], fixed: int, rows: Rows, batch: Batch) -> _Survey:
    # A count is never as large as it can be, so every row of counts also lacks events.
    sides = batch.y > 0, (batch.y < 1) | (batch.family.name != "binomial")
    ranges = np.full((2, 2, rows.X.shape[1]), -np.inf)
    for side, chosen in zip(ranges, sides, strict=True):
        if chosen.any():
            X = rows.X.T[:, chosen] if 4 * chosen.sum() < len(chosen) else rows.X.T
            where = chosen if X.shape[1] == len(chosen) else True
            X = X.astype(float, copy=False)
            side[0] = -X.min(axis=1, where=where, initial=np.inf)
            side[1] = X.max(axis=1, where=where, initial=-np.inf)
    longest = float(np.einsum("ji,ji->i", batch.Z[fixed:], batch.Z[fixed:]).max() ** 0.5)
    reach = np.abs(batch.Z[:fixed]).max(axis=1)
    return _Survey(ranges, reach, readings.read(probes, batch), longest, batch.least_loss())


def _merge(first: _Survey, second: _Survey) -> _Survey:
    return _Survey(
        np.maximum(first.ranges, second.ranges),
        np.maximum(first.reach, second.reach),
        readings.merge(first.found, second.found),
        max(first.longest, second.longest),
        first.least_loss + second.least_loss,
    )


def _separating(problem: Problem, ranges: np.ndarray) -> set[int]:
    """Return the columns along which, alone, the likelihood never stops rising."""
    if not ranges.size:
        return set()
    (event_low, event_high), (other_low, other_high) = ranges * [[-1], [1]]
    if problem.design.intercept:
        marked = (other_high <= event_low) | (event_high <= other_low)
    else:
        marked = ((other_high <= 0) & (event_low >= 0)) | ((event_high <= 0) & (other_low >= 0))
    return {*np.flatnonzero(marked).tolist()} & {*problem.candidates, *problem.fixed}


def _what_is_separated(problem: Problem) -> str:
    if problem.family.name == "binomial":
        return f"the events of {problem.design.response!r} from the other trials"
    return f"some zero counts of {problem.design.response!r} from all the other rows"


def _separated(problem: Problem, separating: set[int]) -> DSSSError:
    names = [problem.design.columns[j] for j in problem.fixed]
    alone = [problem.design.columns[j] for j in problem.fixed if j in separating]
    if not names:
        return DSSSError(
            f"No intercept could be fitted to {problem.design.response!r}. Check the offsets, "
            "which are on the scale of the link, as in offset(log(exposure))."
        )
    if alone:
        culprit = f"column {alone[0]!r} separates"
    else:
        culprit = f"columns together ({listing(names)}) separate"
    return DSSSError(
        f"Perfect separation: the always {culprit} {_what_is_separated(problem)}, and under the "
        "flat prior of always a coefficient would be infinite. Take it out of always, so that the "
        "slab holds it, or merge rare levels."
    )


def _separation_note(problem: Problem, separating: set[int]) -> Iterator[str]:
    if names := [problem.design.columns[j] for j in sorted(separating)]:
        verb, whose = ("separates", "its") if len(names) == 1 else ("each separate", "their")
        yield (
            f"Perfect separation: {listing(names)} {verb} {_what_is_separated(problem)}, ties "
            f"aside. The data bound {whose} effect on one side only, so the size comes from the "
            "prior: read the interval's nearer end, not the mean."
        )


def _dispersion_note(problem: Problem, source: Source, widest: Climb) -> Iterator[str]:
    if source.family.name != "poisson" or len(widest.columns) < source.fixed + source.width:
        return
    count, pearson, excess, squares = widest.reading.dispersion
    if source.count < len(widest.columns) + 2:
        return
    left = 1 - len(widest.columns) / source.count
    ratio = (pearson - widest.gain) / (count * left)
    if ratio > _OVERDISPERSED and excess > _SIGNIFICANT * np.sqrt(2 * squares):
        yield (
            f"The counts of {problem.design.response!r} are overdispersed: with every column in, "
            f"their variance is {min(ratio, 1e15):,.1f} times a Poisson count's. Effects then look "
            "far surer than they are. Use family='negative_binomial'."
        )
