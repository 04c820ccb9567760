"""What the CSV holds. Programs read its labels, so they never change, and new ones come last."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsss.model.options import PRESETS
from dsss.report import figures
from dsss.report.sections import facts
from dsss.report.sections.diagnostics import spike_draws
from dsss.report.sections.lists import model_cell
from dsss.report.sections.path import rule, steps
from dsss.report.table import Cell, Fact, ReportTable
from dsss.results.averaged import TermEffects
from dsss.results.view import record_of


def exported_facts(results: Any, deltas: dict[float, Cell], top: int | None) -> Iterator[Fact]:
    """Yield the labelled figures at the head of the file."""
    record, options = record_of(results), results.options
    family, noun = record.problem.family, record.problem.blocks.noun
    limit = f"(limit {figures.percent(record.limit).text})"
    delta_label = "Offered at delta" if options.candidates == "search" else "Selected delta"
    yield "Dep. Variable", Cell(str(results.response))
    yield "No. Observations", facts.observations(results)
    yield f"Candidate {noun}s", figures.count(len(results.inclusion))
    yield "Sampler", facts.sampler(results)
    yield f"Selected {noun}s", figures.count(len(results.selected))
    yield "Largest R-hat", figures.ratio(results.diagnostics["rhat"].max())
    yield delta_label, replace(deltas[results.delta], mark="")
    yield "Largest Monte Carlo s.e.", figures.probability(results.diagnostics["se"].max())
    yield "Scale of delta", Cell(options.scale)
    yield f"{family.loss_label} increase", figures.percent(results.mse_increase, limit)
    yield "Family", facts.family_cell(results)
    yield family.explained_name, facts.explained(results)
    if PRESETS[options.preset]:
        yield "Preset", Cell(options.preset)
        yield "Overridden", Cell(", ".join(options.overridden) or "nothing")
    yield from facts.constraints(results, top)
    if options.keep is not None:
        yield "Keep", _number(options.keep)
    yield from facts.spread(results)
    yield from facts.concordance(results)
    if failed := [cell.text for cell in deltas.values() if cell.mark]:
        yield "Not converged at delta", Cell(", ".join(failed))


def spike_tables(results: Any, deltas: dict[float, Cell]) -> Iterator[ReportTable]:
    """Yield the posterior of f at each δ where it was learned, if there is one."""
    if not (drawn := spike_draws(results)):
        return
    columns = [[each.mean(), *np.quantile(each, [0.025, 0.975])] for each in drawn.values()]
    rows = [
        [Cell(label), *map(_number, values)]
        for label, *values in zip(["mean", "2.5%", "97.5%"], *columns, strict=True)
    ]
    header = [Cell("Learned spike f, at delta"), *(deltas[delta] for delta in drawn)]
    yield ReportTable(header, rows, remarks=["f is the spike's s.d. over the default's."])


def step_table(results: Any, top: int | None) -> ReportTable:
    """Return the most probable model at each δ, and the selected one, each in a row of its own."""
    problem = record_of(results).problem
    rows = [
        [
            Cell(">" * step.is_selected),
            _number(step.delta),
            figures.count(len(step.model)),
            _number(step.probability),
            _number(step.increase),
            model_cell(step.model, problem.blocks, top),
        ]
        for step in steps(results)
    ]
    loss = problem.family.loss_label
    header = ["", "delta", "size", "prob", f"{loss} incr.", "most probable model"]
    remarks = [" ".join(rule(results, top))]
    return ReportTable([Cell(label) for label in header], rows, remarks=remarks)


def ratio_tables(results: Any, coefficients: ReportTable) -> Iterator[ReportTable]:
    """Yield the selected model's `coefficients` as ratios, in a family that has those."""
    problem = record_of(results).problem
    slopes = coefficients.unfolded[
        int(problem.design.intercept and not problem.family.has_cutpoints) :
    ]
    if (ratio := problem.family.ratio_name) and slopes:
        rows = [
            [name, *(_number(math.exp(min(cell.value or 0, 700))) for cell in (mean, *bounds))]
            for name, mean, _, *bounds in slopes
        ]
        header = [Cell(label) for label in ("Per unit of", ratio, "[0.025", "0.975]")]
        yield ReportTable(header, rows, remarks=["exp(coef), and its 95% credible interval."])


def averaged_table(terms: Sequence[TermEffects]) -> ReportTable:
    """Return the likely terms' effects. No row starts with a name that another table has."""
    records = list(effect_records(terms))
    rows = [
        [
            Cell("averaged"),
            *(Cell(x or "") if isinstance(x, str | None) else _number(x) for x in row),
        ]
        for row in map(dict.values, records)
    ]
    remark = "Changes in the linear predictor, averaged over all models at delta 0."
    return ReportTable([Cell("Likely terms"), *map(Cell, _EFFECT_KEYS)], rows, remarks=[remark])


_EFFECT_KEYS = (
    "term", "effect", "reference", "kind", "mean", "lower", "upper", "probability", "sure_delta",
)  # fmt: skip


def effect_records(terms: Sequence[TermEffects]) -> Iterator[dict[str, Any]]:
    """Yield a flat record for each effect of each term."""
    for term in terms:
        kind = "spread" if term.is_curve else term.beside_child
        for effect in term.effects:
            evidence = effect.evidence or term.evidence or (1.0, None)
            labels = term.name, effect.label, ", ".join(term.references) or None, kind
            values = *labels, *(effect.estimate or [None] * 3), *evidence[:2]
            yield dict(zip(_EFFECT_KEYS, values, strict=True))


def _number(value: float) -> Cell:
    return Cell(str(value), float(value))
