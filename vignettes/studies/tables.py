"""The studies' recorded tables, and the paper's."""

from pathlib import Path
from typing import Any

import pandas as pd

RESULTS = Path(__file__).resolve().parents[1] / "results"
SETTING = ["design", "eta", "n"]


def recorded(name: str, **options: Any) -> pd.DataFrame:
    """Return one of the tables in results/."""
    return pd.read_csv(RESULTS / f"{name}.csv", **options)


def from_paper(name: str) -> pd.DataFrame:
    """Return the figures of one of the paper's studies."""
    return pd.read_csv(RESULTS.with_name("paper") / f"{name}.csv", comment="#")
