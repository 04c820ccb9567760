"""The tables of inclusion probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsss.model.cuts import own_thresholds
from dsss.model.terms import candidate_terms
from dsss.report.sections.lists import SHOW_ALL
from dsss.report.table import Cell, ReportTable
from dsss.results.view import record_of


def inclusion_table(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    """Return the probabilities of the leading candidates at each δ."""
    inclusion = results.inclusion[list(deltas)]
    values = inclusion.to_numpy(float)
    peak = values.max(axis=1)
    by_claim = np.lexsort((-peak, ~inclusion.index.isin(results.selected)))
    shown, hidden = np.split(by_claim, [len(by_claim) if top is None else top])
    at_selected_delta = values[:, list(deltas).index(results.delta)]
    models = [set(model) for model in results.path["model"]]

    problem = record_of(results).problem
    thresholds = own_thresholds(problem)

    rows, plain = [], []
    for row in sorted(shown, key=lambda row: -at_selected_delta[row]):
        name = inclusion.index[row]
        cells = (
            Cell(f"{value:.2f}", float(value), "*" if name in model else "")
            for value, model in zip(values[row], models, strict=True)
        )
        plain.append([Cell(str(name)), *cells])
        label = f"{name} (>= {thresholds[row]:g})" if row in thresholds else str(name)
        rows.append([Cell(label), *plain[-1][1:]])

    remarks = [
        f"The probability that a {problem.blocks.noun}'s effect is at least delta in size (at 0: "
        "that it has any effect)."
    ]
    if problem.blocks.are_terms:
        remarks.append("A term's size is the s.d. of what it adds to the fit, beyond its parents.")
    if thresholds:
        remarks.append("A threshold, where one is given, takes the place of every delta above 0.")
    if results.options.prior.support == "full":
        remarks.append("With support='full', spike and slab overlap, and this is the slab's share.")
    if results.options.heredity:
        remarks.append(
            "Under heredity an interaction or power is in only with its parents, so a parent may "
            "be in for its sake."
        )
    if len(hidden):
        remarks.append(_not_shown(peak[hidden]))
    size = "size" if problem.blocks.are_terms else "|coef|"
    return ReportTable(
        header=[Cell(f"P({size} >= delta)"), *deltas.values()],
        rows=rows,
        legend="* marks the most probable model at that delta.",
        remarks=remarks,
        unfolded=plain,
    )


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
