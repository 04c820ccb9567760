"""The table of the selected model's coefficients."""

from typing import Any

import numpy as np

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL
from dsss.report.table import Cell, ReportTable


def coefficient_table(results: Any, top: int | None) -> ReportTable:
    """Return the means and intervals of the leading coefficients."""
    names = results.params.index
    means, spreads = results.params.to_numpy(float), results.bse.to_numpy(float)
    bounds = results.conf_int(0.05).to_numpy(float)
    strength = np.divide(abs(means), spreads, out=np.full(len(names), np.inf), where=spreads > 0)
    is_intercept = (names == "Intercept") & ~names.isin(results.selected)
    by_claim = np.lexsort((-strength, ~is_intercept))
    shown = np.sort(by_claim if top is None else by_claim[: top + is_intercept.sum()])

    rows = [
        [
            Cell(str(names[row])),
            *(figures.estimate(x, spreads[row]) for x in (means[row], spreads[row], *bounds[row])),
        ]
        for row in shown
    ]
    remarks = ["Posterior means and 95% credible intervals, in the data's units."]
    if len(shown) < len(names):
        remarks.append(
            f"Not shown: {len(names) - len(shown):,} more, with the smallest |coef| / std dev; "
            + SHOW_ALL
        )
    header = ["Selected model", "coef", "std dev", "[0.025", "0.975]"]
    return ReportTable([Cell(label) for label in header], rows, remarks=remarks)
