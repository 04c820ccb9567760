"""The labelled figures of a summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsss.model.options import PRESETS
from dsss.report import figures
from dsss.report.sections.effects import amount, step
from dsss.report.sections.lists import listed
from dsss.report.table import Cell, Fact
from dsss.results.view import record_of


def facts(results: Any, top: int | None) -> list[Fact]:
    """Return what was fitted, how, and how well."""
    family = record_of(results).problem.family
    head = [
        ("Dep. Variable", Cell(str(results.response))),
        ("No. Observations", observations(results)),
        ("Family", family_cell(results)),
        *(concordance(results) or [(family.explained_name, explained(results))]),
        *_spread(results),
    ]
    chains, settings = [("Sampler", sampler(results))], list(_settings(results))
    # The sampler goes where it lets the preset start a line.
    rest = chains + settings if len(head) % 2 else settings + chains
    return head + rest + constraints(results, top)


def observations(results: Any) -> Cell:
    """Count the rows used and dropped."""
    return figures.count(results.nobs, f"({results.dropped:,} dropped)")


def family_cell(results: Any) -> Cell:
    """Name the family, with the event of a response that has labels."""
    problem = record_of(results).problem
    family, outcome = problem.family, problem.design.outcome
    labels = (outcome.labels if family.has_cutpoints else None) or outcome.levels
    return Cell(family.label + (f", {family.describe_levels(labels)}" if labels else ""))


def explained(results: Any) -> Cell:
    """Show the share of the deviance that the selected model explains."""
    return Cell(f"{results.rsquared:z.3f}", results.rsquared, _with_groups(results))


def _with_groups(results: Any) -> str:
    """Mark a measure of fit that the groups' own effects raise."""
    return "(with groups)" * bool(record_of(results).problem.random)


def concordance(results: Any) -> list[Fact]:
    """Return that of a time to an event, with the number of events."""
    if (survival := record_of(results).problem.survival) is None:
        return []
    events = survival.events
    return [
        ("Events", Cell(f"{events:,.0f}" if events % 1 == 0 else f"{events:,.1f}", events)),
        (
            "Concordance",
            Cell(f"{results.concordance:.3f}", results.concordance, _with_groups(results)),
        ),
    ]


def sampler(results: Any) -> Cell:
    """Say whether the chains converged."""
    chains, state = results.options.chains, "converged" if results.converged else "NOT converged"
    return Cell(f"{chains:,} chain{'s' * (chains != 1)}, {state}")


def spread(results: Any) -> Iterator[Fact]:
    """Yield the family's measure of spread with its 95% interval, averaged over models."""
    problem, _, path = record_of(results)
    draws = problem.family.spread_draws(path.samples[0.0].draws.parameters, problem.response_scale)
    if draws is not None:
        typical = problem.family.typical_spread(draws)
        centre, lower, upper = map(figures.brief, [typical, *np.quantile(draws, [0.025, 0.975])])
        label = str(problem.family.spread_name).capitalize()
        yield label, Cell(centre.text, centre.value, f"[{lower.text}, {upper.text}]")


def _spread(results: Any) -> Iterator[Fact]:
    yield from spread(results)
    if rule := record_of(results).problem.family.variance_rule:
        yield "Variance", Cell(rule)


def _settings(results: Any) -> Iterator[Fact]:
    record, options = record_of(results), results.options
    if PRESETS[options.preset]:
        yield "Preset", Cell(options.preset)
    if options.keep is not None:
        meaning = f"{amount(record, options.keep).text} per {step(record)}"
        yield "Keep", Cell(f"delta {options.keep:g} ({meaning if options.keep else 'any effect'})")
    if changed := options.overridden:
        yield "Overridden", Cell(", ".join(changed))
    if options.scale != "standard":
        yield "Scale of delta", Cell(options.scale)


def constraints(results: Any, top: int | None) -> list[Fact]:
    """Return what restricts the models, if anything does."""
    problem, heredity = record_of(results).problem, results.options.heredity
    unpenalised = set(problem.unpenalised)
    if not unpenalised and not heredity:
        return []
    always = [
        name for name, span in problem.design.terms.items() if not unpenalised.isdisjoint(span)
    ]
    return [
        ("Always in", listed(always, top) if always else Cell("none")),
        ("Heredity", Cell("yes" if heredity else "no")),
    ]
