"""Whether credible sets hold a true column, and how many effects they find, beside susieR's."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import report
from benchmarks.correlated import data_file
from benchmarks.peers import has_r_package, run_r

RESPONSES = 200
EFFECTS = (1, 2, 3, 4, 5)
EXPLAINED = (0.05, 0.1, 0.2, 0.4)  # shares of the response's variance

Sets = list[set[int]]


def simulate(X: np.ndarray) -> tuple[np.ndarray, Sets]:
    """Return responses as rows, and the true columns of each. Effects are normal, per s.d."""
    generator = np.random.default_rng(0)
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    responses, truths = [], []
    for number in range(RESPONSES):
        count, explained = EFFECTS[number % len(EFFECTS)], EXPLAINED[number % len(EXPLAINED)]
        columns = generator.choice(X.shape[1], count, replace=False)
        signal = standard[:, columns] @ generator.standard_normal(count)
        noise = np.sqrt(1 - explained) * generator.standard_normal(len(X))
        responses.append(np.sqrt(explained) * signal / signal.std() + noise)
        truths.append(set(columns.tolist()))
    return np.array(responses), truths


def own_sets(X: np.ndarray, responses: np.ndarray, prior: dsss.Prior) -> list[Sets]:
    """Return each response's sets at δ = 0, whether or not its chains converge."""
    names = [str(j) for j in range(X.shape[1])]
    found, converged = [], 0
    for seed, y in enumerate(responses):
        fit = dsss.fit_arrays(X, y, names=names, deltas=0, prior=prior, seed=seed, progress=False)
        found.append([set(map(int, members)) for members in fit[0].credible_sets()["members"]])
        converged += fit.converged
    print(f"slab_scale={prior.slab_scale:g}: {converged} of {len(responses)} fits converged")
    return found


def susie_sets(X: np.ndarray, responses: np.ndarray, *rows: int) -> list[Sets]:
    """Return each response's sets from `susie`; with `rows`, from `susie_rss` of LD and z."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "columns.csv"), Path(folder, "responses.csv")]
        for file, values in zip(files, (X, responses.T), strict=True):
            np.savetxt(file, values, delimiter=",")
        members = run_r("susie_sets.R", *files, *rows).astype(int)
    found: list[dict[int, set[int]]] = [{} for _ in responses]
    for response, number, column in members.tolist():
        found[response].setdefault(number, set()).add(column)
    return [list(sets.values()) for sets in found]


def score(name: str, found: list[Sets], truths: Sets) -> tuple[float, np.ndarray]:
    """Print and return the share of sets with a true column, and each response's effects found."""
    pairs = list(zip(found, truths, strict=True))
    holds = [bool(members & truth) for sets, truth in pairs for members in sets]
    effects = np.array([len(truth & set().union(*sets)) for sets, truth in pairs])
    size = np.median([len(members) for sets in found for members in sets])
    print(
        f"{name}: {sum(holds)} of {len(holds)} sets hold a true column; they find {effects.sum()} "
        f"of {sum(map(len, truths))} effects; the median size is {size:g}"
    )
    return float(np.mean(holds)), effects


def main() -> None:
    """Simulate responses on real genotypes, and judge the 95% sets."""
    if not (path := data_file("genotypes")):
        return
    X = pd.read_csv(path).drop(columns="y").to_numpy(float)
    responses, truths = simulate(X)
    coverage, effects = score("dsss", own_sets(X, responses, dsss.Prior()), truths)
    score("dsss, narrow slab", own_sets(X, responses, dsss.Prior(slab_scale=3)), truths)
    report("share of 95% sets that hold a true column", coverage, "≥", 0.93)
    if has_r_package("susieR"):
        lead = effects - score("susieR", susie_sets(X, responses), truths)[1]
        error = lead.std(ddof=1) * np.sqrt(len(lead))
        report("effects found less susieR's", lead.sum(), "≥", round(-2 * error, 1), "two s.e.")


def zscores(count: int = 60) -> None:
    """Judge the sets from z-scores, with the sample's own LD and with that of other people."""
    if not (path := data_file("genotypes")):
        return
    X = pd.read_csv(path).drop(columns="y").to_numpy(float)
    halves = np.split(np.random.default_rng(0).permutation(X), 2)
    varies = np.all([half.std(axis=0) > 0 for half in halves], axis=0)
    half, panel = (each[:, varies] for each in halves)
    cases = {
        "own LD, 3 decimals": (X, np.corrcoef(X.T).round(3)),
        "other people's LD": (half, np.corrcoef(panel.T)),
    }
    for name, (sample, ld) in cases.items():
        responses, truths = (each[:count] for each in simulate(sample))
        r = np.corrcoef(responses, sample.T)[:count, count:]
        scores = r * np.sqrt((len(sample) - 2) / (1 - r**2))
        found, outcomes = zip(*(zscore_sets(z, ld, len(sample)) for z in scores), strict=True)
        print(f"{name}: {pd.Series(outcomes).value_counts().to_dict()}")
        report(f"{name}: sets with a true column", score("dsss", [*found], truths)[0], "≥", 0.9)
        if has_r_package("susieR"):
            score("susie_rss", susie_sets(ld, scores, len(sample)), truths)


def zscore_sets(z: np.ndarray, ld: np.ndarray, rows: int) -> tuple[Sets, str]:
    """Return the sets at δ = 0, and what became of the matrix."""
    names = [str(j) for j in range(len(z))]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = dsss.fit_zscores(z, ld, rows, names=names, deltas=0, seed=1, progress=False)
        except dsss.DSSSError:
            return [], "refused"
    outcome = "repaired" if any("repaired" in str(each.message) for each in caught) else "accepted"
    return [set(map(int, members)) for members in fit[0].credible_sets()["members"]], outcome
