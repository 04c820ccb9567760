"""Grambsch and Therneau's score test of whether a term's effect changes over the follow-up."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from dsss._util.errors import listing
from dsss.results.notes.note import Note
from dsss.results.survival.cohort import Cohort, some

_LEVEL = 0.01  # the chance of a false alarm on a whole table
# Long tables are never quite proportional, so the log hazard ratio per s.d. must also change by:
_LEAST_CHANGE = 0.1
_MOST_COLUMNS, _EVENTS_PER_COLUMN = 100, 5
_RANK = 1e-8
_STEP = 4096


def nonproportional_terms(
    cohort: Cohort, linear: np.ndarray, Z: np.ndarray, terms: Mapping[str, Sequence[int]]
) -> Iterator[Note]:
    """Name the terms whose effects clearly change. Of too many, only the first are tested."""
    room = min(_MOST_COLUMNS, len(cohort.sets.shares) // _EVENTS_PER_COLUMN)
    tested = {}
    for name, columns in terms.items():
        if len(columns) <= room:
            tested[name], room = columns, room - len(columns)
    found = trend_tests(cohort, linear, Z, tested) if tested else {}
    clear = sorted(
        (chance, name)
        for name, (chance, change) in found.items()
        if chance * len(found) < _LEVEL and change >= _LEAST_CHANGE
    )
    if clear:
        yield Note(
            f"Hazards are not proportional for {listing([name for _, name in clear])}. Such an "
            "effect changes over the follow-up, so its hazard ratio is an average over time, and "
            "survival curves may be off. Move a factor into strata(...), or split the time into "
            "start-stop rows and let the term interact with the period."
        )


def trend_tests(
    cohort: Cohort, linear: np.ndarray, Z: np.ndarray, terms: Mapping[str, Sequence[int]]
) -> dict[str, tuple[float, float]]:
    """Return for each term a p-value, and its change per s.d. from the first event to the last.

    The score is that of a trend in the rank of time, less what all the terms' own scores explain,
    so that `linear` need not be at the maximum. Of its variance under the model and that among
    the events, the one that gives the larger p-value counts: the first alone fails for rare levels.
    """
    columns = sorted(j for each in terms.values() for j in each)
    Z, time, sets = some(Z, columns), cohort.elapsed - 0.5, cohort.sets
    sd = np.sqrt(np.einsum("ji,ji->j", Z, Z) / len(linear))
    means, residuals = cohort.schoenfeld(linear, Z)
    residuals *= cohort.weights[sets.event_rows] / sd[:, None]

    def information(scales: np.ndarray) -> np.ndarray:
        expected = cohort.kernel.expected(linear, scales)
        spans = (slice(at, at + _STEP) for at in range(0, len(linear), _STEP))
        products = sum(Z[:, span] * expected[span] @ Z[:, span].T for span in spans)
        return (products - means * (scales * sets.factor_weights) @ means.T) / np.outer(sd, sd)

    level = information(np.ones(len(time)))
    mixed = information(time + 0.5) - level / 2  # the scales may not be negative
    slopes = mixed @ np.linalg.pinv(level, _RANK, hermitian=True)
    variance = information(time**2) - slopes @ mixed
    scores = residuals * time - slopes @ residuals
    found = {}
    for name, own in terms.items():
        at = np.searchsorted(columns, own)
        sizes, axes = np.linalg.eigh(variance[np.ix_(at, at)])
        if not (kept := sizes > _RANK * sets.factor_weights.sum()).any():
            continue
        axes = axes[:, kept] / np.sqrt(sizes[kept])
        parts = axes.T @ scores[at]
        score = parts.sum(axis=1)
        robust = score @ np.linalg.lstsq(parts @ parts.T, score, rcond=None)[0]
        change = np.std(axes @ score / sd[at] @ Z[at])
        found[name] = float(special.chdtrc(len(score), min(score @ score, robust))), float(change)
    return found


def strength_over_time(cohort: Cohort, linear: np.ndarray, groups: int) -> np.ndarray:
    """Return for groups of events in order of time: that time, and the fit's slope with its s.e.

    The slope is one Newton step from 1 for the coefficient of `linear`.
    """
    sets, centred = cohort.sets, linear - linear.mean()
    (mean, square), (residual, _) = cohort.schoenfeld(linear, np.stack([centred, centred**2]))
    group = np.unique((cohort.elapsed * groups).astype(int), return_inverse=True)[1]
    count, time, score, information = (
        np.bincount(group, each)
        for each in (
            sets.factor_weights,
            sets.factor_weights * sets.times[sets.factor_times],
            cohort.weights[sets.event_rows] * residual,
            sets.factor_weights * (square - mean**2),
        )
    )
    known = information > _RANK * count
    information = information[known]
    return np.stack([(time / count)[known], 1 + score[known] / information, information**-0.5])
