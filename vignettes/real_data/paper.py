"""The paper's real-data tables, and its way of preparing the data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import dsss

FOLDER = Path(__file__).resolve().parent.parent / "paper"
DATA = {"ozone": "ozone35", "crime": "crime", "sdm": "sdm"}


@dataclass(frozen=True)
class Paper:
    """The paper's figures for one data set. A model is a frozenset of column names."""

    name: str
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


def load(name: str) -> pd.DataFrame:
    """Return the table that the paper calls "ozone", "crime" or "sdm"."""
    return dsss.datasets.load(DATA[name])


def parse(text: str, columns: list[str]) -> frozenset[str]:
    """Return the model that a text such as "x1 x2", "none" or "all except x3" names."""
    named = frozenset(text.split()) - {"all", "except", "none"}
    if unknown := named - set(columns):
        raise ValueError(f"The data has no columns {sorted(unknown)}.")
    return frozenset(columns) - named if text.startswith("all") else named


def read(name: str) -> Paper:
    """Read the paper's tables for one data set."""
    columns = list(load(name).columns.drop("y"))

    def table(kind: str) -> pd.DataFrame:
        rows = pd.read_csv(FOLDER / f"real_{kind}.csv", comment="#")
        rows = rows[rows["data"] == name].drop(columns="data")
        if "model" in rows:
            rows["model"] = rows["model"].map(lambda text: parse(text, columns), na_action="ignore")
        return rows

    inclusion = table("inclusion").set_index("column").rename(columns={"0.5": 0.5, "0.0": 0.0})
    return Paper(name, columns, table("selected"), table("models"), inclusion)


def standardise(data: pd.DataFrame) -> pd.DataFrame:
    """Centre everything; give the columns variance 1, and the response variance 30."""
    scaled = (data - data.mean()) / data.std(ddof=0)
    return scaled.assign(y=scaled["y"] * np.sqrt(30))
