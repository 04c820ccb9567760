"""The table of how well the chains did, and of a learned spike's width."""

from typing import Any

import numpy as np

from dsss.report import figures
from dsss.report.table import Cell, ReportTable
from dsss.results.view import record_of

_SPIKE = (
    "The learned spike is the spread of the effects below delta, as a share of the default; it "
    "stays near 0.5 where the data cannot tell."
)


def diagnostic_table(results: Any, deltas: dict[float, Cell]) -> ReportTable:
    """Return the worst R-hat and Monte Carlo error at each δ, and a learned spike's mean f."""
    found, drawn = results.diagnostics, spike_draws(results)
    rows = [
        [Cell("largest R-hat"), *map(figures.ratio, found["rhat"])],
        [Cell("largest Monte Carlo s.e."), *map(figures.probability, found["se"])],
    ]
    if drawn:
        means = (figures.probability(drawn[d].mean()) if d in drawn else Cell("") for d in deltas)
        rows.append([Cell("learned spike"), *means])
    header = [Cell("Diagnostics, at delta"), *deltas.values()]
    return ReportTable(header, rows, remarks=[_SPIKE] if drawn else [])


def spike_draws(results: Any) -> dict[float, np.ndarray]:
    """Return the draws of a learned spike's f, at each δ that has them."""
    return {
        delta: sample.draws.parameters["spike_factor"]
        for delta, sample in record_of(results).path.samples.items()
        if "spike_factor" in sample.draws.parameters
    }
