"""The table of the selected model's coefficients."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL
from dsss.report.table import Cell, ReportTable
from dsss.results.pressed import pressed_columns
from dsss.results.view import record_of

_LONGEST_LOG = 99 * math.log(10)


def coefficient_tables(results: Any, top: int | None) -> Iterator[ReportTable]:
    """Yield the means and intervals of the leading coefficients, then any ratios."""
    ratio = record_of(results).problem.family.ratio_name
    names = results.params.index
    means, spreads = results.params.to_numpy(float), results.bse.to_numpy(float)
    bounds = results.conf_int(0.05).to_numpy(float)
    strength = np.divide(abs(means), spreads, out=np.full(len(names), np.inf), where=spreads > 0)
    is_intercept = (names == "Intercept") & ~names.isin(results.selected)
    by_claim = np.lexsort((-strength, ~is_intercept))
    shown = np.sort(by_claim if top is None else by_claim[: top + is_intercept.sum()])

    pressed, rows = pressed_columns(record_of(results)), []
    for row in shown:
        values = (means[row], spreads[row], *bounds[row])
        mean, *others = (figures.estimate(value, spreads[row]) for value in values)
        mark = "!" if names[row] in pressed else ""
        rows.append([Cell(str(names[row])), replace(mean, mark=mark), *others])
    units = f"the log of the {ratio.split()[0]}" if ratio else "the data's units"
    remarks = [f"Posterior means and 95% credible intervals, in {units}."]
    if len(shown) < len(names):
        remarks.append(
            f"Not shown: {len(names) - len(shown):,} more, with the smallest |coef| / std dev; "
            + SHOW_ALL
        )
    header = ["Selected model", "coef", "std dev", "[0.025", "0.975]"]
    yield ReportTable([Cell(label) for label in header], rows, remarks=remarks)
    if ratio and len(effects := shown[~is_intercept[shown]]):
        yield ReportTable(
            [Cell(label) for label in ("Per unit of", ratio, *header[-2:])],
            [[Cell(str(names[j])), *map(_ratio, (means[j], *bounds[j]))] for j in effects],
            remarks=["exp(coef), and its 95% credible interval."],
        )


def _ratio(coefficient: float) -> Cell:
    value = math.exp(min(coefficient, 700))
    if abs(coefficient) > _LONGEST_LOG:
        return Cell(">1e99" if coefficient > 0 else "<1e-99", value)
    # A ratio near 1 needs the digits that its coefficient has.
    digits = 3 - min(math.floor(math.log10(abs(coefficient) or 1)) + 1, 0)
    return Cell(f"{value:.{min(digits, 9)}f}" if 0.01 <= value < 1e4 else f"{value:.3e}", value)
