"""What the summary of a fit says. The renderers beside this file decide how it looks."""

from numbers import Integral
from typing import Any

from dsss._util.errors import DSSSError
from dsss.report import csv, export, figures, html, latex, text
from dsss.report.sections.answer import answer
from dsss.report.sections.coefficients import coefficient_table, cutpoint_tables
from dsss.report.sections.credible import credible_tables
from dsss.report.sections.diagnostics import diagnostic_table
from dsss.report.sections.effects import effect_tables
from dsss.report.sections.facts import facts
from dsss.report.sections.imputed import imputed_tables
from dsss.report.sections.inclusion import inclusion_table, term_tables
from dsss.report.sections.path import path_table
from dsss.report.sections.random_effects import exported_variance_tables, variance_tables
from dsss.report.table import Facts, Report, ReportTable
from dsss.results.averaged import likely_effects
from dsss.results.notes import write_notes
from dsss.results.view import record_of

_TITLE = "Disjunct Support Spike-and-Slab Regression"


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
        The most terms or columns that a table or a model lists; a term is never cut in two.
        None shows all.

    Returns
    -------
    Summary
        The selected terms and their effects, then the probabilities and models behind them.
    """
    return Summary(build_report(results, top))


def build_report(results: Any, top: int | None) -> Report:
    """Return what `summarize` shows, for any renderer."""
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise DSSSError(f"top must be a positive whole number, or None to show all; got {top!r}.")
    deltas = figures.thresholds(record_of(results).path.samples)
    effects, coefficients = likely_effects(record_of(results)), coefficient_table(results, top)
    probabilities = [
        inclusion_table(results, deltas, top),
        *term_tables(results, deltas, top),
        *credible_tables(results, deltas, top),
    ]
    parts: list[Facts | ReportTable] = [
        *effect_tables(results, effects, top),
        *variance_tables(results),
        Facts(facts(results, top)),
        *probabilities,
        path_table(results, deltas, top),
        *([coefficients] if coefficients.rows else []),
        *cutpoint_tables(results),
        *imputed_tables(results, top),
        diagnostic_table(results, deltas),
    ]
    exported: list[Facts | ReportTable] = [
        Facts(list(export.exported_facts(results, deltas, top))),
        *probabilities,
        *export.spike_tables(results, deltas),
        export.step_table(results, top),
        coefficients,
        *export.ratio_tables(results, coefficients),
        export.averaged_table(effects),
        *cutpoint_tables(results),
        *exported_variance_tables(results),
        *imputed_tables(results, top),
    ]
    notes = write_notes(record_of(results))
    opening = list(answer(results, notes, top))
    return Report(_TITLE, opening, parts, [note.text for note in notes], exported)
