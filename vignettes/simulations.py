"""The paper's simulations: which method finds the columns that matter."""

# %% [markdown]
# # Which method finds the columns that matter?
#
# This page redoes the simulations of [the paper](README.md#reading-the-comparisons). Both
# [designs](../docs/guide/rivals.md#simulated-data) have three relevant columns: among 8 in the low
# one, and 1,000 in the high one. Some other coefficients are small, within ±η. F1 is 1 when a
# method selects the three and no others.
#
# Each point is a mean over ten tables, seeds 0 to 9, which all methods share. Fits have
# `scale="none"` and no intercept. dsss runs 10,000 sweeps at each δ in the low design, as in the
# paper, and 4,000 in the high one.

# %%
from studies import pictures
from studies.tables import recorded

cells = recorded("simulations")
pictures.by_method(cells, ["horseshoe", "mom", "robust", "sslasso", "bic"])

# %% [markdown]
# **With small effects that are not 0, more rows make most methods worse.** At n = 100,000 the model
# searches, the information criteria, SSLASSO and MOM keep five to eight columns. Four methods stay
# at F1 = 1, all of which ignore small effects: dsss, its full-support variant, the thresholded
# horseshoe and EMVS. Full support selects as well as dsss, but [never becomes
# sure](bayes_factors.md).
#
# **With 100 rows or fewer, some rival is always ahead**, by about two standard errors at most. None
# is from 1,000 rows on. At n = 10 no method does well and dsss selects too little: all eight
# columns would score 0.55.
#
# **dsss matches the paper**, whose tables are other draws:

# %%
ours = recorded("simulations_dsss")
matches = ours["f1"] >= ours["paper_f1"] - ours["two_se"]
print(f"F1 is within two s.e. of the paper's, or above, in {matches.sum()} of {len(ours)} settings")

# %% [markdown]
# The steadiest gap is at n = 50. Over 200 tables our F1 there is the paper's at η = 0, and 0.08 and
# 0.09 below it at the other two. A mean of ten tables has a standard error of about 0.045, so the
# paper's may be a lucky draw: its BIC is ahead of ours by about as much in those settings.
#
# **No fixed δ suits every table.** With many rows, δ must be above the small coefficients. With few
# rows and many columns it must be small, or a thousand spikes [absorb the
# signal](../docs/theory/model.md#known-limits). The selected model comes within 0.04 of the best
# fixed δ in every setting.

# %%
pictures.by_delta(cells, [("low", 0.5, 100_000), ("high", 0.2, 100), ("high", 0.2, 1000)])

# %% [markdown]
# The full tables:
#
# - [simulations.csv](results/simulations.csv): mean F1 and size of every method, beside the
#   paper's; an empty `delta` is the method's own choice, and the number after `ebic` is γ, after
#   `stability` q.
# - [simulations_dsss.csv](results/simulations_dsss.csv): twice the s.e. of our difference from the
#   paper; the best rival and its lead, which is overstated as the best of many.
# - [simulations_n50.csv](results/simulations_n50.csv): dsss on 200 tables of 50 rows.
