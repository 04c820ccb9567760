"""The paper's real-data tables, and its way of preparing the data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parent.parent / "paper"


@dataclass(frozen=True)
class Paper:
    """The paper's figures for one data set. A model is a frozenset of column names."""

    columns: list[str]
    selected: pd.DataFrame
    models: pd.DataFrame
    inclusion: pd.DataFrame

    def path(self, method: str = "proposed") -> pd.DataFrame:
        """Return a method's models and MSE increases by δ."""
        return self.selected[self.selected["method"] == method].set_index("setting")

    def top(self, delta: float) -> pd.Series:
        """Return the probabilities of the ten most probable models."""
        return self.models[self.models["delta"] == delta].set_index("model")["probability"]


def read(name: str, data: pd.DataFrame) -> Paper:
    """Read the tables for "ozone", "crime" or "sdm"."""
    columns = list(data.columns.drop("y"))

    def model(text: str) -> frozenset[str]:
        named = frozenset(text.split()) - {"all", "except", "none"}
        if unknown := named - set(columns):
            raise ValueError(f"The paper names columns that {name} lacks: {sorted(unknown)}")
        return frozenset(columns) - named if text.startswith("all") else named

    def table(kind: str) -> pd.DataFrame:
        rows = pd.read_csv(FOLDER / f"real_{kind}.csv", comment="#")
        rows = rows[rows["data"] == name].drop(columns="data")
        if "model" in rows:
            rows["model"] = rows["model"].map(model, na_action="ignore")
        return rows

    inclusion = table("inclusion").set_index("column").rename(columns={"0.5": 0.5, "0.0": 0.0})
    return Paper(columns, table("selected"), table("models"), inclusion)


def standardise(data: pd.DataFrame) -> pd.DataFrame:
    """Centre everything; give the columns variance 1, and the response variance 30."""
    scaled = (data - data.mean()) / data.std(ddof=0)
    return scaled.assign(y=scaled["y"] * np.sqrt(30))
