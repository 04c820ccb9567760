"""A report as a LaTeX fragment that needs no package."""

import unicodedata
from collections.abc import Iterator
from itertools import zip_longest

from dsss.report.layout import Panel, blocks, wrap
from dsss.report.table import Cell, Facts, Report, visible

_LINES_PER_TABULAR = 50  # a tabular cannot cross a page
_FACT_WIDTH = 24

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)


def _greek_letter(name: str) -> str:
    case = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


_REPLACEMENTS = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    # Braces stop ligatures (-- and ?`), and stop \\ from reading [ or * as its argument.
    **{char: f"{{{char}}}" for char in "[]*`'"},
    "-": "-{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "−": "$-$",
    "√": r"$\surd$",
    **{_greek_letter(name): f"$\\{name}$" for name in _GREEK.split()},
}
# What pdflatex can set in its default fonts, beyond ASCII.
_SYMBOLS = "ßæÆœŒøØłŁ°±×÷µ¹²³£€§–—‘’“”…"
_ACCENTED = "àáâãäåçèéêëìíîïñòóôõöùúûüýÿćčďěğńňőřśşšťůűźżž"


def render(report: Report) -> str:
    """Return `report` as tabulars as wide as the text, followed by its notes."""
    lines = [
        r"\begingroup\footnotesize\setlength{\parindent}{0pt}\setlength{\tabcolsep}{3pt}",
        rf"\centerline{{\textbf{{{_escape(report.title)}}}}}\nopagebreak\smallskip",
    ]
    lines += [_escape(paragraph) + r"\par\smallskip" for paragraph in report.answer]
    for part in report.parts:
        if isinstance(part, Facts):
            lines += _facts(part)
            continue
        for block in blocks(part):
            lines += _block(block)
        if part.caption:
            lines.append(_escape(part.caption) + r"\par\medskip")
    for number, note in enumerate(report.notes, start=1):
        lines.append(_escape(f"[{number}] {note}") + r"\par")
    return "\n".join([*lines, r"\endgroup", ""])


def _facts(facts: Facts) -> list[str]:
    rows = []
    for pair in facts.pairs():
        sides = (
            zip_longest([f"{label}:"], wrap(f"{cell.text} {cell.mark}", _FACT_WIDTH), fillvalue="")
            for label, cell in pair
        )
        for line in zip_longest(*sides, fillvalue=("", "")):
            rows.append(" & ".join(_escape(text) for side in line for text in side) + r" \\")
    return _tabular("lrlr", rows)


def _escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", visible(text))))


def _character(char: str) -> str:
    if char in _REPLACEMENTS:
        return _REPLACEMENTS[char]
    if char.isascii() or char in _SYMBOLS + _ACCENTED + _ACCENTED.upper():
        return char
    # XeTeX and LuaTeX take any character; pdflatex would stop, so it prints the code point.
    return rf"\ifdefined\Umathchar {char}\else{{[U+{ord(char):04X}]}}\fi{{}}"


def _entry(cell: Cell) -> str:
    text = _escape(cell.text) if cell.value is None else _escape(cell.text.replace("-", "−"))
    text = r"\quad " * cell.is_indented + text
    return rf"{text}\rlap{{{_escape(cell.mark)}}}" if cell.mark else text


def _block(block: Panel) -> Iterator[str]:
    columns = "".join("l" if i == block.names else "r" for i in range(len(block.widths)))
    header, body = (
        [" & ".join(map(_entry, line)) + r" \\" for line in lines]
        for lines in (block.header, block.lines)
    )
    for start in range(0, max(len(body), 1), _LINES_PER_TABULAR):
        yield from _tabular(
            columns, [*header, r"\hline", *body[start : start + _LINES_PER_TABULAR]]
        )


def _tabular(columns: str, rows: list[str]) -> list[str]:
    begin = rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{columns}}}"
    return [begin, r"\hline", *rows, r"\hline", r"\end{tabular*}\par\smallskip"]
