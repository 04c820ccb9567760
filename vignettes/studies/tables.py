"""Our means beside the paper's."""

import math
from pathlib import Path

import pandas as pd

SETTING = ["design", "eta", "n"]
_PAPER_REPETITIONS = 10


def from_paper(name: str) -> pd.DataFrame:
    """Return the figures of one of the paper's studies."""
    return pd.read_csv(Path(__file__).parents[1] / "paper" / f"{name}.csv", comment="#")


def summarise(runs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the mean F1 and size in each cell, with the paper's, and how far apart the F1 are."""
    rows = pd.concat(each.assign(method=method) for method, each in runs.items())
    keys = [*SETTING, "method", "delta"]
    cells = rows.groupby(keys, dropna=False, sort=False).agg(
        f1=("f1", "mean"), se=("f1", "sem"), size=("size", "mean")
    )
    paper = from_paper("simulations").set_index(keys).add_prefix("paper_")
    cells = cells.reset_index().merge(paper.reset_index(), how="left", on=keys)
    cells["difference"] = cells["f1"] - cells["paper_f1"]
    cells["two_se"] = 2 * (cells["se"] ** 2 + cells["paper_f1_sd"] ** 2 / _PAPER_REPETITIONS) ** 0.5
    return cells


def show(cells: pd.DataFrame, design: str, rows: list[str]) -> None:
    """Print F1 and size, the paper's in brackets, in a table for each η."""
    cells = cells[cells["design"] == design]
    for name, title, digits in (("f1", "F1", 2), ("size", "Size", 1)):
        pairs = zip(cells[name], cells[f"paper_{name}"], strict=True)
        text = [f"{ours:.{digits}f} ({_figure(paper, digits)})" for ours, paper in pairs]
        for eta, part in cells.assign(text=text).groupby("eta"):
            table = part.set_index([*rows, "n"])["text"].unstack()
            table = table.reindex(part.set_index(rows).index.unique())
            table = table.rename(columns="n = {:,}".format).rename_axis(columns=None)
            table = table.rename_axis([None] * len(rows))
            print(f"{title}, η = {eta:g}: ours (the paper's)")
            print(table.to_string(col_space=13), end="\n\n")


def _figure(value: float, digits: int) -> str:
    return "-".center(digits + 2) if math.isnan(value) else f"{value:.{digits}f}"
