"""The table of models along δ, and the rule that selected one."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from dsss.report import figures
from dsss.report.sections.lists import listed, model_cell
from dsss.report.table import Cell, ReportTable
from dsss.results.certainty import LIKELY
from dsss.results.view import record_of


class Step(NamedTuple):
    """A model at one δ: the most probable there, or else the selected one."""

    delta: float
    model: tuple[str, ...]
    probability: float
    increase: float
    is_selected: bool
    is_most_probable: bool = True


def path_table(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    """Return the most probable model at each δ, and the selected one."""
    problem, selected = record_of(results).problem, tuple(results.selected)
    is_search = results.options.candidates == "search"
    every = list(steps(results))
    # A search selects a model with no truncation, which belongs to no δ.
    along = [step for step in every if step.is_most_probable or not is_search]

    def is_marked(step: Step) -> bool:
        return step.model == selected if is_search else step.is_selected

    if top is None:
        runs = [[step] for step in along]
    else:
        runs = [list(run) for _, run in groupby(along, lambda step: step.model)]
    rows = [
        [
            Cell(">" * any(map(is_marked, run))),
            _span([step.delta for step in run], deltas.__getitem__),
            _span([step.probability for step in run], _chance),
            _span([step.increase for step in run], figures.percent),
            model_cell(run[0].model, problem.blocks, top),
        ]
        for run in runs
    ]
    if not any(map(is_marked, along)):
        cost, model = (
            figures.percent(results.mse_increase),
            model_cell(selected, problem.blocks, top),
        )
        rows.append([Cell(">"), Cell("selected"), Cell(""), cost, model])
    remarks = list(rule(results, top))
    if not all(step.is_most_probable for step in along):
        remarks.append("It is not the most probable model at its delta.")
    header = [
        "",
        "delta",
        "probability",
        f"extra {problem.family.loss_name}",
        "most probable model",
    ]
    return ReportTable([Cell(label) for label in header], rows, names=4, remarks=remarks)


def rule(results: Any, top: int | None) -> Iterator[str]:
    """Say how the selected model was chosen."""
    record, options = record_of(results), results.options
    family, blocks = record.problem.family, record.problem.blocks
    limit = figures.percent(record.limit).text
    demands = f"adds under {limit} to the {family.loss_in_full} of the average over all models"
    if options.keep is not None:
        demands = (
            f"holds every {blocks.noun} with probability {LIKELY:g} or more at delta "
            f"{options.keep:g} (keep){' with its parents' * options.heredity}, and {demands}"
        )
    is_search = options.candidates == "search"
    among = "found" if is_search else "weighed"
    if results.mse_increase < record.limit:
        where = "" if is_search else f" It is fitted at delta {results.delta:g}."
        yield f"Selected (>): the smallest model {among} that {demands}.{where}"
    else:
        yield f"No model {among} {demands}, so the closest is selected (>)."
    if record.problem.random:
        yield (
            f"The extra {family.loss_name} is the larger of two: within the known groups, and "
            "for a new group, where the variance between groups counts as error too."
        )
    if options.keep is not None and not options.heredity:
        likely = set(results[options.keep].median_model)
        if others := [name for name in results.selected if name not in likely]:
            yield f"In only for the fit: {listed(others, top).text}."


def steps(results: Any) -> Iterator[Step]:
    """Yield the most probable model at each δ, and after its own δ's, any other selected."""
    selected = tuple(results.selected)
    for delta, step in results.path.iterrows():
        model = tuple(step["model"])
        is_selected = delta == results.delta and model == selected
        yield Step(delta, model, step["probability"], step["mse_increase"], is_selected)
        if delta == results.delta and not is_selected:
            weighed = results.candidates[results.candidates["delta"] == delta]
            probabilities = dict(zip(weighed["model"], weighed["probability"], strict=True))
            yield Step(delta, selected, probabilities[selected], results.mse_increase, True, False)


def _chance(value: float) -> Cell:
    return Cell("<0.01" if value < 0.005 else f"{value:.2f}", value)


def _span(values: Sequence[float], show: Callable[[float], Cell]) -> Cell:
    """Show the least and the greatest of `values`."""
    if len(values) == 1:
        return show(values[0])
    ends = dict.fromkeys(show(each).text for each in (min(values), max(values)))
    return Cell(" to ".join(ends), mark=max(show(each).mark for each in values))
