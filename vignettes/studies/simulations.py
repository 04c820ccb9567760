"""F1 and model size of every method, on the paper's two designs."""

import pandas as pd

from studies.repeat import Setting
from studies.selections import run
from studies.tables import SETTING, from_paper

LOW = [Setting("low", eta, n) for eta in (0.0, 0.2, 0.5) for n in (10, 50, 100, 1000, 100_000)]
HIGH = [Setting("high", eta, n) for eta in (0.0, 0.2) for n in (100, 1000)]
_PAPER_REPETITIONS = 10


def study() -> dict[str, pd.DataFrame]:
    """Run every method in every setting."""
    every, runs = LOW + HIGH, {}
    for method in ("dsss", "full_support"):
        runs[method] = pd.concat([run(method, LOW, draws=2500), run(method, HIGH, draws=1000)])
    runs["full_support"] = runs["full_support"].query("delta.isna()")
    for method in ("horseshoe", "robust", "g_prior", "emvs", "sslasso", "aic", "bic"):
        runs[method] = run(method, every)
    for gamma in (0.5, 1):
        runs[f"ebic_{gamma}"] = run("ebic", every, gamma=gamma)
    for q, settings in {1: every, 4: LOW, 6: LOW, 50: HIGH, 100: HIGH}.items():
        runs[f"stability_{q}"] = run("stability", settings, q=q)
    runs["mom"] = pd.concat(
        run("mom", every, delta=delta).assign(delta=delta)
        for delta in (0.8, 0.5, 0.05, 0.01, 0.001)
    )
    runs["bic_uncapped"] = run("bic", [each for each in HIGH if each.n == 100], max_size=99)
    return tabulate(runs, run("dsss", [each for each in LOW if each.n == 50], repetitions=200))


def tabulate(runs: dict[str, pd.DataFrame], more: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the tables, from each method's repetitions and from `more` of dsss at n = 50."""
    rows = pd.concat(each.assign(method=method) for method, each in runs.items())
    keys = [*SETTING, "method", "delta"]
    cells = rows.groupby(keys, dropna=False, sort=False).agg(
        f1=("f1", "mean"), size=("size", "mean"), se=("f1", "sem")
    )
    paper = from_paper("simulations").set_index(keys).add_prefix("paper_")
    cells = cells.reset_index().merge(paper.reset_index(), how="left", on=keys)
    cells["two_se"] = 2 * (cells["se"] ** 2 + cells["paper_f1_sd"] ** 2 / _PAPER_REPETITIONS) ** 0.5
    ours = choices(cells).query("method == 'dsss'")[[*SETTING, "f1", "paper_f1", "two_se"]]
    means = choices(more.assign(method="dsss")).groupby("eta")["f1"].agg(f1="mean", se="sem")
    return {
        "simulations.csv": cells[[*keys, "f1", "size", "paper_f1", "paper_size"]].round(
            {"f1": 2, "size": 1}
        ),
        "simulations_dsss.csv": ours.join(_leads(choices(rows)), on=SETTING).round(3),
        "simulations_n50.csv": means.round(3).reset_index(),
    }


def choices(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each method's own choice. MOM has no rule for choosing δ, so it enters at δ = 0.5."""
    return rows[rows["delta"].isna() | ((rows["method"] == "mom") & (rows["delta"] == 0.5))]


def _leads(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the best rival wherever one is ahead, with its mean lead on the same tables."""
    scores = rows.pivot(index=[*SETTING, "seed"], columns="method", values="f1")
    leads = scores.drop(columns="dsss").sub(scores["dsss"], axis=0).groupby(SETTING)
    best = leads.mean().idxmax(axis=1)
    errors = [leads.sem().loc[cell, method] for cell, method in best.items()]
    wins = pd.DataFrame({"rival": best, "lead": leads.mean().max(axis=1), "lead_se": errors})
    return wins[wins["lead"] > 1e-9]
