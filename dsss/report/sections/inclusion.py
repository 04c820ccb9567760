"""The tables of inclusion probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsss.model.bounds import own_thresholds
from dsss.model.terms import candidate_terms
from dsss.report.sections.effects import amount, step
from dsss.report.sections.lists import SHOW_ALL, whole_terms
from dsss.report.table import Cell, ReportTable
from dsss.results.view import record_of


def inclusion_table(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    """Return the probabilities of the leading candidates at each δ."""
    inclusion = results.inclusion[list(deltas)]
    values = inclusion.to_numpy(float)
    peak = values.max(axis=1)
    by_claim = np.lexsort((-peak, ~inclusion.index.isin(results.selected)))
    problem = record_of(results).problem
    shown = exported = list(inclusion.index[by_claim[:top]])
    if not problem.blocks.are_terms:
        shown, exported = whole_terms(problem.design, shown, top)
    thresholds, places = own_thresholds(problem), {x: j for j, x in enumerate(inclusion.index)}

    def row(j: int, label: str) -> list[Cell]:
        return [Cell(label), *(Cell(f"{value:.2f}", float(value)) for value in values[j])]

    def ordered(names: list[str], key: np.ndarray) -> list[int]:
        return sorted((places[name] for name in names if name in places), key=key.__getitem__)

    rows = [[Cell(_unit_of_delta(results), is_indented=True), *_amounts(results, deltas)]]
    for j in ordered(shown, -values.sum(axis=1)):
        threshold = f" (>= {thresholds[j]:g})" if j in thresholds else ""
        rows.append(row(j, f"{inclusion.index[j]}{threshold}"))
    at_selected_delta = values[:, list(deltas).index(results.delta)]
    plain = [row(j, str(inclusion.index[j])) for j in ordered(exported, -at_selected_delta)]

    remarks = []
    if thresholds:
        remarks.append("A threshold, where one is given, takes the place of every delta above 0.")
    if results.options.prior.support == "full":
        remarks.append("With support='full', spike and slab overlap, and this is the slab's share.")
    if results.options.heredity:
        remarks.append(
            "Under heredity an interaction or power is in only with its parents, so a parent may "
            "be in for its sake."
        )
    if len(hidden := peak[~inclusion.index.isin(shown)]):
        remarks.append(_not_shown(hidden))
    key = f"P({'size' if problem.blocks.are_terms else '|coef|'} >= delta)"
    header = [Cell("P(effect >= delta)", key=key), *deltas.values()]
    return ReportTable(header, rows, remarks=remarks, unfolded=plain)


def _unit_of_delta(results: Any) -> str:
    record = record_of(results)
    measure = record.problem.family.ratio_name or "effect"
    return f"({measure} per {step(record)})"


def _amounts(results: Any, deltas: dict[float, Cell]) -> Iterator[Cell]:
    for delta in deltas:
        yield amount(record_of(results), delta) if delta else Cell("any")


def term_tables(results: Any, deltas: dict[float, Cell], top: int | None) -> Iterator[ReportTable]:
    """Yield the same for whole terms, where some have several candidates."""
    widths = {name: len(span) for name, span in candidate_terms(record_of(results).problem).items()}
    names = [name for name, width in widths.items() if width > 1]
    if not names:
        return
    values = results.term_inclusion.loc[names, list(deltas)].to_numpy(float)
    peak = values.max(axis=1)
    shown, hidden = np.split(np.argsort(-peak, kind="stable"), [len(peak) if top is None else top])
    at_selected_delta = values[:, list(deltas).index(results.delta)]
    rows = [
        [
            Cell(f"{names[row]} ({widths[names[row]]:,} columns)"),
            *(Cell(f"{value:.2f}", float(value)) for value in values[row]),
        ]
        for row in sorted(shown, key=lambda row: -at_selected_delta[row])
    ]
    remarks = ["For terms with several columns: the probability that at least one of them is in."]
    if len(hidden):
        remarks.append(_not_shown(peak[hidden]))
    yield ReportTable([Cell("P(any column of term)"), *deltas.values()], rows, remarks=remarks)


def _not_shown(peaks: np.ndarray) -> str:
    ceiling = np.ceil(100 * peaks.max()) / 100
    return f"Not shown: {len(peaks):,} more, none above {ceiling:.2f}; {SHOW_ALL}"
