"""The table of models along δ."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dsss.model.families.base import Family
from dsss.report import figures
from dsss.report.sections.lists import model_cell
from dsss.report.table import Cell, ReportTable
from dsss.results.view import record_of


class _Step(NamedTuple):
    delta: float
    model: tuple[str, ...]
    probability: float
    increase: float
    is_selected: bool


def path_table(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    """Return the most probable model at each δ, and the selected one."""

    def row(run: Sequence[_Step]) -> list[Cell]:
        first, last = run[0], run[-1]
        span = Cell(f"{deltas[first.delta].text} to {deltas[last.delta].text}")
        return [
            Cell(">" if first.is_selected else ""),
            span if len(run) > 1 else deltas[first.delta],
            figures.count(len(first.model)),
            figures.probability(first.probability),
            figures.percent(first.increase),
            model_cell(first.model, record_of(results).problem.blocks, top),
        ]

    steps = list(_steps(results))
    is_search, is_extra = results.options.candidates == "search", len(steps) > len(deltas)
    # A searched model has no cut, so its probability under one δ's cut would only puzzle.
    apart = [step for step in steps if step.is_selected and is_search and is_extra]
    along = [step for step in steps if step not in apart]
    runs = [[step] for step in along] if top is None else _folded(along)
    rows = [row(run) for run in runs]
    for step in apart:
        mark, _, size, _, *rest = row([step])
        rows.append([mark, Cell("search"), size, Cell(""), *rest])
    family = record_of(results).problem.family
    loss, remarks = family.loss_label, [_rule(results, family)]
    if apart:
        remarks.append(
            f"Delta {deltas[results.delta].text} offered it"
            + (", but its effects need not be that large." if results.delta else ".")
        )
    elif is_extra:
        remarks.append("The selected model is not the most probable one at its delta.")
    legend = "A range of deltas has one model, and shows the figures at its first."
    header = ["", "delta", "size", "prob", f"{loss} incr.", "most probable model"]
    return ReportTable(
        [Cell(label) for label in header],
        rows,
        names=len(header) - 1,
        legend=legend if len(runs) < len(along) else "",
        remarks=remarks,
        unfolded=[row([step]) for step in steps],
    )


def _rule(results: Any, family: Family) -> str:
    loss = family.loss_label
    spelled = "mean squared error" if loss == "MSE" else family.loss_name
    meaning = (
        f"{loss} incr. is the extra {spelled} from keeping only that model, against the average of "
        "all models at delta 0."
    )
    fallback = "if there is none, the one with the least increase."
    if results.options.candidates != "search":
        return f"{meaning} The smallest model within the limit is selected (>); {fallback}"
    return (
        f"{meaning} The search refitted {results.candidates['model'].nunique():,} models without "
        f"the cut, and selected (>) the smallest within the limit; {fallback}"
    )


def _steps(results: Any) -> Iterator[_Step]:
    selected = tuple(results.selected)
    for delta, step in results.path.iterrows():
        model = tuple(step["model"])
        is_selected = delta == results.delta and model == selected
        yield _Step(delta, model, step["probability"], step["mse_increase"], is_selected)
        if delta == results.delta and not is_selected:
            weighed = results.candidates[results.candidates["delta"] == delta]
            probabilities = dict(zip(weighed["model"], weighed["probability"], strict=True))
            yield _Step(delta, selected, probabilities[selected], results.mse_increase, True)


def _folded(steps: Sequence[_Step]) -> list[list[_Step]]:
    """Join neighbours that have one model. The selected step keeps its figures in sight."""
    runs: list[list[_Step]] = []
    for step in steps:
        if runs and step.model == runs[-1][0].model and not step.is_selected:
            runs[-1].append(step)
        else:
            runs.append([step])
    return runs
