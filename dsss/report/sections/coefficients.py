"""The table of the selected model's coefficients."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL, whole_terms
from dsss.report.table import Cell, ReportTable
from dsss.results.cutpoints import cutpoint_summary
from dsss.results.overstated import overstated_columns
from dsss.results.view import record_of


def coefficient_table(results: Any, top: int | None) -> ReportTable:
    """Return the means and intervals of the leading coefficients, by whole terms."""
    problem = record_of(results).problem
    names = results.params.index
    means, spreads = results.params.to_numpy(float), results.bse.to_numpy(float)
    bounds = results.conf_int(0.05).to_numpy(float)
    strength = np.divide(abs(means), spreads, out=np.full(len(names), np.inf), where=spreads > 0)
    first = int(problem.design.intercept and not problem.family.has_cutpoints)
    by_claim = names[first:][np.argsort(-strength[first:], kind="stable")]
    overstated, places = (
        overstated_columns(record_of(results)),
        {name: j for j, name in enumerate(names)},
    )

    def row(name: str) -> list[Cell]:
        if name not in places:
            return [Cell(name), Cell("left out"), *[Cell("")] * 3]
        j = places[name]
        mean, *others = (
            figures.estimate(x, spreads[j]) for x in (means[j], spreads[j], *bounds[j])
        )
        return [Cell(name), replace(mean, mark="!" * (name in overstated)), *others]

    def sd_row(name: str, draws: np.ndarray) -> list[Cell]:
        numbers = draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])
        return [Cell(name), *(figures.estimate(x, numbers[1]) for x in numbers)]

    components = list(starmap(sd_row, results._coefficients.random.sd_draws().items()))
    shown, exported = whole_terms(problem.design, by_claim[:top], top)
    units = problem.family.coefficient_units
    remarks = [f"Posterior means {units}, taking the selected model as given."]
    if hidden := len(set(by_claim).difference(shown)):
        remarks.append(f"Not shown: {hidden:,} more; {SHOW_ALL}")
    return ReportTable(
        [Cell(label) for label in ("Selected model", "coef", "std dev", "[0.025", "0.975]")],
        [row(name) for name in [*names[:first], *shown]] + components,
        remarks=remarks,
        unfolded=[row(name) for name in [*names[:first], *exported] if name in places],
    )


def cutpoint_tables(results: Any) -> Iterator[ReportTable]:
    """Yield the selected model's cutpoints, if it has any."""
    found = cutpoint_summary(record_of(results).problem, results._coefficients)
    if len(found):
        yield ReportTable(
            [Cell(label) for label in ("Cutpoints", "estimate", "std dev", "[0.025", "0.975]")],
            [
                [Cell(str(name)), *(figures.estimate(x, row["sd"]) for x in row)]
                for name, row in found.iterrows()
            ],
            remarks=["logit P(a class below the cutpoint) = cutpoint - sum of coef * column."],
        )
