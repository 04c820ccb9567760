"""The table of a learned spike's width."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsss.report import figures
from dsss.report.table import Cell, ReportTable
from dsss.results.view import record_of

_REMARK = (
    "f is the spike's s.d. as a fraction of the default's. A small f says that the effects below "
    "delta are far below it. The prior is uniform, so an interval from about 0.025 to 0.975 means "
    "that the data cannot tell."
)


def spike_tables(results: Any, deltas: dict[float, Cell]) -> Iterator[ReportTable]:
    """Yield the posterior of f at each δ where it was learned, if there is one."""
    if results.options.prior.spike_variance != "learn":
        return
    drawn = {
        delta: sample.draws.scalars["spike_factor"]
        for delta, sample in record_of(results).path.samples.items()
        if "spike_factor" in sample.draws.scalars
    }
    if not drawn:
        return
    columns = [[each.mean(), *np.quantile(each, [0.025, 0.975])] for each in drawn.values()]
    rows = [
        [Cell(label), *map(figures.probability, values)]
        for label, *values in zip(["mean", "2.5%", "97.5%"], *columns, strict=True)
    ]
    header = [Cell("Learned spike f, at delta"), *(deltas[delta] for delta in drawn)]
    yield ReportTable(header, rows, remarks=[_REMARK])
