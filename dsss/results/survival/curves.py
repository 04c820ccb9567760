"""The chance that a new row outlasts each time, with pointwise bands."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dsss._util.errors import DSSSError, warn
from dsss.data.new_rows import NewRows
from dsss.model.baseline import MAX_STRATA, Baseline, Survival
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients, check_alpha
from dsss.results.filled_rows import WithDepartures, fill_rows
from dsss.results.mixed_prediction import MixedCoefficients, MixedRows
from dsss.results.record import FitRecord
from dsss.results.survival.baselines import picked_draws
from dsss.tables.table import plain

_CELLS = 2**20
_GOLDEN = (5**0.5 - 1) / 2
_PARTS = ("mean", "lower", "upper")


def survival_of(problem: Problem) -> Survival:
    """Return what a fit keeps for its curves, or say why it has none."""
    if problem.survival is None:
        raise DSSSError(
            "Survival curves need a fit of a time to an event, as in 'Surv(time, status) ~ .', "
            f"and this one has {problem.family.model_name()}."
        )
    if not problem.survival.baselines:
        raise DSSSError(
            f"This fit has {len(problem.survival.ends):,} strata, and keeps no survival curves "
            f"past the limit of {MAX_STRATA}. predict gives relative hazards."
        )
    return problem.survival


class SurvivalCurves:
    """Those of one posterior: the average at `delta`, or with None the selected model."""

    def __init__(
        self,
        record: FitRecord,
        coefficients: Coefficients,
        delta: float | None,
        random: bool = True,
    ) -> None:
        if not isinstance(random, bool | np.bool_):
            raise DSSSError(f"random must be True or False, not {random!r}.")
        self._problem, self._coefficients = record.problem, coefficients
        self._mixed = MixedCoefficients(coefficients) if random and record.problem.random else None
        self.survival = survival_of(record.problem)
        place = -1 if delta is None else list(record.path.samples).index(delta)
        self._baseline = self.survival.baselines[place]
        self._draws = picked_draws(self._mixed or coefficients, len(self._baseline.drawn))
        self._advice = "Survival curves need the strata, and every column that " + (
            "the selected model uses." if delta is None else "any model uses."
        )

    def read(self, data: Any) -> tuple[NewRows, np.ndarray]:
        """Return new rows, and each one's stratum or NaN."""
        design, columns = self._problem.design, self._coefficients.positions
        rows = NewRows(
            design, columns, data, self._advice, design.strata_columns, bool(self._mixed)
        )
        rows.require(design.strata_columns, self._advice)
        return rows, design.stratum(rows.data)

    def table(self, data: Any, times: Any, interval: str | None, alpha: float) -> pd.DataFrame:
        """Do the work of `Results.predict_survival`."""
        if not (interval is None or (isinstance(interval, str) and interval == "mean")):
            raise DSSSError(f"interval must be None or 'mean', not {interval!r}.")
        check_alpha(alpha)
        times = _read_times(times)
        rows, strata = self.read(data)
        every = np.arange(len(strata))
        found = self.at(rows, every, strata, times.astype(float), alpha if interval else None)
        known = strata[~np.isnan(strata)].astype(np.intp)
        if len(known) and times.max() > (end := self.survival.ends[known].min()):
            whose = " of a stratum" * (len(self.survival.ends) > 1)
            warn(
                f"The follow-up{whose} ends at time {end:g}. The data tell nothing of later "
                "times, at which the curves just keep their last value."
            )
        columns = pd.Index(times, name="time")
        if interval:
            columns = pd.MultiIndex.from_product([_PARTS, columns])
        return pd.DataFrame(found.reshape(len(strata), len(columns)), rows.index, columns)

    def at(
        self,
        rows: NewRows,
        wanted: np.ndarray,
        strata: np.ndarray,
        times: np.ndarray,
        alpha: float | None,
    ) -> np.ndarray:
        """Return `wanted` rows × 1 × times of means, or with `alpha` the bands' ends too."""
        found = np.full((len(wanted), 1 if alpha is None else 3, len(times)), np.nan)
        step = max(_CELLS // (len(times) * len(self._draws)), 1)
        for span, matrix, offset in rows.blocks():
            is_left_out = ~np.isin(span.start + np.arange(len(matrix)), wanted) | np.isnan(offset)
            matrix, departures = self._filled(rows.data.iloc[span], matrix, is_left_out)
            matrix = self._problem.centred(matrix, self._coefficients.positions)
            is_left_out |= np.isnan(matrix).any(axis=1)
            both: np.ndarray | MixedRows = matrix
            if self._mixed:
                is_grouped, groups = rows.groups(span)
                both, is_left_out = self._mixed.rows(matrix, groups), is_left_out | ~is_grouped
            own = np.where(is_left_out, np.nan, strata[span])
            for stratum in np.unique(own[~np.isnan(own)]):
                hazards, errors = _hazards(self.survival, self._baseline, stratum, times)
                members = np.flatnonzero(own == stratum)
                for part in np.split(members, range(step, len(members), step)):
                    with np.errstate(over="ignore", invalid="ignore"):
                        linear = both[part] @ self._draws.T + offset[part, None]
                    for k, row in enumerate(part.tolist() if departures else ()):
                        linear[k] += departures.get(row, 0)
                    if (wrong := ~np.isfinite(linear).all(axis=1)).any():
                        label = plain(rows.index[span][part[wrong.argmax()]])
                        raise DSSSError(f"The hazard of row {label!r} overflows. Check its values.")
                    places = np.searchsorted(wanted, span.start + part)
                    found[places] = _summarise(linear, hazards, errors, alpha)
        return found

    def _filled(
        self, data: pd.DataFrame, matrix: np.ndarray, is_left_out: np.ndarray
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Fill the gaps, if the fit can. Also return by row what they add to each draw."""
        gaps = np.flatnonzero(np.isnan(matrix).any(axis=1) & ~is_left_out)
        departures: dict[int, np.ndarray] = {}
        if self._problem.imputation and len(gaps):
            matrix = matrix.copy()
            for filled in fill_rows(self._problem, self._coefficients, data.iloc[gaps]):
                matrix[at := gaps[filled.rows]] = filled.means
                wider = WithDepartures(self._coefficients, filled.departures)
                drawn = picked_draws(wider, len(self._draws)).T[-len(at) :]
                departures |= dict(zip(at.tolist(), drawn, strict=True))
        return matrix, departures


def _summarise(
    linear: np.ndarray, hazards: np.ndarray, errors: np.ndarray, alpha: float | None
) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        totals = np.minimum(np.exp(linear.clip(-700, 700))[:, None] * hazards, 1e300)
        mean = np.exp(-totals).mean(axis=-1)
        if alpha is None:
            return mean[:, None]
        lower, upper = np.quantile(np.exp(-totals * errors), [alpha / 2, 1 - alpha / 2], axis=-1)
    return np.stack([mean, lower, upper], axis=1)


def _hazards(
    survival: Survival, baseline: Baseline, stratum: float, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return times × draws of the cumulative hazard, and of a factor for its own error.

    Between knots, a draw's steps are in proportion to the mean's. The factor is gamma, with the
    variance of a sum of gamma increments.
    """
    low, high = np.searchsorted(survival.strata, [stratum, stratum + 1])
    count = len(baseline.drawn)
    if low == high:
        return np.zeros((len(times), count)), np.ones((len(times), count))
    own = (low <= survival.knots) & (survival.knots < high)
    knots = np.append(0, survival.knots[own] - low + 1)
    mean, drawn = (
        np.append(0, baseline.mean[low:high]),
        np.pad(baseline.drawn.T[own], ((1, 0), (0, 0))),
    )
    reached = np.searchsorted(survival.times[low:high], times, side="right")
    after = np.searchsorted(knots, reached).clip(1)
    start, stop = mean[knots[after - 1]], mean[knots[after]]
    share = ((mean[reached] - start) / np.maximum(stop - start, 1e-300))[:, None]
    step = low + (reached - 1).clip(0)
    shape = ((baseline.mean[step] / np.sqrt(baseline.variance[step])) ** 2).clip(1e-3, 1e12)
    # Every quantile once, in an order that has nothing to do with the draws'.
    levels = (np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1)) + 0.5) / count
    errors = special.gammaincinv(shape[:, None], levels) / shape[:, None]
    return (1 - share) * drawn[after - 1] + share * drawn[after], errors


def _read_times(times: Any) -> np.ndarray:
    try:
        given = np.atleast_1d(np.asarray(times))
    except ValueError:
        given = np.empty(0)
    if given.dtype.kind == "m":
        given = given / np.timedelta64(1, "D")
    if given.ndim != 1 or not given.size or given.dtype.kind not in "iuf":
        raise DSSSError(
            f"times must be one or more numbers in the units of the fit's times; got {times!r:.60}."
        )
    if (wrong := ~(np.isfinite(given) & (given >= 0))).any():
        raise DSSSError(f"times must be finite and not negative; got {given[wrong.argmax()]:g}.")
    return given
