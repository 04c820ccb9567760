"""Bayes factors for the true model as n grows, under three priors."""

# %% [markdown]
# # Bayes factors as n grows
#
# More data should give more evidence for the right model. Andrade and Fukumizu prove three things
# about the Bayes factor (BF) of the true set of relevant columns, those with |β| > δ:
#
# 1. With disjunct support, log BF against any other model grows in proportion to n.
# 2. With full support, where spike and slab overlap, BF stays bounded.
# 3. With the product moment prior (MOM), if no coefficient is exactly 0, BF against the model of
#    all columns falls to 0.
#
# The paper estimates BF from how often a chain visits each model, and prints ∞ when it visits only
# the true one. dsss integrates each model's likelihood, so it needs no visits:

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dsss

simulation = dsss.simulate("low", 100_000, eta=0.5, seed=1)
results = dsss.fit("y ~ . - 1", simulation.data, deltas=0.5, scale="none", seed=1)
print(results[0.5].models())
value, se = results[0.5].log_bayes_factor(simulation.relevant, [*simulation.relevant, "x4"])
print(f"\nlog BF against adding x4: {value:.3f} ± {se:.3f}")

# %% [markdown]
# ## The study
#
# The designs are those of [the simulations](simulations.md), with δ = 0.5 and seeds 0 to 9. As in
# the paper, the rival is the most probable model other than the true one. With 8 columns we weigh
# the three most probable models and all that differ from the true one by a column. With 1,000
# columns we take the best that the chains found if its probability is 1% or more. Otherwise we
# weigh the true model less its weakest column, and with the strongest of the others. The chains,
# which only propose rivals, run 10,000 sweeps in the low design and 1,000 in the high one.
#
# The code is in [studies/evidence.py](studies/evidence.py). Results are kept in `build/studies`
# until the code changes; delete that folder to start afresh.

# %%
from studies.evidence import against_best_rival, limiting_rate
from studies.repeat import QUICK, Setting
from studies.tables import SETTING, from_paper

SIZES = (100, 100_000) if QUICK else (10, 50, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
LOW = [Setting("low", eta, n) for eta in (0.0, 0.5) for n in SIZES]
HIGH = [] if QUICK else [Setting("high", eta, n) for eta in (0.0, 0.2) for n in (100, 1000)]

runs = pd.concat(
    against_best_rival(prior, settings, draws)
    for prior in ("disjunct", "full", "mom")
    for settings, draws in ((LOW, 2500), (HIGH, 250))
    if settings
)
print(f"{np.isfinite(runs['log_bf']).sum()} of {len(runs)} log Bayes factors are finite.")
print(f"The largest Monte Carlo error of one is {runs['se'].max():.3f}.")

# %% [markdown]
# ## The paper's table
#
# The paper gives the mean of BF over ten tables, in which the largest outweighs the rest. Here are
# the natural logarithms of its mean and of ours, and the median and range of our ten log BF. `odds`
# is the median of the true model's log posterior odds against the rival, with the prior on models.

# %%
table = runs.groupby([*SETTING, "prior"])["log_bf"].agg(
    ours=lambda values: np.logaddexp.reduce(values.to_numpy()) - np.log(len(values)),
    median="median",
    least="min",
    most="max",
)
table["odds"] = runs.groupby([*SETTING, "prior"])["log_odds"].median()
paper = from_paper("bayes_factors").set_index([*SETTING, "prior"])["mean"]
# The paper rounds to two decimals, so its 0 means below 0.005.
paper = paper.map(lambda mean: f"{np.log(mean):.1f}" if mean else f"< {np.log(0.005):.1f}")
table = paper.to_frame("paper").join(table, how="inner")
print(table.reorder_levels(["design", "eta", "prior", "n"]).round(1).to_string())

# %% [markdown]
# Where the paper prints ∞, we have a number. In the low design from n = 100 on, our other figures
# are within about 1 of the paper's. At n = 10 ours are higher by 1 to 4, but there one table sets
# the mean: the medians are close to the paper's figures.
#
# The large difference is in the high design at n = 100, where our disjunct and full-support figures
# are higher by 2 to 9 or more. There a thousand spikes absorb much of the signal, and the chains
# prefer a model of one or two columns. The data often favour the true model over it, but the prior
# on models outweighs them: see `odds`. A chain then visits the true model seldom or never, and no
# visits give a BF of 0. That is the likely source of the paper's means near 0.
#
# In the high design at n = 1,000 the best rival has a column too few on some tables and one too
# many on others. The prior odds of those two differ by a factor of 80,000, so BF has a wide range,
# and `odds` is the better guide: by it, disjunct support leads full support by about 4.
#
# Disjunct support does not always lead. In the low design, MOM gives more evidence at n = 100, and
# about as much at n = 1,000 when the other coefficients are exactly 0. In the high design at
# n = 100, MOM alone gives the true model about even odds or better.
#
# ## The three theorems
#
# In the low design, each line is the median of ten tables and each band their range. The first and
# last vertical axes are linear near 0 and logarithmic beyond. The dashed lines are c × n, for the
# rate c that the design itself gives: the nearest wrong model must move one coefficient to ±δ,
# which adds some v to the noise variance σ², and c = ½ log(1 + v/σ²).

# %%
low = runs[runs["design"] == "low"]
rates = {eta: limiting_rate(dsss.simulate("low", eta=eta, seed=1), 0.5) for eta in (0.0, 0.5)}
figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
panels = [
    ("disjunct", "log_bf", "1. Disjunct support, against the best rival"),
    ("full", "log_bf", "2. Full support, against the best rival"),
    ("mom", "log_bf_all", "3. MOM, against all columns"),
]
for ax, (prior, column, title) in zip(axes, panels, strict=True):
    for eta, part in low[low["prior"] == prior].groupby("eta"):
        spread = part.groupby("n")[column].agg(["min", "median", "max"])
        (line,) = ax.plot(spread["median"], "o-", label=f"η = {eta:g}")
        ax.fill_between(spread.index, spread["min"], spread["max"], alpha=0.2)
        if prior == "disjunct":
            grid = np.geomspace(SIZES[0], SIZES[-1])
            ax.plot(grid, rates[eta] * grid, "--", color=line.get_color())
    ax.axhline(0, color="grey", lw=0.8)
    ax.set(title=title, xscale="log", xlabel="n")
    if prior != "full":
        ax.set_yscale("symlog", linthresh=10)
axes[0].set_ylim(-8, 1500)
axes[0].set_ylabel("log BF for the true model")
axes[0].legend()

# %%
last = low[low["n"] == SIZES[-1]].set_index(["prior", "eta"]).sort_index()
for eta, rate in rates.items():
    slope = last.loc[("disjunct", eta), "log_bf"] / SIZES[-1]
    print(f"η = {eta:g}, n = {SIZES[-1]:,}")
    print(f"  1. disjunct: log BF / n = {slope.mean():.5f} ± {slope.sem():.5f}; c = {rate:.5f}")
    full = np.exp(last.loc[("full", eta), "log_bf"])
    print(f"  2. full support: BF = {full.mean():.2f} ± {full.sem():.2f}")
    moment = last.loc[("mom", eta), "log_bf_all"]
    print(f"  3. MOM: log BF against all columns = {moment.mean():.0f} ± {moment.sem():.0f}")

# %% [markdown]
# 1. Under disjunct support, log BF follows c × n. At η = 0 it is 5% short at n = 100,000, because
#    four columns are equally near to ±δ, and the best rival is the luckiest of them.
# 2. Under full support, BF stops growing. No amount of data makes that prior sure.
# 3. MOM is right while the small coefficients are exactly 0. At η = 0.5 it turns against the true
#    model once the data can tell them from 0, between n = 3,000 and 10,000.
#
# The paper's figures are in [paper/bayes_factors.csv](paper/bayes_factors.csv), from Andrade and
# Fukumizu, *Disjunct Support Spike and Slab Priors for Variable Selection in Regression under
# Quasi-sparseness*.
