"""Run vignettes, and write each as a Markdown page with its output and figures.

A vignette is a script in cells: ``# %%`` starts code, and ``# %% [markdown]`` starts text. With
``--quick``, the variable DSSS_QUICK is set, which makes the long studies tiny.
"""

import argparse
import io
import os
import re
import sys
import time
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
_CELL = re.compile(r"^# %%( \[markdown\])?\n", re.MULTILINE)


def vignettes() -> dict[str, Path]:
    """Return the scripts that have cells, by name."""
    scripts = sorted(HERE.glob("*.py"))
    return {path.stem: path for path in scripts if _CELL.search(path.read_text("utf-8"))}


def build(script: Path, folder: Path) -> None:
    """Write the page of one vignette, and its figures, into `folder`."""
    _, *cells = _CELL.split(script.read_text("utf-8"))
    namespace = {"__name__": "vignette", "__file__": str(script)}
    blocks, figures = [], 0
    for is_text, cell in zip(cells[::2], cells[1::2], strict=True):
        if is_text:
            blocks.append(re.sub(r"^# ?", "", cell, flags=re.MULTILINE).strip())
            continue
        blocks.append(f"```python\n{cell.strip()}\n```")
        if output := _run(cell, script, namespace):
            blocks.append(f"```text\n{output}\n```")
        for number in plt.get_fignums():
            figures += 1
            name = f"figures/{script.stem}_{figures}.png"
            (folder / "figures").mkdir(parents=True, exist_ok=True)
            plt.figure(number).savefig(folder / name, dpi=90, bbox_inches="tight")
            blocks.append(f"![Figure {figures}]({name})")
        plt.close("all")
    blocks.append(f"*Written by `make vignettes` from [{script.name}]({script.name}).*")
    (folder / f"{script.stem}.md").write_text("\n\n".join(blocks) + "\n", "utf-8")


def _run(cell: str, script: Path, namespace: dict) -> str:
    """Return what a cell prints, with its warnings but not the paths that they come from."""
    output = io.StringIO()
    with redirect_stdout(output), warnings.catch_warnings():
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        exec(compile(cell, script.name, "exec"), namespace)
    return "\n".join(line.rstrip() for line in output.getvalue().rstrip().splitlines())


def main() -> None:
    """Build the vignettes named on the command line, or all."""
    known = vignettes()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
    parser.add_argument("--quick", metavar="FOLDER", type=Path, help="write a tiny run there")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no vignette {unknown.pop()!r}; choose from {', '.join(known)}")
    if arguments.quick:
        os.environ["DSSS_QUICK"] = "1"
        arguments.quick.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or known:
        start = time.perf_counter()
        build(known[name], arguments.quick or HERE)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
