"""Rewrite the output that the vignettes, the README and the manual show.

A vignette is a script in cells: ``# %%`` starts code, and ``# %% [markdown]`` starts text. It
becomes a Markdown page with its output and figures. On any other page, a ``text`` block straight
after a ``python`` block is that block's output.
"""

import argparse
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt

import dsss

HERE = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"^(?P<block>```python\n(?P<code>.*?)^```)(\n\n```text\n(?P<shown>.*?)^```)?", re.M | re.S
)
_CELL = re.compile(r"^# %%( \[markdown\])?\n", re.M)


def pages() -> dict[str, Path]:
    """Return every page that shows output, by name."""
    scripts = [path for path in sorted(HERE.glob("*.py")) if _CELL.search(path.read_text("utf-8"))]
    manual = [HERE.parent / "README.md", *sorted(HERE.parent.glob("docs/**/*.md"))]
    manual = [page for page in manual if "```\n\n```text" in page.read_text("utf-8")]
    return {path.stem: path.with_suffix(".md") for path in [*manual, *scripts]}


def outline(script: Path) -> str:
    """Return the page of a vignette, without its output and figures."""
    _, *cells = _CELL.split(script.read_text("utf-8"))
    blocks = [
        re.sub(r"^# ?", "", cell, flags=re.M).strip()
        if is_text
        else f"```python\n{cell.strip()}\n```"
        for is_text, cell in zip(cells[::2], cells[1::2], strict=True)
    ]
    blocks.append(f"*Written by `make vignettes` from [{script.name}]({script.name}).*")
    return "\n\n".join(blocks) + "\n"


def run(text: str) -> Iterator[tuple[str, list[plt.Figure]]]:
    """Run a page's examples in turn, and yield what each one prints and draws."""
    namespace = {"__name__": "example"}
    plt.close("all")
    with tempfile.TemporaryDirectory() as scratch:
        for example in EXAMPLE.finditer(text):
            with chdir(scratch), mock.patch.object(sys, "path", [str(HERE), *sys.path]):
                output = _printed(example["code"], namespace)
            figures = list(map(plt.figure, plt.get_fignums()))
            plt.close("all")
            yield output, figures


def _printed(code: str, namespace: dict) -> str:
    """Return what code prints, with our warnings but not the paths that they come from."""

    def show(message: Warning, kind: type[Warning], *_: object) -> None:
        print(f"{kind.__name__}: {message}", file=None if kind is dsss.DSSSWarning else sys.stderr)

    with redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("always", dsss.DSSSWarning)
        exec(compile(code, "<example>", "exec"), namespace)
    return "".join(f"{line.rstrip()}\n" for line in output.getvalue().rstrip().splitlines())


def rewrite(page: Path) -> None:
    """Run a page's examples, and put their output in it."""
    script = page.with_suffix(".py")
    is_vignette = script.exists()
    text = outline(script) if is_vignette else page.read_text("utf-8")
    results, names = iter(list(run(text))), []

    def fill(example: re.Match) -> str:
        output, figures = next(results)
        blocks = [example["block"]]
        if output and (is_vignette or example["shown"] is not None):
            blocks.append(f"```text\n{output}```")
        for figure in figures if is_vignette else []:
            names.append(f"figures/{page.stem}_{len(names) + 1}.png")
            figure.savefig(page.parent / names[-1], dpi=90, bbox_inches="tight")
            blocks.append(f"![Figure {len(names)}]({names[-1]})")
        return "\n\n".join(blocks)

    for old in page.parent.glob(f"figures/{page.stem}_[0-9]*.png"):
        old.unlink()
    page.write_text(EXAMPLE.sub(fill, text), "utf-8")


def main() -> None:
    """Rewrite the pages named on the command line, or all."""
    known = pages()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
    names = parser.parse_args().names
    if unknown := set(names) - set(known):
        parser.error(f"no page {unknown.pop()!r}; choose from {', '.join(known)}")
    for name in names or known:
        print(name, file=sys.stderr)
        rewrite(known[name])


if __name__ == "__main__":
    main()
