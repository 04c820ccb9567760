"""The fitted mean as one term's variables move, with the design's other columns at their means."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion
from dsss.data.new_rows import NewRows
from dsss.data.rows import read_weights
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.formula.naming import resolve_keys
from dsss.formula.plan import weight_column
from dsss.formula.tree import columns_in
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients
from dsss.results.view import ResultsView, record_of
from dsss.tables.table import Table, plain

_POINTS = 120
_QUANTILES = (0.1, 0.5, 0.9)
_MOST_LEVELS = 40
_FEWEST_SETTINGS = 3  # however many curves each has
_MOST_VARIABLES = 4
_MOST_PARTNERS = 2000  # rows over which an interaction with other variables is averaged
_CELLS = 2**21
_ADVICE = "The effect plot holds the model's other columns at their means, so it needs them all."


class Curve(NamedTuple):
    """The mean response and its 95% interval at each `x`, given the term's other variables.

    For levels, `x` holds their positions.
    """

    given: dict[str, Any]
    x: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class TermCurves(NamedTuple):
    """What the effect plot draws.

    Attributes
    ----------
    variable : str
        The table's column that runs along the axis.
    levels : list or None
        Its levels, or None for a number.
    observed : ndarray
        Its distinct values in the rows.
    curves : list of Curve
        One for each setting of the term's other variables.
    delta : float or None
        The δ at which models are averaged; None for the selected model.
    is_selected, has_others : bool
        Whether the selected model has the term, and whether any column is held at its mean.
    hidden_levels, hidden_curves : int
        How many of the rarest were left out.
    classes : int
        How many curves each setting has: one for each ordered class, or else one.
    """

    variable: str
    levels: list[Any] | None
    observed: np.ndarray
    curves: list[Curve]
    delta: float | None
    is_selected: bool
    has_others: bool
    hidden_levels: int
    hidden_curves: int
    classes: int


def find_curves(
    results: ResultsView, term: Any, data: Any, weights: Any, delta: float | None, most: int
) -> TermCurves:
    """Return at most `most` curves: the selected model's if it has the term and `delta` is None."""
    problem = record_of(results).problem
    design = problem.design
    names, own = _resolve(design, term)
    coefficients = results._coefficients
    is_selected = not own.isdisjoint(coefficients.positions)
    if delta is not None or not is_selected:
        delta = delta or 0.0
        coefficients = results[delta]._coefficients
    if own.isdisjoint(coefficients.positions):
        raise DSSSError(f"The fit left out {term!r}, so it has no effect to draw. See its notes.")
    average = _AverageRow(problem, coefficients, names, data, weights)
    rows = average.rows

    levels = {name: _levels(design, rows[name]) for name in names}
    variable = next((name for name in names if levels[name] is None), names[0])
    shown = levels[variable]
    if shown is not None:
        common = set(rows[variable].value_counts().index[:_MOST_LEVELS])
        shown = [level for level in shown if level in common]
    settings = _settings(rows, {name: levels[name] for name in names if name != variable})
    parameters = coefficients.pooled_parameters()
    classes: list[dict[str, Any]] = [{}]
    if problem.family.has_cutpoints:
        classes = [{design.response: level} for level in coefficients.classes]
        most = max(most // len(classes), min(most, _FEWEST_SETTINGS))
    commonest = np.argsort([-len(group) for _, group in settings], kind="stable")[:most]

    curves = []
    for given, group in (settings[place] for place in sorted(commonest)):
        # A curve spans only what its own rows reach.
        if shown is None:
            values = _grid(design, group[variable])
            x = values.to_numpy()
        else:
            x = np.flatnonzero(pd.Index(shown).isin(group[variable]))
            values = pd.Series([shown[place] for place in x])
        if len(x):
            grid = pd.DataFrame({variable: values, **given}).astype(
                {name: rows[name].dtype for name in names if levels[name] is not None}
            )
            with np.errstate(over="ignore", invalid="ignore"):
                means = np.array(problem.family.mean_draws(average.linear(grid), parameters))
                found = np.array([means.mean(axis=2), *np.quantile(means, [0.025, 0.975], axis=2)])
            if not np.isfinite(found).all():
                raise DSSSError(f"The fitted mean overflows. Check the values of {listing(names)}.")
            for k, own_class in enumerate(classes):
                curves.append(Curve(own_class | given, x, *found[:, k]))
    return TermCurves(
        variable,
        shown,
        rows[variable].drop_duplicates().to_numpy(),
        curves,
        delta,
        is_selected,
        average.has_others,
        len(levels[variable] or ()) - len(shown or ()),
        len(settings) - len(curves) // len(classes),
        len(classes),
    )


def _resolve(design: Design, term: Any) -> tuple[list[str], set[int]]:
    """Return the table's columns that `term` names, and the design's columns that stand for it."""
    if not isinstance(term, str):
        raise DSSSError(f"term must be a name, one of {listing(list(design.terms))}; got {term!r}.")
    reads = [_variables(design, [j]) for j in range(len(design.columns))]
    known = dict.fromkeys(name for each in reads for name in each)
    typed = [term] if term in known else [part.strip().strip("`") for part in term.split(":")]
    if all(name in known for name in typed):
        names = list(dict.fromkeys(typed))
        own = {j for j, each in enumerate(reads) if set(names) <= set(each)}
        own = own or {j for j, each in enumerate(reads) if set(names) & set(each)}
    else:
        (name,) = resolve_keys(design, {term: 0.0}, "term")
        if name not in design.terms and name not in design.columns:
            raise DSSSError(
                f"The model has no term {term!r}.{suggestion(term, [*design.terms, *known])} "
                f"Its terms are {listing(list(design.terms))}."
            )
        columns = design.terms[name] if name in design.terms else [design.columns.index(name)]
        names, own = _variables(design, columns), set(columns)
    if not 0 < len(names) <= _MOST_VARIABLES:
        raise DSSSError(
            f"{term!r} reads {len(names)} of the table's columns, and the plot can show from 1 to "
            f"{_MOST_VARIABLES}. Name those to show, as in term='a:b'."
        )
    if unstable := [each.name for each in _reading(design, names) if not each.rowwise]:
        raise DSSSError(
            f"The value of {listing(unstable)} in a row depends on the other rows, so it cannot be "
            "drawn as a curve. Compute it as a column before fitting."
        )
    return names, own


def _variables(design: Design, columns: Sequence[int]) -> list[str]:
    factors = (design.factors[part.factor] for j in columns for part in design.recipes[j])
    return list(dict.fromkeys(name for each in factors for name in columns_in(each.tree)))


def _reading(design: Design, names: Sequence[str]) -> list[Factor]:
    """Return the predictors' expressions that read any of these columns of the table."""
    return [each for each in design.factors if not set(names).isdisjoint(columns_in(each.tree))]


def _levels(design: Design, values: pd.Series) -> list[Any] | None:
    """Return a variable's levels that the rows have, in the fit's order; None for a number."""
    present = values.drop_duplicates().sort_values().tolist()
    for factor in _reading(design, [str(values.name)]):
        if factor.levels is not None and factor.tree.kind == "column":
            place = {level: j for j, level in enumerate(factor.levels)}
            return sorted(present, key=lambda level: place.get(plain(level), len(place)))
    return None if values.dtype.kind in "iufMm" and len(present) > 2 else present


def _settings(
    rows: pd.DataFrame, levels: dict[str, list[Any] | None]
) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Cross these variables' levels or quantiles, each setting with the rows of its levels."""
    settings: list[tuple[dict[str, Any], pd.DataFrame]] = [({}, rows)]
    for name, own in levels.items():
        if own is None:
            values = rows[name].quantile(_QUANTILES, interpolation="nearest").drop_duplicates()
            if len(values) == 1:  # nearly all rows have one value
                values = pd.Series([rows[name].min(), *values, rows[name].max()]).drop_duplicates()
            settings = [
                (given | {name: each}, group) for given, group in settings for each in values
            ]
            continue
        split = [
            (given, dict(iter(group.groupby(name, observed=True)))) for given, group in settings
        ]
        settings = [
            (given | {name: level}, groups[level])
            for given, groups in split
            for level in own
            if level in groups
        ]
    return settings


def _grid(design: Design, values: pd.Series) -> pd.Series:
    """Spread points over a number's range; over its own values where others may have no level."""
    distinct = values.drop_duplicates().sort_values(ignore_index=True)
    is_smooth = all(each.levels is None for each in _reading(design, [str(values.name)]))
    places = np.linspace(0, len(distinct) - 1, _POINTS).round().astype(np.intp)
    own = distinct.iloc[np.unique(places)].reset_index(drop=True)
    if not is_smooth or values.dtype.kind not in "iuf":
        return own
    # The values themselves follow a curve such as a logarithm where it bends most.
    return pd.Series(np.union1d(own.astype(float), np.linspace(own.min(), own.max(), _POINTS)))


class _AverageRow:
    """The mean of the design's rows, had all of them the same values of some variables."""

    def __init__(
        self,
        problem: Problem,
        coefficients: Coefficients,
        names: list[str],
        data: Any,
        weights: Any,
    ) -> None:
        design, positions = problem.design, coefficients.positions
        is_pair = isinstance(data, tuple) and len(data) == 2
        reads = [set(_variables(design, [j])) for j in range(len(design.columns))]
        # The term's variables are read even if the model's columns use only some of them.
        absent = [name for name in names if not any(name in reads[j] for j in positions)]
        extra = {next(j for j, each in enumerate(reads) if name in each) for name in absent}
        others = [weight_column(weights) or ""]
        new = NewRows(design, [*positions, *extra], data[0] if is_pair else data, _ADVICE, others)
        table = Table(new.data)
        share = read_weights(weights, table)
        share = np.ones(len(new.index)) if share is None else np.nan_to_num(share)
        sums = np.zeros(len(positions) + 1)
        for span, matrix, offset in new.blocks():
            share[span] *= ~(np.isnan(matrix).any(axis=1) | np.isnan(offset))
            sums += share[span] @ np.nan_to_num(np.c_[matrix[:, : len(positions)], offset])
        if not share.any():
            raise DSSSError("No row of the data has all that the model uses.")
        means = sums / share.sum()

        is_moved = np.array([not reads[j].isdisjoint(names) for j in positions])
        self._design, self._columns = design, np.array(positions)[is_moved].tolist()
        partners = [name for name in _variables(design, self._columns) if name not in names]
        used = {name: table.data[table.labels[name]].array for name in [*names, *partners]}
        self.rows = pd.DataFrame(used).loc[share > 0].reset_index(drop=True).infer_objects()
        self.has_others = bool(partners) or not is_moved.all()
        self._partners, self._shares = _distinct(self.rows[partners], share[share > 0])

        draws = coefficients.pooled()
        # The posterior mean is known better than the draws' own.
        draws = draws + (coefficients.means().to_numpy() - draws.mean(axis=0))
        slopes = draws[:, design.intercept :]
        self._slopes = slopes[:, is_moved].T
        self._rest = slopes[:, ~is_moved] @ means[:-1][~is_moved] + means[-1]
        self._rest += draws[:, 0] if design.intercept else 0
        self._rest += slopes @ problem.centred(np.zeros(len(positions)), positions)

    def linear(self, grid: pd.DataFrame) -> np.ndarray:
        """Return the linear predictor, by row of `grid` and by draw."""
        count, found = len(self._shares), []
        step = max(_CELLS // (count * len(self._columns)), 1)
        for start in range(0, len(grid), step):
            part = grid.iloc[start : start + step]
            matrix = self._design.matrix(part.merge(self._partners, how="cross"), self._columns)
            found.append(self._shares @ matrix.reshape(len(part), count, -1))
        return np.vstack(found) @ self._slopes + self._rest


def _distinct(rows: pd.DataFrame, weights: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Return distinct rows and their shares of the weight; of very many, an even selection."""
    if not len(rows.columns):
        return rows.iloc[:1], np.ones(1)
    groups = rows.groupby(list(rows.columns), observed=True).ngroup().to_numpy()
    first = np.unique(groups, return_index=True)[1]
    shares = np.bincount(groups, weights) / weights.sum()
    if len(first) > _MOST_PARTNERS:
        picks = np.searchsorted(shares.cumsum(), (np.arange(_MOST_PARTNERS) + 0.5) / _MOST_PARTNERS)
        first, shares = first[picks], np.full(_MOST_PARTNERS, 1 / _MOST_PARTNERS)
    return rows.iloc[first], shares
