"""Choosing the form of a report, and rendering it in the command's words."""

from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from dsss._util.errors import DSSSError
from dsss.api.results import Results
from dsss.cli.arguments import FORMATS
from dsss.cli.wording import with_flags
from dsss.report import csv, json, latex, page, text
from dsss.report.summary import build_report
from dsss.report.table import Facts, ReportTable
from dsss.results.residuals import Residuals

_BY_SUFFIX = {".html": "html", ".htm": "html", ".tex": "latex", ".csv": "csv", ".json": "json"}
# Suffixes that promise a kind of file that the command does not write.
_FOREIGN = (".pdf", ".png", ".svg", ".docx", ".xlsx", ".xls", ".parquet", ".dta", ".tsv", ".gz")
_RENDERERS = {"text": text.render, "latex": latex.render, "csv": csv.render}


def report_format(chosen: str | None, output: str) -> str:
    """Return the format asked for, or else the one that the output's suffix implies."""
    if chosen:
        return chosen
    suffix = PurePath(output).suffix.lower()
    if suffix == ".dsss":
        raise DSSSError("--output writes the summary. To keep the fit, use `dsss fit --save`.")
    if suffix in _FOREIGN:
        raise DSSSError(
            f"--output cannot write a {suffix} file. The formats are {', '.join(FORMATS)}."
        )
    return _BY_SUFFIX.get(suffix, "text")


def require_csv(output: str) -> None:
    """Refuse a name for the predictions that promises anything but CSV."""
    suffix = PurePath(output).suffix.lower()
    if suffix != ".csv" and suffix in (*_FOREIGN, *_BY_SUFFIX, ".dsss"):
        raise DSSSError(f"Predictions are written as CSV, not {suffix}. End --output in .csv.")


def render(results: Results, form: str, top: int | None, residuals: Residuals | None = None) -> str:
    """Return the report, ending in a newline."""
    report = build_report(results, top)
    report = replace(
        report,
        parts=[_reworded(part, results.response) for part in report.parts],
        exported=[_reworded(part, results.response) for part in report.exported],
        notes=[with_flags(note, [results.response]) for note in report.notes],
    )
    if form == "json":
        content = json.render(results, report.notes, top)
    elif form == "html":
        with suppress(ImportError):  # the page says so itself
            import matplotlib

            matplotlib.use("agg")  # needs no display
        content = page.render(results, report, residuals)
    else:
        content = _RENDERERS[form](report)
    return content.removesuffix("\n") + "\n"


def _reworded(part: Facts | ReportTable, response: str) -> Facts | ReportTable:
    if isinstance(part, Facts):
        return part
    return replace(part, remarks=[with_flags(remark, [response]) for remark in part.remarks])
