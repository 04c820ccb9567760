"""What the summary of a fit says. The renderers beside this file decide how it looks."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from dsss.errors import DSSSError
from dsss.model.terms import candidate_terms
from dsss.report import csv, figures, html, latex, text
from dsss.report.table import Cell, Report, ReportTable
from dsss.results.view import record_of

_TITLE = "Disjunct Support Spike-and-Slab Regression"
_SHOW_ALL = "summary(top=None) shows all."


class Summary:
    """The tables that describe a fit. Print it, or let a notebook display it."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def as_text(self) -> str:
        """Return plain text that fits 80 columns."""
        return text.render(self._report)

    def as_html(self) -> str:
        """Return an HTML fragment."""
        return html.render(self._report)

    def as_latex(self) -> str:
        """Return a LaTeX fragment that needs no package.

        Under pdflatex, a character that the default fonts lack is printed as its code point.
        """
        return latex.render(self._report)

    def as_csv(self) -> str:
        """Return the tables as CSV, one under another.

        Numbers are unrounded, and percentages are fractions. Text that a spreadsheet would run as
        a formula gets a leading apostrophe.
        """
        return csv.render(self._report)

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def summarize(results: Any, top: int | None = 20) -> Summary:
    """Summarize a fit.

    Parameters
    ----------
    results : ResultsView
        The fit.
    top : int or None
        The most design columns that a table or a model lists. None shows all.

    Returns
    -------
    Summary
        Inclusion probabilities, the most probable model at each δ, and the selected model.
    """
    return Summary(build_report(results, top))


def build_report(results: Any, top: int | None) -> Report:
    """Return what `summarize` shows, for any renderer."""
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise DSSSError(f"top must be a positive whole number, or None to show all; got {top!r}.")
    deltas = figures.thresholds(list(results.path.index))
    tables = [
        _inclusion(results, deltas, top),
        *_terms(results, deltas, top),
        _path(results, deltas, top),
        _coefficients(results, top),
    ]
    facts = _facts(results, deltas) + _constraints(results, top)
    return Report(_TITLE, facts, tables, tuple(results.notes))


def _facts(results: Any, deltas: dict[float, Cell]) -> list[tuple[str, Cell]]:
    options = results.options
    chains = f"{options.chains:,} chain{'' if options.chains == 1 else 's'}"
    state = "converged" if results.converged else "NOT converged"
    limit = figures.percent(options.max_mse_increase).text
    largest_se = float(np.max(results.inclusion_se.to_numpy(float), initial=0))
    return [
        ("Dep. Variable", Cell(str(results.response))),
        ("No. Observations", figures.count(results.nobs, f"({results.dropped:,} dropped)")),
        ("Candidate columns", figures.count(len(results.inclusion))),
        ("Sampler", Cell(f"{chains}, {state}")),
        ("Selected columns", figures.count(len(results.selected))),
        ("Largest R-hat", figures.ratio(results.diagnostics["rhat"].max())),
        ("Selected delta", deltas[results.delta]),
        ("Largest Monte Carlo s.e.", figures.probability(largest_se)),
        ("Scale of delta", Cell(options.scale)),
        (
            f"{record_of(results).problem.family.loss_name} increase",
            figures.percent(results.mse_increase, f"(limit {limit})"),
        ),
    ]


def _constraints(results: Any, top: int | None) -> list[tuple[str, Cell]]:
    problem, heredity = record_of(results).problem, results.options.heredity
    fixed = set(problem.fixed)
    if not fixed and not heredity:
        return []
    always = [name for name, span in problem.design.terms.items() if not fixed.isdisjoint(span)]
    return [
        ("Always in", _listed(always, top) if always else Cell("none")),
        ("Heredity", Cell("yes" if heredity else "no")),
    ]


def _inclusion(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    inclusion = results.inclusion[list(deltas)]
    values = inclusion.to_numpy(float)
    peak = values.max(axis=1)
    by_claim = np.lexsort((-peak, ~inclusion.index.isin(results.selected)))
    shown, hidden = np.split(by_claim, [len(by_claim) if top is None else top])
    at_selected_delta = values[:, list(deltas).index(results.delta)]
    models = [set(model) for model in results.path["model"]]

    rows = []
    for row in sorted(shown, key=lambda row: -at_selected_delta[row]):
        name = inclusion.index[row]
        cells = (
            Cell(f"{value:.2f}", float(value), "*" if name in model else "")
            for value, model in zip(values[row], models, strict=True)
        )
        rows.append([Cell(str(name)), *cells])

    remarks = [
        "The probability that a column's effect is at least delta in size (at 0: that it has "
        "any effect)."
    ]
    if results.options.prior.support == "full":
        remarks.append("With support='full', spike and slab overlap, and this is the slab's share.")
    if results.options.heredity:
        remarks.append(
            "Under heredity an interaction or power is in only with its parents, so a parent may "
            "be in for its sake."
        )
    if len(hidden):
        remarks.append(_not_shown(peak[hidden]))
    return ReportTable(
        header=[Cell("P(|coef| >= delta)"), *deltas.values()],
        rows=rows,
        legend="* marks the most probable model at that delta.",
        remarks=remarks,
    )


def _terms(results: Any, deltas: dict[float, Cell], top: int | None) -> Iterator[ReportTable]:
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
    return f"Not shown: {len(peaks):,} more, none above {ceiling:.2f}; {_SHOW_ALL}"


def _path(results: Any, deltas: dict[float, Cell], top: int | None) -> ReportTable:
    def row(
        mark: str, delta: float, model: Sequence[str], probability: Cell, mse: float
    ) -> list[Cell]:
        names = _model(model, len(results.inclusion), top)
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


def _model(model: Sequence[str], candidates: int, top: int | None) -> Cell:
    if not len(model):
        return Cell("(no columns)")
    if len(model) == candidates > 5:
        return Cell(f"(all {candidates:,} columns)")
    return _listed(model, top)


def _listed(model: Sequence[str], top: int | None) -> Cell:
    names = [str(name) for name in model[:top]]
    phrases = [f"{name}," for name in names[:-1]] + names[-1:]
    if len(names) < len(model):
        phrases.append(f"and {len(model) - len(names):,} more")
    return Cell(" ".join(phrases), phrases=tuple(phrases))


def _coefficients(results: Any, top: int | None) -> ReportTable:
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
            + _SHOW_ALL
        )
    header = ["Selected model", "coef", "std dev", "[0.025", "0.975]"]
    return ReportTable([Cell(label) for label in header], rows, remarks=remarks)
