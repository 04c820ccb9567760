"""The table of models along δ."""

from collections.abc import Sequence
from typing import Any

from dsss.report import figures
from dsss.report.sections.lists import model_cell
from dsss.report.table import Cell, ReportTable


def path_table(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    """Return the most probable model at each δ, and the selected one."""

    def row(
        mark: str, delta: float, model: Sequence[str], probability: Cell, mse: float
    ) -> list[Cell]:
        names = model_cell(model, len(results.inclusion), top)
        size = figures.count(len(model))
        return [Cell(mark), deltas[delta], size, probability, figures.percent(mse), names]

    remarks = [
        "MSE incr. is the extra mean squared error from keeping only that model's columns, "
        "against the average of all models at delta 0. The smallest model within the limit is "
        "selected (>); if there is none, the one with the least increase."
    ]
    rows = []
    for delta, step in results.path.iterrows():
        is_selected = delta == results.delta and set(step["model"]) == set(results.selected)
        probability = figures.probability(step["probability"])
        rows.append(
            row(">" if is_selected else "", delta, step["model"], probability, step["mse_increase"])
        )
        if delta == results.delta and not is_selected:
            weighed = results.candidates[results.candidates["delta"] == delta]
            probabilities = dict(zip(weighed["model"], weighed["probability"], strict=True))
            probability = figures.probability(probabilities[tuple(results.selected)])
            rows.append(row(">", delta, results.selected, probability, results.mse_increase))
            remarks.append("The selected model is not the most probable one at its delta.")
    header = ["", "delta", "size", "prob", "MSE incr.", "most probable model"]
    return ReportTable(
        [Cell(label) for label in header], rows, names=len(header) - 1, remarks=remarks
    )
