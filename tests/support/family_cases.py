"""The reference posteriors of the families that are not normal, and their fits."""

import json

import pandas as pd

import dsss
from support.paths import REFERENCE

CASES = [
    *json.loads((REFERENCE / "families.json").read_text()),
    *json.loads((REFERENCE / "terms.json").read_text())["cases"],
]
CASES = [case for case in CASES if case["family"] != "gaussian"]


def table(name):
    if name in ("pima", "quine"):
        return dsss.datasets.load(name).rename(columns={"y": "type" if name == "pima" else "Days"})
    return pd.read_csv(REFERENCE / f"{name}.csv")


def fit_case(case, **options):
    options = {"deltas": list(map(float, case["deltas"])), "seed": 1} | options
    options |= {name: case.get(name) for name in ("family", "by", "thresholds")}
    return dsss.fit(case["formula"], table(case["data"]), **options)


def case_name(case):
    return f"{case['data']} by {case['by']}{' with thresholds' * ('thresholds' in case)}"
