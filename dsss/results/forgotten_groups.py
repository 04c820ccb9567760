"""Finding a column that splits the residuals into groups, while the data are still at hand."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from dsss.data.groupings import PossibleGrouping
from dsss.data.observed import Observed
from dsss.results.mean_fit import MeanFit
from dsss.results.notes.note import Note
from dsss.results.posterior import Posterior
from dsss.results.record import FitRecord
from dsss.tables.names import as_typed

_LEVEL = 0.002  # the nominal chance of a false alarm on a whole table
_DESIGN_EFFECT = 1.25  # long tables are never quite independent, so it must also cost something
_PREDICTOR_CORRELATION = 0.01  # no line fits years of schooling exactly, either
_ROUGH = 1 / 3
_RUNS, _RUN = 20, 10_000  # the rows looked at in a long table: whole runs, to keep small groups
_MOST_NAMED = 3


class _Split(NamedTuple):
    """How a column splits the rows' scores.

    Attributes
    ----------
    z : float
        The score statistic for a variance between the groups.
    chance : float
        Its p-value.
    design_effect : float
        The variance of a group's mean, over that if its rows were independent.
    correlation : float
        That between two rows of a group.
    """

    column: PossibleGrouping
    groups: int
    z: float
    chance: float
    design_effect: float
    correlation: float

    def is_clear(self, level: float) -> bool:
        """Tell whether the groups differ beyond chance, and by enough to matter."""
        least = _PREDICTOR_CORRELATION if self.column.is_predictor else 0
        return (
            self.chance < level
            and self.design_effect >= _DESIGN_EFFECT
            and self.correlation >= least
        )


def forgotten_groups(record: FitRecord, observed: Observed) -> Iterator[Note]:
    """Name the columns whose groups clearly differ, given the average of all models at δ = 0."""
    if observed.groupings is None or observed.scan is None:
        return
    places = np.concatenate(observed.scan(lambda rows: [np.asarray(rows.places)], list.__add__))
    looked_at = np.arange(len(places))
    if len(places) > _RUNS * _RUN:
        starts = np.linspace(0, len(places) - _RUN, _RUNS).astype(np.intp)
        looked_at = (starts[:, None] + np.arange(_RUN)).ravel()
    columns = observed.groupings(places[looked_at])
    if (first := next(columns, None)) is None:
        return
    scores = _scores(record, observed)[looked_at]
    splits = [_split(column, scores) for column in chain([first], columns)]
    level, named = _LEVEL / len(splits), list[_Split]()
    while len(named) < _MOST_NAMED and (clear := [s for s in splits if s and s.is_clear(level)]):
        # A column that is constant within the true groups splits the rows too, but less well.
        best = max(
            clear, key=lambda each: (not each.column.is_predictor, each.correlation * each.z)
        )
        named.append(best)
        codes = best.column.codes + 1
        scores = scores - (np.bincount(codes, scores) / np.maximum(np.bincount(codes), 1))[codes]
        splits = [_split(each.column, scores) for each in clear if each is not best]
    if named:
        yield Note(_sentence(named, len(looked_at) < len(places)), urgent=True)


def _scores(record: FitRecord, observed: Observed) -> np.ndarray:
    """Return each row's slope of the log likelihood, which has mean 0 whatever its predictors."""
    assert observed.scan is not None
    problem = record.problem
    fit = MeanFit.of(problem, Posterior(record, 0.0)._coefficients)
    runs = observed.scan(
        lambda rows: [(rows.y, fit.linear(rows), rows.weights, rows.times)], list.__add__
    )
    y, linear, weights, times = (
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*runs, strict=True)
    )
    assert y is not None and linear is not None
    family = problem.family.with_times(times)
    scores = family.scores(y, linear, np.ones(len(y)) if weights is None else weights)
    scores = scores / max(abs(scores).max(), np.finfo(float).tiny)
    return scores - scores.mean()


def _split(column: PossibleGrouping, scores: np.ndarray) -> _Split | None:
    """Test the products of the scores of all pairs of rows that share a group."""
    known = column.codes >= 0
    if known.mean() < 0.5:  # a cause of death, say; and grouping by it would drop most rows
        return None
    codes, scores = column.codes[known], scores[known]
    squared = scores * scores
    sizes, sums, squares, fourths = (
        np.bincount(codes, x) for x in (None, scores, squared, squared**2)
    )
    variance, pairs = squared.mean(), 1 - 1 / sizes
    if not variance > 0 or (df := pairs.sum()) < 2:
        return None
    excess = np.sum((sums**2 - squares) / sizes)
    # The rows' own variances guard against wild or unequal ones, and the common one against luck.
    spread = 2 * max(np.sum((squares**2 - fourths) / sizes**2), df * variance**2)
    z = excess / np.sqrt(spread)
    chance = special.chdtrc(df, max(df + z * np.sqrt(2 * df), 0))
    between = excess / (sizes - 1).sum()
    if column.is_numeric and not _is_rough(sums / sizes, sizes, variance - between, between):
        return None
    design_effect = 1 + excess / (len(sizes) * variance)
    return _Split(column, len(sizes), z, chance, design_effect, min(between / variance, 1.0))


def _is_rough(means: np.ndarray, sizes: np.ndarray, within: float, between: float) -> bool:
    """Tell whether neighbouring numbers differ as labels would, and not along a smooth curve."""
    noise = 1 / sizes[1:] + 1 / sizes[:-1]
    steps = np.sum(np.diff(means) ** 2 / noise - within) / np.sum(2 / noise)
    return bool(steps >= _ROUGH * between)


def _sentence(splits: list[_Split], is_sampled: bool) -> str:
    best, *others = splits
    name = best.column.name
    groups = f"{best.groups:,}{' or more' * is_sampled} groups"
    remedy = f"Add (1 | {as_typed(name)}) to the formula"
    if best.column.is_predictor:
        remedy = f"If its values are labels, put (1 | {as_typed(name)}) in its place"
    text = (
        f"The rows seem not to be independent: {name!r} splits the residuals into {groups} "
        f"that clearly differ (correlation {best.correlation:.2g} within a group). Columns that "
        f"vary mostly between such groups look surer than they are. {remedy}."
    )
    if rivals := [each for each in others if not each.column.is_predictor]:
        terms = " and ".join(f"(1 | {as_typed(each.column.name)})" for each in rivals)
        text += f" Consider {terms} too."
    return text
