"""Write the CSV files in this folder from their sources.

python datasets/make.py crime ozone pima quine schools wages  # needs R: AER, MASS, mlbench, nlme
python datasets/make.py housing veteran                       # needs R: MASS, survival
python datasets/make.py sdm                                   # needs dsss; may download the data
"""

import argparse
import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

OZONE_NAMES = {
    "V4": "y", "V5": "x4", "V6": "x5", "V7": "x6", "V8": "x7", "V10": "x8", "V11": "x9",
    "V13": "x10",
}  # fmt: skip
# Days of the year that the published study held out.
OZONE_HELD_OUT = [
    9, 21, 40, 57, 62, 65, 82, 91, 93, 96, 104, 127, 162, 168, 174, 188, 239, 252, 261, 282, 286,
    302, 308, 351, 364,
]  # fmt: skip


def from_r(package: str, name: str) -> pd.DataFrame:
    """Read a data frame from an installed R package, indexed by R's row numbers."""
    code = f"library({package}); suppressWarnings(data({name})); write.csv({name})"
    text = subprocess.check_output(["Rscript", "-e", code], text=True)
    return pd.read_csv(io.StringIO(text), index_col=0)


def crime() -> pd.DataFrame:
    """Take logs of all of `UScrime` but its one indicator."""
    raw = from_r("MASS", "UScrime")
    logged = np.log(raw.drop(columns="So")).assign(So=raw["So"])
    return logged[["y", *raw.columns.drop("y")]]


def housing() -> pd.DataFrame:
    """Take `housing`, a table of counts, with its columns' names spelt out."""
    names = {"Sat": "y", "Infl": "influence", "Type": "type", "Cont": "contact", "Freq": "count"}
    return from_r("MASS", "housing").rename(columns=names)


def ozone() -> pd.DataFrame:
    """Cut `Ozone` down to the days and columns of the published study."""
    complete = from_r("mlbench", "Ozone").dropna()
    table = complete[list(OZONE_NAMES)].rename(columns=OZONE_NAMES).drop(index=OZONE_HELD_OUT)
    table.loc[243, "x10"] = 60  # the study's value; mlbench has 70
    return table.astype(int)


def pima() -> pd.DataFrame:
    """Join the training and test parts."""
    table = pd.concat([from_r("MASS", "Pima.tr"), from_r("MASS", "Pima.te")])
    return _response_first(table, "type")


def quine() -> pd.DataFrame:
    """Take `quine` as it is."""
    return _response_first(from_r("MASS", "quine"), "Days")


def schools() -> pd.DataFrame:
    """Give each pupil of `MathAchieve` the columns of their school, in lower case."""
    pupils = from_r("nlme", "MathAchieve").drop(columns="MEANSES")
    table = pupils.merge(from_r("nlme", "MathAchSchool"), on="School", how="left")
    return _response_first(table.rename(columns=str.lower), "mathach")


def veteran() -> pd.DataFrame:
    """Take `veteran` with words for its two coded factors."""
    table = from_r("survival", "veteran")
    table["trt"] = table["trt"].map({1: "standard", 2: "test"})
    table["prior"] = table["prior"].map({0: "no", 10: "yes"})
    return table[["time", "status", *table.columns.drop(["time", "status"])]]


def wages() -> pd.DataFrame:
    """Take `CPS1985` less the age, from which its experience was computed."""
    return _response_first(from_r("AER", "CPS1985").drop(columns="age"), "wage")


def _response_first(table: pd.DataFrame, response: str) -> pd.DataFrame:
    return table[[response, *table.columns.drop(response)]].rename(columns={response: "y"})


def sdm() -> pd.DataFrame:
    """Find or download the growth data."""
    from dsss import DSSSError, datasets

    try:
        return datasets.load("sdm")
    except DSSSError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    tables = crime, housing, ozone, pima, quine, schools, sdm, veteran, wages
    makers = {make.__name__: make for make in tables}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="+", choices=makers)
    for name in parser.parse_args().names:
        target = Path(__file__).with_name(f"{name}.csv")
        makers[name]().to_csv(target, index=False, lineterminator="\n")
        print(f"Wrote {target}")
