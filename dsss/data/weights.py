"""How many observations the weights stand for, and whether they look like counts of rows at all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.observed import Observed, Scan, T
from dsss.data.rows import Rows, Weighting

_PATTERNS, _HASHED_COLUMNS = 2_000, 50
_OVERSTATED = 1.25  # weights that are not whole, over their effective size
_LARGE = 5.0  # the mean of whole weights
_FEWEST_ROWS, _ROWS_PER_CELL, _SMALL = 30, 10, 20
_MISSED = 3.0  # people with another response, whose absence is no chance
_SHARED = 1.1  # rows for each value of the response, as with exact times


class _Census(NamedTuple):
    """The weights as given. A row of several trials counts once for each, in `total` and `norm`.

    `cells` has the rows and the weight of each response, for a sample of the predictors' patterns:
    those of lowest hash, so that every run of rows samples the same ones.
    """

    rows: int
    total: float
    norm: float
    are_whole: bool
    are_trials: bool
    cells: pd.DataFrame

    @classmethod
    def of(cls, rows: Rows) -> "_Census":
        assert rows.weights is not None
        trials = 1.0 if rows.trials is None else rows.trials
        given = rows.weights / trials
        norm = float(given.max() * np.sqrt(np.sum(trials * (given / given.max()) ** 2)))
        are_whole = np.allclose(given, given.round(), rtol=1e-9, atol=0)
        are_trials = rows.trials is None and not np.allclose(rows.y, rows.y.round())
        keys = [*rows.X.T[:_HASHED_COLUMNS], *(term.codes for term in rows.random)]
        pattern = pd.util.hash_pandas_object(pd.DataFrame(np.transpose(keys)), index=False)
        y = rows.y if rows.times is None else rows.y + 2 * rows.times[:, 1]
        cells = pd.DataFrame({"pattern": pattern, "y": y, "rows": 1, "weight": given})
        return cls(len(y), float(rows.weights.sum()), norm, are_whole, are_trials, _pooled(cells))

    def merge(self, other: "_Census") -> "_Census":
        return _Census(
            self.rows + other.rows,
            self.total + other.total,
            float(np.hypot(self.norm, other.norm)),
            self.are_whole and other.are_whole,
            self.are_trials or other.are_trials,
            _pooled(pd.concat([self.cells, other.cells])),
        )

    @property
    def effective(self) -> float:
        """Kish's effective size."""
        return (self.total / self.norm) ** 2

    @property
    def look_sampled(self) -> bool:
        """Whether the rows seem to be people, each with a weight, and not the cells of a table.

        Among many people who share their predictors, the response varies. A table therefore has
        several responses for each pattern of predictors, and few rows for each of those.
        """
        if self.are_trials or self.total < _OVERSTATED * self.effective:
            return False
        if not self.are_whole:
            return True
        count, weight = self.cells[["rows", "weight"]].sum()
        if self.rows < _FEWEST_ROWS or weight < _LARGE * count:
            return False
        weights, responses = self.cells["weight"], self.cells.groupby("y")["weight"]
        others = weights * (1 - responses.transform("sum") / weight)  # to expect beside each cell
        is_alone = ~self.cells["pattern"].duplicated(keep=False)
        unvaried = weights[is_alone & (others > _MISSED)].sum()
        # A crossed table has repeats too, if the formula omits factors: equally many of each.
        is_crossed = self.cells.groupby("pattern")["rows"].sum().nunique() == 1
        # Chance empties some of its cells only if others are small.
        has_small = (weights / self.cells["rows"]).min() < _SMALL
        has_repeats = (
            count > len(self.cells) * (_ROWS_PER_CELL if has_small else 1) and not is_crossed
        )
        return bool(unvaried > weight / 2 or has_repeats or count < _SHARED * responses.ngroups)


def _pooled(cells: pd.DataFrame) -> pd.DataFrame:
    last = np.unique(cells["pattern"])[:_PATTERNS][-1]
    pooled = cells[cells["pattern"] <= last].groupby(["pattern", "y"], as_index=False).sum()
    return pooled.head(50 * _PATTERNS)


def weigh(observed: Observed, has_weights: bool, weight_type: str | None) -> Observed:
    """Return the data with their `weighting`, and with sampling weights scaled."""
    family, scan = observed.design.family, observed.scan
    if weight_type and not has_weights:
        raise DSSSError(
            f"weight_type={weight_type!r} says what the weights are, but none are given."
        )
    if not has_weights or (family.has_noise and not weight_type):
        return observed
    if family.has_noise:
        _check_linear(observed, weight_type)
    assert scan is not None
    if not isinstance(observed.numbers, Rows) and not observed.numbers.rows:
        return observed
    census = scan(_Census.of, _Census.merge)
    are_trials = census.are_trials and not family.has_noise
    if weight_type != "sampling":
        is_suspect = weight_type is None and census.look_sampled
        weighting = Weighting(census.total, census.effective, census.total, are_trials, is_suspect)
        return replace(observed, weighting=weighting)
    if are_trials:
        raise DSSSError(
            f"The response {observed.design.response!r} has shares, so its weights are numbers of "
            "trials. With weight_type='sampling', write it as cbind(successes, failures)."
        )
    if family.has_noise:  # each row counts once, and `prepare` tempers the likelihood
        weighting = Weighting(float(census.rows), census.effective, census.effective)
        return replace(observed, weighting=weighting)
    weighting = Weighting(census.total, census.effective, census.effective)
    filled = observed.filled and weighting.scaled(observed.filled)
    return replace(observed, scan=_Scaled(scan, weighting), filled=filled, weighting=weighting)


def _check_linear(observed: Observed, weight_type: str | None) -> None:
    design = observed.design
    if weight_type == "frequency":
        raise DSSSError(
            f"Under {design.family.model_name()} weights are precisions, and cannot be "
            "frequencies. Repeat each row as often as it occurs."
        )
    limits = {
        f"with {design.family.model_name()}": not design.family.moments_suffice,
        "in a linear model with random terms": bool(design.random),
        "in a linear model with missing='impute'": observed.has_gaps,
    }
    if where := next((text for text, applies in limits.items() if applies), None):
        raise DSSSError(
            f"weight_type='sampling' is not available {where}. Without it the weights are "
            "precisions: the estimates suit a survey, but their intervals are too narrow."
        )


@dataclass(frozen=True)
class _Scaled:
    """A `Scan` whose rows have their weights scaled."""

    scan: Scan
    weighting: Weighting

    def __call__(self, work: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        return self.scan(partial(_on_scaled, self.weighting, work), merge)


def _on_scaled(weighting: Weighting, work: Callable[[Rows], T], rows: Rows) -> T:
    return work(weighting.scaled(rows))
