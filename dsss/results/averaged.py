"""The effects of the likely terms, averaged over all models at δ = 0."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsss.formula.design import Design
from dsss.formula.parents import term_parents
from dsss.model.terms import candidate_terms
from dsss.results.certainty import LIKELY, block_inclusion, reached, term_inclusion
from dsss.results.coefficients import Coefficients
from dsss.results.record import FitRecord

_POSSIBLE = 0.2  # where nothing is selected, the terms in doubt are the answer


class Evidence(NamedTuple):
    """The probability of any effect, and the largest δ that is surely reached, if one is."""

    probability: float
    sure_delta: float | None
    has_threshold: bool


class Effect(NamedTuple):
    """A change in the linear predictor: its mean and 95% interval, or None without a column.

    `evidence` is that of a column which is selected apart from the rest of its term.
    """

    label: str
    estimate: tuple[float, float, float] | None
    evidence: Evidence | None = None


class TermEffects(NamedTuple):
    """One whole term.

    Attributes
    ----------
    evidence : Evidence or None
        None for a term that is in every model.
    references : tuple of str
        The levels against which its factors' other levels are measured.
    is_curve : bool
        Whether its one effect is the s.d. of what it adds, as a basis has no readable coefficients.
    beside_child : {"overall", "at zero", None}
        How to read a term that has an interaction or a power: averaged over them, or without them.
    """

    name: str
    evidence: Evidence | None
    is_selected: bool
    effects: list[Effect]
    references: tuple[str, ...]
    is_curve: bool
    beside_child: str | None


class _Drawn(NamedTuple):
    mean: float
    draws: np.ndarray

    def estimate(self) -> tuple[float, float, float]:
        lower, upper = np.quantile(self.draws, [0.025, 0.975])
        return float(self.mean), float(lower), float(upper)


def likely_effects(record: FitRecord) -> list[TermEffects]:
    """Return the terms that are selected, likely or always in, in the formula's order."""
    problem, _, path = record
    design, terms, average = problem.design, candidate_terms(problem), _Average(record)
    chosen, unpenalised = set(path.chosen.model), set(problem.unpenalised)
    rows = dict(zip(terms, term_inclusion(record), strict=True))
    least = LIKELY if chosen else _POSSIBLE
    listed = [
        name
        for name, columns in design.terms.items()
        if not unpenalised.isdisjoint(columns)
        or (name in terms and (rows[name][-1] >= least or not chosen.isdisjoint(terms[name])))
    ]
    parents = term_parents(design)
    of_any = {parent for each in parents.values() for parent in each}
    of_listed = {parent for name in listed for parent in parents.get(name, ())}

    found = []
    for name in listed:
        blocks, columns = terms.get(name, []), design.terms[name]
        is_whole = problem.blocks.are_terms and bool(blocks)
        is_curve = is_whole and len(columns) > 1 and _has_basis(design, columns)
        references = () if is_curve else _references(design, columns)
        if is_curve:
            effects = [Effect(name, average.spread(blocks[0]).estimate())]
        else:
            effects = average.effects(name, blocks)
        if is_whole:
            beside_child = "overall" if name in of_listed else None
        else:
            beside_child = "at zero" if name in of_any else None
        evidence = average.evidence(rows[name], blocks) if blocks else None
        is_selected = not chosen.isdisjoint(blocks)
        found.append(
            TermEffects(name, evidence, is_selected, effects, references, is_curve, beside_child)
        )
    return found


class _Average:
    """The posterior at δ = 0, read a term at a time."""

    def __init__(self, record: FitRecord) -> None:
        self._record, self._problem = record, record.problem
        self._sample, self._inclusion = record.path.samples[0.0], block_inclusion(record)
        self._leads = record.problem.blocks.leads

    def evidence(self, probabilities: np.ndarray, blocks: list[int]) -> Evidence:
        has_threshold = any(block in self._problem.blocks.bounds for block in blocks)
        sure_delta = reached(self._record, probabilities)
        return Evidence(float(probabilities[-1]), sure_delta, has_threshold)

    def spread(self, block: int) -> _Drawn:
        draws = self._sample.draws.coefficients[..., self._coordinates(block)]
        sizes = np.abs(self._problem.blocks.sizes(draws, [block])).ravel()
        return _Drawn(*(self._problem.response_scale * each for each in (sizes.mean(), sizes)))

    def effects(self, term: str, blocks: list[int]) -> list[Effect]:
        problem, design = self._problem, self._problem.design
        columns = design.terms[term]
        drawn = dict(each for block in blocks for each in self._columns(block))
        drawn |= {j: self._unpenalised[j] for j in columns if j in problem.unpenalised}
        apart = {}
        if len(columns) > 1 and not problem.blocks.are_terms:
            apart = {problem.candidates[j]: self.evidence(self._inclusion[j], [j]) for j in blocks}

        def effect(label: str, weights: dict[int, float]) -> Effect:
            if not weights or not weights.keys() <= drawn.keys():
                return Effect(label, None)
            mean = sum(weight * drawn[j].mean for j, weight in weights.items())
            draws = np.sum([weight * drawn[j].draws for j, weight in weights.items()], axis=0)
            evidence = apart.get(next(iter(weights))) if len(weights) == 1 else None
            return Effect(label, _Drawn(mean, draws).estimate(), evidence)

        return [effect(label, weights) for label, weights in _contrasts(design, columns)]

    def _coordinates(self, block: int) -> slice:
        return slice(self._leads[block], self._leads[block] + self._problem.blocks.widths[block])

    def _columns(self, block: int) -> Iterator[tuple[int, _Drawn]]:
        """Yield the coefficients from one block alone, so that no child shifts its parent's."""
        problem, own = self._problem, self._coordinates(block)
        columns = problem.blocks.columns([block])
        means, draws = (
            problem.blocks.to_columns(each[..., own], [block]) * problem.coefficient_scale[columns]
            for each in (self._sample.coefficients, self._sample.draws.coefficients)
        )
        for place, column in enumerate(columns):
            yield problem.candidates[column], _Drawn(means[place], draws[..., place].ravel())

    @cached_property
    def _unpenalised(self) -> dict[int, _Drawn]:
        problem, seed = self._problem, self._record.options.stream("unpenalised", 0.0)
        every = Coefficients(problem, self._sample, range(len(problem.blocks)), seed)
        means, draws, first = every.means().to_numpy(), every.pooled(), problem.design.intercept
        places = enumerate(every.positions, start=int(first))
        return {j: _Drawn(means[place], draws[:, place]) for place, j in places}


def _has_basis(design: Design, columns: tuple[int, ...]) -> bool:
    factors = (design.factors[part.factor] for part in design.recipes[columns[0]])
    return any(factor.levels is None and factor.width > 1 for factor in factors)


def _is_contrasted_factor(design: Design, columns: tuple[int, ...]) -> bool:
    first, *others = design.recipes[columns[0]]
    levels = design.factors[first.factor].levels
    return not others and levels is not None and len(columns) == len(levels) - 1


def _labels(design: Design, position: int) -> list[str]:
    factor = design.factors[position]
    return [str(level) for level in factor.labels or factor.levels or ()]


def _contrasts(design: Design, columns: tuple[int, ...]) -> Iterator[tuple[str, dict[int, float]]]:
    """Yield each effect's label and columns' weights; a factor's are levels, in any coding."""
    if not _is_contrasted_factor(design, columns):
        yield from ((design.columns[j], {j: 1.0}) for j in columns)
        return
    position = design.recipes[columns[0]][0].factor
    labels, base = _labels(design, position), design.factors[position].reference or 0
    picks = {j: design.recipes[j][0].pick for j in columns}
    indicators = {pick: j for j, pick in picks.items() if isinstance(pick, int)}
    codes = {j: pick for j, pick in picks.items() if not isinstance(pick, int)}
    for level, label in enumerate(labels):
        if level in indicators:
            yield label, {indicators[level]: 1.0}
        elif level != base:
            yield label, {j: x[level] - x[base] for j, x in codes.items() if x[level] != x[base]}


def _references(design: Design, columns: tuple[int, ...]) -> tuple[str, ...]:
    """Name the level of each factor of a term that the others are measured against."""
    picked: dict[int, set[object]] = {}
    for j in columns:
        for part in design.recipes[j]:
            picked.setdefault(part.factor, set()).add(part.pick)
    is_lone, found = _is_contrasted_factor(design, columns), []
    for position, picks in picked.items():
        labels, base = _labels(design, position), design.factors[position].reference or 0
        are_indicators = all(isinstance(pick, int) for pick in picks)
        if labels and (is_lone or (are_indicators and base not in picks)):
            found.append(labels[base])
    return tuple(found)
