"""The paper's simulations: F1 and model size of every method."""

# %% [markdown]
# # The simulations
#
# Which method finds the columns that matter? This page redoes the simulations of Andrade and
# Fukumizu's paper, on tables from `dsss.simulate`:
#
# | design | columns | relevant coefficients | noise variance | small coefficients, within ±η |
# |---|---|---|---|---|
# | low | 8 | 3, 1.5, 2 | 9 | the other five |
# | high | 1,000 | 3, 2, 1 | 3 | the next ten |
#
# F1 is 1 when a method selects the three relevant columns and no others. Each cell is a mean over
# seeds 0 to 9, and all methods see the same tables, with `scale="none"` and no intercept. The
# paper's tables are other draws, so its figures differ from ours by chance as well.
#
# The paper runs 10,000 sweeps at each δ. So does the low design here; the high one runs 4,000.
# The loops are in [studies/](studies). They keep each result in `build/studies` until the code
# changes; delete that folder to start afresh.

# %%
import matplotlib.pyplot as plt
import pandas as pd
from studies.repeat import QUICK, Setting
from studies.selections import run
from studies.tables import show, summarise

LOW = [Setting("low", eta, n) for eta in (0.0, 0.2, 0.5) for n in (10, 50, 100, 1000, 100_000)]
HIGH = [Setting("high", eta, n) for eta in (0.0, 0.2) for n in (100, 1000)]
if QUICK:
    LOW, HIGH = [Setting("low", 0.5, 50)], [Setting("high", 0.2, 100)]
EVERY = LOW if QUICK else LOW + HIGH

runs = {}
for method in ("dsss", "full_support"):
    high = run(method, HIGH, draws=20 if QUICK else 1000)
    runs[method] = pd.concat([run(method, LOW, draws=2500), high])
for method in ("horseshoe", "robust", "g_prior", "emvs", "sslasso", "aic", "bic"):
    runs[method] = run(method, EVERY)
for gamma in (0.5, 1):
    runs[f"ebic_{gamma}"] = run("ebic", EVERY, gamma=gamma)
for q, settings in {1: EVERY, 4: LOW, 6: LOW, 50: HIGH, 100: HIGH}.items():
    runs[f"stability_{q}"] = run("stability", settings, q=q)
runs["mom"] = pd.concat(
    run("mom", EVERY, delta=delta).assign(delta=delta) for delta in (0.8, 0.5, 0.05, 0.01, 0.001)
)


def choices(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each method's own choice. MOM has no rule for choosing δ, so it enters at δ = 0.5."""
    return rows[rows["delta"].isna() | ((rows["method"] == "mom") & (rows["delta"] == 0.5))]


cells = summarise(runs)
chosen = choices(cells)

# %% [markdown]
# ## Does dsss match the paper?
#
# `two_se` is twice the standard error of the difference, from our s.d. and the paper's over 10
# repetitions each. A cell passes if our F1 is within that of the paper's, or above it.

# %%
ours = chosen[chosen["method"] == "dsss"].set_index(["design", "eta", "n"])
ours = ours.assign(passes=ours["difference"] >= -ours["two_se"])
print(ours[["f1", "paper_f1", "difference", "two_se", "passes"]].round(3).to_string())
print(f"\n{ours['passes'].sum()} of {len(ours)} cells pass")

# %% [markdown]
# The steadiest gap is at n = 50, where we are below the paper at every η. Two hundred tables show
# where the mean lies:

# %%
more = run("dsss", [each for each in LOW if each.n == 50], repetitions=2 if QUICK else 200)
print(more[more["delta"].isna()].groupby("eta")["f1"].agg(["mean", "sem"]).round(3))

# %% [markdown]
# At η = 0 that is the paper's figure. At the other two it is 0.08 and 0.09 below. A mean of only
# ten tables has a standard error of about 0.045, so the paper's may be a lucky draw: its BIC is
# ahead of ours by about as much in those cells.

# %%
panels = chosen.groupby(["design", "eta"], sort=False)
figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharey=True, layout="constrained")
for ax, ((design, eta), panel) in zip(axes.flat, panels, strict=False):
    for method in ("horseshoe", "mom", "robust", "sslasso", "bic"):
        ax.plot("n", "f1", ".-", data=panel[panel["method"] == method], label=method, lw=1)
    part = panel[panel["method"] == "dsss"]
    ax.errorbar("n", "f1", "se", data=part, fmt="ko-", capsize=3, label="dsss ± s.e.")
    ax.plot("n", "paper_f1", "kD", data=part, mfc="none", ms=8, label="dsss in the paper")
    ax.set(title=f"{design} design, η = {eta:g}", xscale="log", xlabel="n")
plt.setp(axes[:, 0], ylabel="mean F1")
axes[1, 2].axis("off")
axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)

# %% [markdown]
# ## Every method
#
# The number after `ebic` is γ, and that after `stability` is q, the columns taken from each half of
# the rows. `robust` is the paper's GibbsBvs. A dash marks a cell that the paper lacks.
#
# ### Low design

# %%
show(chosen, "low", ["method"])

# %% [markdown]
# This is the paper's main point. With small coefficients that are not 0, more rows make most
# methods worse: at n = 100,000 the model searches, the criteria, SSLASSO and MOM keep five to eight
# columns. Four methods stay at F1 = 1. They are those that ignore small effects: dsss, its
# full-support variant, the thresholded horseshoe, and EMVS, whose spike has a fixed width.
#
# Full support selects as well as disjunct support in every cell. The two differ in how sure they
# become: see [Bayes factors](bayes_factors.md).
#
# ### High design

# %%
show(chosen, "high", ["method"])

# %% [markdown]
# With 1,000 rows, many methods find the true model. With 100, most of the Bayesian ones score about
# 0.9. The horseshoe does badly there, and the fault is in the choice of δ: at a fixed δ = 0.5 it
# is among the best (see the last tables).
#
# ### Where a rival wins
#
# The best rival in each cell where one is ahead, and the standard error of its lead over the same
# ten tables. It is the best of many, so its lead is overstated.

# %%
scores = choices(pd.concat(rows.assign(method=method) for method, rows in runs.items()))
scores = scores.pivot(index=["design", "eta", "n", "seed"], columns="method", values="f1")
leads = scores.sub(scores.pop("dsss"), axis=0).groupby(["design", "eta", "n"])
best = leads.mean().idxmax(axis=1)
errors = [leads.sem().loc[cell, method] for cell, method in best.items()]
wins = pd.DataFrame({"rival": best, "lead": leads.mean().max(axis=1), "se": errors})
print(wins[wins["lead"] > 1e-9].round(3).to_string())

# %% [markdown]
# Some rival is ahead in every cell with 100 rows or fewer, by about two standard errors at most,
# and none is ahead from 1,000 rows on. The largest leads are at n = 10, where no method does well
# and dsss selects too little: selecting all eight columns would score 0.55.
#
# ### Where the rivals differ from the paper
#
# Cells whose F1 is more than two standard errors from the paper's, and more than its rounding.

# %%
known = chosen.dropna(subset="paper_f1")
apart = known["difference"].where(known["difference"].abs() > known["two_se"] + 0.005)
counts = known.assign(above=apart > 0, below=apart < 0).groupby(["design", "method"], sort=False)
counts = counts.agg(
    cells=("n", "size"),
    above=("above", "sum"),
    below=("below", "sum"),
    mean_difference=("difference", "mean"),
)
print(counts.query("above + below > 0").sort_index().round(2).to_string())

# %% [markdown]
# - **EMVS** is far better here at n = 50 and 100, and worse at n = 10. The paper does not give its
#   spike variances, and its EMVS selects almost nothing below n = 1,000.
# - **Stability selection and the horseshoe** are above the paper in a few cells. We have not traced
#   why. The horseshoe mixes slowly with 1,000 columns and 100 rows.
# - **The criteria** are better in the high design because ours stop before a model that fits
#   exactly, and the paper's do not. That makes EBIC a strong rival, where the paper shows it
#   failing. Without the stop, BIC at n = 100 gives the paper's figures:

# %%
uncapped = {"bic": run("bic", [each for each in HIGH if each.n == 100], max_size=99)}
print(summarise(uncapped)[["eta", "n", "f1", "paper_f1", "size", "paper_size"]].round(2))

# %% [markdown]
# ## At each fixed δ
#
# dsss takes the most probable model at δ. The horseshoe keeps the columns whose posterior mean is
# at least δ in size. MOM sets its prior so that a coefficient lies within ±δ with probability 0.01.

# %%
fixed = cells[cells["delta"].notna() & (cells["method"] != "full_support")]
show(fixed, "low", ["method", "delta"])

# %%
show(fixed, "high", ["method", "delta"])

# %% [markdown]
# No fixed δ suits dsss everywhere. In the low design with many rows it needs a δ above the small
# coefficients. In the high design with 100 rows it needs a small δ, because at 0.5 or more a
# thousand spikes absorb the signal ([known limits](../docs/method.md#known-limits)). The MSE rule
# comes within 0.04 of the best fixed δ in every cell.
#
# At the smallest δ and n, the paper's MOM selects nothing in the low design, where ours selects
# nearly everything. We have not traced why.
#
# The paper's figures are in [paper/simulations.csv](paper/simulations.csv), from Andrade and
# Fukumizu, *Disjunct Support Spike and Slab Priors for Variable Selection in Regression under
# Quasi-sparseness*.
