"""Fits with missing="impute": their time, what they find, and how often their intervals cover."""

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import dsss
from benchmarks.common import as_file, report
from benchmarks.peers import has_r_package, run_r

TABLES, SEEDS = 200, 3
EFFECTS = [0, 4, 8]
_QUIET: dict[str, Any] = {"n_jobs": 1, "progress": False}


def simulated(rows: int, columns: int, share: float, seed: int) -> tuple[pd.DataFrame, ...]:
    """Return a table whose neighbouring columns correlate by 0.5, whole and with gaps."""
    generator = np.random.default_rng([rows, columns, seed])
    X = generator.standard_normal((rows, columns))
    for j in range(1, columns):
        X[:, j] = 0.5 * X[:, j - 1] + 0.75**0.5 * X[:, j]
    y = 0.35 * X[:, EFFECTS].sum(axis=1) + generator.standard_normal(rows)
    holed = np.where(generator.random(X.shape) < share, np.nan, X)
    return tuple(pd.DataFrame(each).add_prefix("x").assign(y=y) for each in (X, holed))


def _seconds(*tables: pd.DataFrame) -> np.ndarray:
    """Return the median CPU time of a default fit of each. They take turns."""
    times = np.empty((SEEDS, len(tables)))
    for seed, k in np.ndindex(times.shape):
        missing = "impute" if tables[k].isna().any(axis=None) else "drop"
        start = time.process_time()
        dsss.fit("y ~ .", tables[k], missing=missing, seed=seed, **_QUIET)
        times[seed, k] = time.process_time() - start
    return np.median(times, axis=0)


def speed() -> None:
    """Print the time with gaps over that without, with more complete rows, and beside mice."""
    whole, holed = simulated(1000, 30, 0.1, 0)
    longer = pd.concat([holed, simulated(19_000, 30, 0, 0)[0]], ignore_index=True)
    plain, ours, long = _seconds(whole, holed, longer)
    what = "1,000 × 30, 10% missing"
    report(f"{what}: time over complete", ours / plain, "≤", 10, f"{ours:.2f} s / {plain:.2f} s")
    report("  with 19,000 more complete rows, over that", long / ours, "≤", 2, f"{long:.2f} s")
    if not has_r_package("mice"):
        return
    with as_file(holed) as path:
        theirs = imputing = run_r("mice.R", path, filled := path.with_name("filled.csv")).item()
        tables = pd.read_csv(filled).drop(columns=".id").groupby(".imp")
    for seed, table in tables:
        start = time.process_time()
        dsss.fit("y ~ .", table.drop(columns=".imp"), seed=seed, **_QUIET)
        theirs += time.process_time() - start
    detail = f"{ours:.2f} s / {theirs:.1f} s, of which mice {imputing:.1f} s"
    report("  over mice's 20 imputations and 20 fits", ours / theirs, "≤", 1, detail)


def _inclusion(table: pd.DataFrame, missing: str, seed: int, order: int = 1) -> np.ndarray:
    formula = "y ~ " + " + ".join(table.columns[:-1][::order])
    found = dsss.fit(formula, table, missing=missing, deltas=[0], seed=seed, **_QUIET)
    return found[0].inclusion[table.columns[:-1]].to_numpy()


def selection() -> None:
    """Print what is found at δ = 0 in tables of 200 × 10, with 15% of each column missing."""
    tables = [simulated(200, 10, 0.15, seed) for seed in range(TABLES)]
    is_true = np.isin(np.arange(10), EFFECTS)
    for label, which, missing in (
        ("complete", 0, "drop"),
        ("dropped", 1, "drop"),
        ("imputed", 1, "impute"),
    ):
        chances = np.array([_inclusion(each[which], missing, k) for k, each in enumerate(tables)])
        found, false = (np.mean(chances[:, own] > 0.5) for own in (is_true, ~is_true))
        mean = chances[:, ~is_true].mean()
        print(f"{label:9} found {found:.3f}; nulls: mean {mean:.3f}, above 0.5 {false:.1%}")
    report("share of true effects found", found, "≥", 0.9)
    report("percent of null columns above 0.5", 100 * false, "≤", 3.5)

    # Variables with equally many gaps keep the formula's order, so reversing it reverses theirs.
    changes = []
    for seed, (whole, _) in enumerate(tables[:20]):
        marks = np.random.default_rng(seed).random((200, 10)).argsort(axis=0) < 30
        holed = whole.mask(np.pad(marks, ((0, 0), (0, 1))))
        changes.append(_inclusion(holed, "impute", seed) - _inclusion(holed, "impute", seed, -1))
    changes = np.abs(changes)
    detail = f"largest {np.max(changes):.3f}"
    report("mean change in a probability, order reversed", np.mean(changes), "≤", 0.02, detail)


def coverage() -> None:
    """Print how often 95% intervals cover, where rows with a high response tend to lack x."""
    truth = pd.Series({"Intercept": 0, "x": 1, "z": 0.7, "x:z": 0.6})
    covers: dict[str, list[pd.Series]] = {"drop": [], "impute": []}
    for seed in range(TABLES):
        generator = np.random.default_rng(seed)
        z, own, noise = generator.standard_normal((3, 300))
        x = 0.4 * z + own
        y = truth @ [np.ones(300), x, z, x * z] + noise
        x[generator.random(300) < special.expit(y - 1.2)] = np.nan
        table = pd.DataFrame({"y": y, "x": x, "z": z})
        for missing, found in covers.items():
            fit = dsss.fit("y ~ x * z", table, missing=missing, deltas=[0], seed=seed, **_QUIET)
            bounds = fit[0].conf_int()
            found.append((bounds["lower"] <= truth) & (truth <= bounds["upper"]))
    dropped, imputed = (pd.DataFrame(found).mean() for found in covers.values())
    least = round(0.95 - 2.5 * (0.95 * 0.05 / TABLES) ** 0.5, 2)
    for name, share in imputed.items():
        report(f"coverage of {name}", share, "≥", least, f"{dropped[name]:.3f} if rows are dropped")
