"""Separation: finding the columns, levels and cells behind it, and saying so."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, product
from math import prod

import numpy as np

from dsss._util.errors import DSSSError, listing
from dsss.data.rows import Rows
from dsss.families.row_family import RowFamily
from dsss.formula.design import Design
from dsss.model.problem import Problem
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.newton import Newton
from dsss.sampling.surrogates.separating_directions import Separation, UnitColumns, find_separations
from dsss.sampling.surrogates.source import Source

_MOST_COLUMNS, _MOST_DIRECTIONS, _MOST_CELLS = 200, 6, 2_000
_SHORT_STEP = 0.4  # in the linear predictor
_ADVICE = "so the size comes from the prior: read the interval's nearer end, not the mean."


def column_ranges(rows: Rows, batch: Batch) -> np.ndarray:
    """Return each column's range among the rows with events, and among those without.

    The least values are negated, so that all merge by their maximum.
    """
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
    return ranges


def separating_columns(problem: Problem, ranges: np.ndarray) -> set[int]:
    """Return the columns along which, alone, the likelihood never stops rising."""
    (event_low, event_high), (other_low, other_high) = ranges * [[-1], [1]]
    if problem.design.is_centred:
        marked = (other_high <= event_low) | (event_high <= other_low)
    else:
        marked = ((other_high <= 0) & (event_low >= 0)) | ((event_high <= 0) & (other_low >= 0))
    return {*np.flatnonzero(marked).tolist()} & {*problem.candidates, *problem.unpenalised}


def separation_error(problem: Problem, family: RowFamily, separating: set[int]) -> DSSSError:
    """Explain why the unpenalised coefficients have no mode."""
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


def separation_notes(
    problem: Problem,
    source: Source,
    ranges: np.ndarray,
    widest: Newton,
    longest: tuple[float, float],
) -> Iterator[str]:
    """Name the columns that separate alone, then the levels, cells and combinations that do."""
    design, alone = problem.design, sorted(separating_columns(problem, ranges))
    what = source.family.separated.format(response=design.response)
    if names := [design.columns[j] for j in alone]:
        verb, whose = ("separates", "its") if len(names) == 1 else ("each separate", "their")
        yield (
            f"Perfect separation: {listing(names)} {verb} {what}, ties "
            f"aside. The data bound {whose} effect on one side only, {_ADVICE}"
        )
    if source.family.has_noise or _has_maximum(source, widest, longest):
        return
    cells: list[str] = []
    combined: set[int] = set()
    counts = [0, 0]
    for found in islice(_separations(problem, source, ranges, alone), _MOST_DIRECTIONS):
        named = _cells(design, found)
        cells += named
        combined.update(() if named else found.columns)
        counts[not named] += found.moved
    if cells:
        more = f", or {len(cells) - 5:,} more" if len(cells) > 5 else ""
        yield (
            f"Perfect separation: having {', or '.join(cells[:5])}{more} ({counts[0]:,} of "
            f"{problem.nobs:,} rows) separates {what}, ties aside. The data bound the contrast "
            f"with other levels on one side only, {_ADVICE} Or merge rare levels."
        )
    if combined:
        names = [design.columns[j] for j in sorted(combined)]
        further = " in the rows that those leave tied" if alone or cells else ""
        yield (
            f"Perfect separation: a combination of {listing(names)} separates {what}{further}, and "
            f"fits {counts[1]:,} of {problem.nobs:,} rows exactly. With every column in, the "
            f"data bound their effects on one side only, {_ADVICE}"
        )


def _has_maximum(source: Source, widest: Newton, longest: tuple[float, float]) -> bool:
    """Tell whether the full model's fit rules separation out.

    After a Newton step without the prior, the rows' linearised slopes are orthogonal to every
    column. If no row moves by as much as 1 they also keep their signs, and then no direction can
    raise them all.
    """
    known = source.unpenalised
    if len(widest.columns) < known + source.width:
        return False
    products = widest.answer.products
    if products is None:
        rows = widest.answer.weighted_rows(source.batch, widest.columns)
        products = rows @ rows.T
    curvature = products[:-1, :-1]
    slope = products[-1, :-1] - curvature @ widest.answered.thetas[0]
    step = np.linalg.solve(curvature + np.diag(1e-12 * curvature.diagonal() + 1e-300), slope)
    if source.is_held:
        return bool(np.abs(step @ source.batch.Z).max() < _SHORT_STEP)
    reach = longest[0] * np.linalg.norm(step[:known]) + longest[1] * np.linalg.norm(step[known:])
    return bool(reach < 2 * _SHORT_STEP if source.family.has_intercept else reach < _SHORT_STEP)


def _separations(
    problem: Problem, source: Source, ranges: np.ndarray, alone: list[int]
) -> Iterator[Separation]:
    """Search the rows that the columns which separate `alone` leave tied."""
    design, most = problem.design, min(_MOST_COLUMNS, problem.nobs - 2)
    used = sorted({*problem.candidates, *problem.unpenalised})
    if len(used) > most:  # so many are slow to search, or would separate any response
        used = [j for j in used if _is_categorical(design, j)]
    if not 1 < len(used) <= most:
        return
    (event_low, event_high), (other_low, other_high) = (ranges * [[-1], [1]])[..., used]
    low, high = np.minimum(event_low, other_low), np.maximum(event_high, other_high)
    centres = (low + high) / 2 * design.is_centred
    units = UnitColumns(np.array(used), centres, np.maximum(high - centres, centres - low))
    ties = np.where(other_high <= event_low, other_high + event_low, event_high + other_low) / 2
    known = np.column_stack([(centres - ties * design.is_centred) / units.spans, np.eye(len(used))])
    known, shown = known[np.isin(used, alone)], partial(_coding_columns, design)
    yield from find_separations(source, units, design.is_centred, [*known], shown)


def _is_categorical(design: Design, column: int) -> bool:
    return all(design.factors[part.factor].levels is not None for part in design.recipes[column])


def _coding_columns(design: Design, columns: list[int]) -> list[int]:
    """Return all that are made of these columns' factors, or none if one of those is a number."""
    if not all(_is_categorical(design, j) for j in columns):
        return []
    factors = {part.factor for j in columns for part in design.recipes[j]}
    return [j for j, own in enumerate(design.recipes) if {part.factor for part in own} <= factors]


def _cells(design: Design, found: Separation) -> list[str]:
    """Name the levels, or the cells of several factors, if they alone make up a separation."""
    if not (columns := _coding_columns(design, found.columns)):
        return []
    factors = sorted({part.factor for j in found.columns for part in design.recipes[j]})
    levels = [design.factors[k].levels or () for k in factors]
    if prod(map(len, levels)) > _MOST_CELLS:
        return []
    cells = np.array(list(product(*(range(len(each)) for each in levels))))
    coding = np.ones((len(cells), len(columns)))
    for values, j in zip(coding.T, columns, strict=True):
        for part in design.recipes[j]:
            codes = cells[:, factors.index(part.factor)]
            values *= (
                codes == part.pick if isinstance(part.pick, int) else np.take(part.pick, codes)
            )
    seen = {*map(tuple, found.examples.round(9))}
    return [
        " and ".join(
            f"{design.factors[k].name} = {own[code]!r}"
            for k, own, code in zip(factors, levels, cell, strict=True)
        )
        for cell, values in zip(cells, coding.round(9), strict=True)
        if tuple(values) in seen
    ]
