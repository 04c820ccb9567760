"""A report as one HTML page that holds its plots, runs no script and fetches nothing."""

import base64
import io
import warnings
from collections.abc import Iterator
from importlib import metadata
from typing import TYPE_CHECKING, Any

from dsss._util.errors import warn
from dsss._util.extras import require
from dsss.report.html import answer_lines, escape, table_lines
from dsss.report.plots import plot
from dsss.report.plots.residuals import draw as draw_residuals
from dsss.report.table import Facts, Report
from dsss.results.credible import sets_to_show
from dsss.results.residuals import Residuals
from dsss.results.view import record_of

if TYPE_CHECKING:
    from dsss.results.view import ResultsView

_CAPTIONS = {
    "inclusion": "How probable it is that each {noun} matters, as the threshold δ falls.",
    "credible_sets": "Correlated {noun}s that share the credit for one effect.",
    "path": "What leaving {noun}s out costs in fit.",
    "coefficients": "The effects, against the band of effects too small to matter.",
    "random_effects": "Each group's own effect in the selected model. Orange intervals exclude 0.",
    "residuals": "The selected model's residuals, which should show no pattern, and {check} "
    "near the line.",
    "imputed": "The filled cells against the observed ones.",
    "models": "The most probable models at one δ.",
    "trace": "The chains, which should overlap and show no drift.",
    "prior": "The prior on one coefficient.",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Text stays text, so that the browser finds a font for any script; the salt fixes the ids.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "dsss"}
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 50rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.2 }
h2 { font-size: 1.2rem; margin-top: 2rem }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr));
  column-gap: 3rem }
dl div { display: flex; justify-content: space-between; gap: 1rem; padding: .2rem 0;
  border-bottom: 1px solid #ddd }
dt { flex: none }
dd { margin: 0; text-align: right; font-weight: 600 }
.wide { overflow-x: auto; margin-top: 1rem }
.wide p { position: sticky; left: 0; margin: .4rem 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .4rem; vertical-align: top }
th { border-top: 2px solid; border-bottom: 1px solid }
th[style*="text-align:left"] { min-width: 9rem }
tbody { border-bottom: 1px solid }
tbody tr:nth-child(even) { background: #f4f6f8 }
figure { margin: 0 0 2rem; break-inside: avoid }
img { width: 100% }
small, figcaption, footer, dt { color: #555 }
footer { font-size: .85rem; margin-top: 2rem }
@media (max-width: 36rem) {
  body { padding: .5rem }
  table { font-size: .72rem }
  th, td { padding: .15rem .2rem !important }
  th[style*="text-align:left"] { min-width: 5rem }
}
"""


def render(results: "ResultsView", report: Report, residuals: Residuals | None = None) -> str:
    """Return the page, in ASCII. Without matplotlib, it warns and says the plots are missing."""
    formula = escape(record_of(results).problem.design.formula)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>dsss: {formula}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(report.title)}</h1>\n<p><code>{formula}</code></p>",
        *answer_lines(report),
    ]
    for part in report.parts:
        if isinstance(part, Facts):
            entries = (
                f"<div><dt>{escape(label)}</dt><dd>{escape(f'{cell.text} {cell.mark}')}</dd></div>"
                for label, cell in part.items
            )
            lines += ["<dl>", *entries, "</dl>"]
        else:
            lines += ['<div class="wide">', *table_lines(part), "</div>"]
    lines += ["<h2>Notes</h2>\n<ol>", *(f"<li>{escape(note)}</li>" for note in report.notes)]
    lines += ["</ol>\n<h2>Plots</h2>", *_figures(results, residuals)]
    version, seed = metadata.version("dsss"), results.options.seed
    lines.append(f"<footer>Made by dsss {version}. The seed was {seed}.</footer>\n</body>\n</html>")
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode("ascii")


def _figures(results: "ResultsView", residuals: Residuals | None) -> Iterator[str]:
    try:
        pyplot = require("matplotlib.pyplot", "plot")
    except ImportError as error:
        message = f"The plots are missing from the report. {error}"
        warn(message)
        yield f"<p>{escape(message)}</p>"
        return
    problem = record_of(results).problem
    for kind, template in _CAPTIONS.items():
        caption = template.format(noun=problem.blocks.noun, check=problem.family.residual_check)
        if kind == "credible_sets" and not sets_to_show(record_of(results)):
            continue
        if kind == "random_effects" and not problem.random:
            continue
        if kind == "imputed" and not problem.has_filled_cells:
            continue
        if kind == "residuals":
            if residuals is None:
                yield "<p>Only <code>dsss fit</code> has the rows for residual plots.</p>"
                continue
            if len(residuals.index) < results.nobs:
                caption += f" These are the first {len(residuals.index):,} rows."
        drawing = io.BytesIO()
        with pyplot.style.context(["default", _SVG]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            if kind == "residuals" and residuals is not None:
                figure: Any = draw_residuals(results, None, residuals).figure
            else:
                figure = plot(results, kind).figure
            try:
                figure.savefig(drawing, format="svg", dpi=200, metadata={"Date": None})
            finally:
                pyplot.close(figure)
        source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
        yield (
            f'<figure><img alt="The {kind} plot" src="{source}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
