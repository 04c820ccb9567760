"""Finding the rows that normal noise cannot explain, while the data are still at hand."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from dsss.data.moments import is_binary
from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.results.mean_fit import MeanFit
from dsss.results.notes.note import Note
from dsss.results.posterior import Posterior
from dsss.results.record import FitRecord
from dsss.tables.table import plain

_LEVEL = 0.01  # the chance of a false alarm on a whole table
_MOST_SUSPECTS = 500
_MOST_NAMED = 3
# Long tables are never quite normal, so a rejection must also be gross, or cost something.
_GROSS, _COSTLY = 10.0, 0.05
_URGENT = 0.25  # of the squared error


class _Suspects(NamedTuple):
    """The largest weighted residuals so far, in descending order, and a share of the weights."""

    distances: np.ndarray
    labels: pd.Index
    mean_weight: float


def outlying_rows(record: FitRecord, observed: Observed) -> Iterator[Note]:
    """Name the rows that lie too far from the average of all models at δ = 0."""
    problem, numbers = record.problem, observed.numbers
    binary = is_binary(numbers.y) if isinstance(numbers, Rows) else numbers.binary
    if binary or observed.scan is None or not problem.family.moments_suffice:
        return
    average = Posterior(record, 0.0)
    fit = MeanFit.of(problem, average._coefficients)
    measure = partial(_measure, fit, np.sqrt(average.sigma2), problem.nobs)
    if observed.extremes is None:
        distances, labels, mean_weight = observed.scan(measure, _merge)
    else:
        distances, labels, mean_weight = measure(observed.extremes)._replace(mean_weight=1.0)
    df = problem.likelihood.df + problem.nobs * (1 - problem.weight_factor)  # of all the rows
    squares = (distances[: max(int(df) // 5, 1)] / np.sqrt(mean_weight)) ** 2
    count, farthest = _rejected(squares, problem.nobs, df)
    share = min(squares[:count].sum() / df, 1.0)
    if count and (share >= _COSTLY or farthest >= _GROSS):
        yield Note(_sentence(labels[:count], farthest, share), urgent=share >= _URGENT)


def _measure(fit: MeanFit, noise_sd: float, nobs: int, rows: Rows) -> _Suspects:
    distances = abs(rows.y - fit.linear(rows)) / noise_sd
    weight = len(distances) / nobs
    if rows.weights is not None:
        distances, weight = distances * np.sqrt(rows.weights), float(np.sum(rows.weights / nobs))
    labels = pd.RangeIndex(len(distances)) if rows.labels is None else rows.labels
    return _largest(distances, labels, weight)


def _merge(first: _Suspects, second: _Suspects) -> _Suspects:
    return _largest(
        np.r_[first.distances, second.distances],
        first.labels.append(second.labels),
        first.mean_weight + second.mean_weight,
    )


def _largest(distances: np.ndarray, labels: pd.Index, mean_weight: float) -> _Suspects:
    kept = np.argpartition(-distances, min(_MOST_SUSPECTS, len(distances) - 1))[:_MOST_SUSPECTS]
    kept = kept[np.argsort(-distances[kept])]
    return _Suspects(distances[kept], labels[kept], mean_weight)


def _rejected(squares: np.ndarray, nobs: int, df: float) -> tuple[int, float]:
    """Return how many rows are outliers, and the farthest one's distance in s.d. of the rest.

    `squares` are in units of the noise variance, so that all rows together have about `df`. As in
    Rosner's test, each row is judged without the larger ones, which therefore cannot mask it.
    """
    removed = np.arange(1, len(squares) + 1)
    variances = np.maximum(df - squares.cumsum(), 1e-12) / (df - removed)
    chances = 2 * special.stdtr(df - removed, -np.sqrt(squares / variances))
    # Trimming shrinks the variance even of normal rows, so each further step gets a lower level.
    beyond = np.flatnonzero(chances * nobs * removed < _LEVEL)
    if not len(beyond):
        return 0, 0.0
    return int(beyond[-1]) + 1, float(np.sqrt(squares[0] / variances[beyond[-1]]))


def _sentence(labels: pd.Index, farthest: float, share: float) -> str:
    names = [f"{plain(label)!r:.40}" for label in labels[:_MOST_NAMED]]
    if len(labels) > len(names):
        names.append(f"{len(labels) - len(names):,} more")
    if len(names) == 1:
        opening, them = f"Row {names[0]} lies {farthest:,.0f} s.d. from the fit and holds", "it"
    else:
        rows = f"{', '.join(names[:-1])} and {names[-1]}"
        opening, them = f"Rows {rows} lie up to {farthest:,.0f} s.d. out and hold", "them"
    amount = f"{min(share, 0.99):.0%}" if share >= 0.01 else "under 1%"
    return f"{opening} {amount} of the squared error. Check {them}, or use family='student'."
