"""The labelled figures at the head of a summary."""

from typing import Any

import numpy as np

from dsss.options import PRESETS
from dsss.report import figures
from dsss.report.sections.lists import listed
from dsss.report.table import Cell
from dsss.results.view import record_of


def facts(results: Any, deltas: dict[float, Cell]) -> list[tuple[str, Cell]]:
    """Return the figures that head every summary."""
    options, family = results.options, record_of(results).problem.family
    noun = record_of(results).problem.blocks.noun
    chains = f"{options.chains:,} chain{'' if options.chains == 1 else 's'}"
    state = "converged" if results.converged else "NOT converged"
    limit = figures.percent(record_of(results).limit).text
    largest_se = float(np.max(results.inclusion_se.to_numpy(float), initial=0))
    return [
        ("Dep. Variable", Cell(str(results.response))),
        ("No. Observations", figures.count(results.nobs, f"({results.dropped:,} dropped)")),
        (f"Candidate {noun}s", figures.count(len(results.inclusion))),
        ("Sampler", Cell(f"{chains}, {state}")),
        (f"Selected {noun}s", figures.count(len(results.selected))),
        ("Largest R-hat", figures.ratio(results.diagnostics["rhat"].max())),
        (
            "Offered at delta" if options.candidates == "search" else "Selected delta",
            deltas[results.delta],
        ),
        ("Largest Monte Carlo s.e.", figures.probability(largest_se)),
        ("Scale of delta", Cell(options.scale)),
        (
            f"{family.loss_label} increase",
            figures.percent(results.mse_increase, f"(limit {limit})"),
        ),
        ("Family", Cell(_family(results))),
        (family.explained_name, Cell(f"{results.rsquared:z.3f}", results.rsquared)),
    ]


def _family(results: Any) -> str:
    problem = record_of(results).problem
    if labels := problem.design.outcome.levels:
        return f"{problem.family.name}, event {labels[-1]!r}"
    if problem.family.name == "student":
        return f"student, {results.options.prior.student_df:g} df"
    return problem.family.name


def preset(results: Any) -> list[tuple[str, Cell]]:
    """Return the preset and the options that overrode it, unless it is the default."""
    options = results.options
    if not (values := PRESETS[options.preset]):
        return []
    changed = [name for name, value in values.items() if getattr(options, name) != value]
    return [("Preset", Cell(options.preset)), ("Overridden", Cell(", ".join(changed) or "nothing"))]


def constraints(results: Any, top: int | None) -> list[tuple[str, Cell]]:
    """Return what restricts the models, if anything does."""
    problem, heredity = record_of(results).problem, results.options.heredity
    fixed = set(problem.fixed)
    if not fixed and not heredity:
        return []
    always = [name for name, span in problem.design.terms.items() if not fixed.isdisjoint(span)]
    return [
        ("Always in", listed(always, top) if always else Cell("none")),
        ("Heredity", Cell("yes" if heredity else "no")),
    ]
