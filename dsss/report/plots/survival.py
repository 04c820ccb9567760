"""Survival curves for some rows, with 95% bands."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.formula.tree import columns_in
from dsss.report.plots import canvas
from dsss.report.plots.effect import DASHES, level_text
from dsss.results.survival.curves import SurvivalCurves, survival_of
from dsss.results.view import record_of
from dsss.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MOST_CURVES, _PERCENTILES = 8, 3
_MOST_STEPS = 400
_LONGEST_LABEL = 70


def draw(
    results: "ResultsView", ax: "Axes | None", data: Any, delta: float | None, top: int | None
) -> "Axes":
    """Draw each distinct row's curve; of too many rows, those of low, middle and high risk."""
    record = record_of(results)
    survival_of(record.problem)
    model, design = results if delta is None else results[delta], record.problem.design
    curves = SurvivalCurves(record, model._coefficients, delta)
    rows, strata = curves.read(data)
    risks = model.predict(rows.data, type="link").to_numpy()
    names = [*design.needed_columns(model._coefficients.positions)]
    names += design.strata_columns
    names += [name for each in design.random_expressions for name in columns_in(each.tree)]
    usable = np.flatnonzero(~np.isnan(risks + strata))
    if not len(usable):
        raise DSSSError("No row of the data has all that the model uses.")
    shown = usable[~pd.DataFrame({"risk": risks, "in": strata}).iloc[usable].duplicated()]
    ranks = [""] * len(shown)
    if len(shown) > (top or _MOST_CURVES):
        shares = np.linspace(0.1, 0.9, top or _PERCENTILES) if top != 1 else np.array([0.5])
        shown = usable[np.argsort(risks[usable], kind="stable")][(shares * len(usable)).astype(int)]
        ranks = [f"Riskier than {share:.0%} of the rows. " for share in shares]

    ax, table = canvas.axes_for(ax, 10 + len(shown) * 0.7), Table(rows.data)
    for number, (row, rank) in enumerate(zip(shown, ranks, strict=True)):
        times = _grid(curves, strata[row])
        mean, lower, upper = curves.at(rows, np.array([row]), strata, times, 0.05)[0]
        colour = canvas.COLOURS[number % len(canvas.COLOURS)]
        dashes = DASHES[number // len(canvas.COLOURS) % len(DASHES)]
        ax.fill_between(times, lower, upper, step="post", color=colour, alpha=0.18, lw=0)
        label = rank + _describe(table, list(dict.fromkeys(names)), row)
        ax.step(times, mean, dashes, where="post", color=colour, label=f" {label}")
    source = "Selected model"
    if delta is not None:
        source = f"Average over models at δ = {canvas.delta_labels(results)[delta]}"
    ax.set(title=f"{source}, with 95% bands", ylabel="Probability of no event yet", ylim=(0, 1.02))
    ax.set_xlabel(f"Time in {canvas.short_names([results.response])[0]}", **canvas.LITERAL)
    ax.set_xlim(left=0)
    ax.grid(axis="y", color="#e8e8e8")
    ax.set_axisbelow(True)
    for text in canvas.legend_below(ax, 1).get_texts():
        text.set(**canvas.LITERAL)
    return ax


def _grid(curves: SurvivalCurves, stratum: float) -> np.ndarray:
    survival = curves.survival
    steps, end = survival.times[survival.strata == stratum], survival.ends[int(stratum)]
    if len(steps) > _MOST_STEPS:
        steps = np.r_[
            steps[:: 2 * len(steps) // _MOST_STEPS], np.linspace(0, end, _MOST_STEPS // 2)
        ]
    return np.unique(np.r_[0, steps, end])


def _describe(table: Table, names: list[str], row: int) -> str:
    """Name a row by its values, if they are few, and otherwise by its label."""
    values = (level_text(table.data[table.labels[name]].iloc[row]) for name in names[:20])
    text = ", ".join(
        canvas.short_names([f"{a} = {b}" for a, b in zip(names, values, strict=False)])
    )
    if 0 < len(text) <= _LONGEST_LABEL:
        return text
    return canvas.short_names([f"Row {level_text(table.data.index[row])}"])[0]
