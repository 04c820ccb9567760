"""A first fit: reading the summary, predicting and plotting."""

# %% [markdown]
# # Getting started
#
# dsss asks which columns have an effect of at least δ, not which have any effect at all. The
# example is crime in 47 US states, with 15 candidate columns and nearly everything in logs;
# `dsss.datasets.describe("crime")` explains each column. Any DataFrame will do in its place.
#
# ## Fit
#
# `y ~ .` makes every other column a candidate. The fit covers six values of δ, and samples until
# each inclusion probability has a Monte Carlo standard error of 0.01 or less.

# %%
import dsss

crime = dsss.datasets.load("crime")
results = dsss.fit("y ~ .", crime, seed=1)
print(results.summary())

# %% [markdown]
# ## Read the summary
#
# 1. **The answer** names the selected terms. The default rule keeps all 15 here, though the
#    evidence on many is diffuse; the next section finds a smaller model.
# 2. **The effects** are averaged over all models, in the data's units. Only Ineq is sure alone.
# 3. **The probabilities** are that each effect is at least δ in size. Read along a row.
#    Ineq stays near 1, so its effect is large. U2 falls from about a half at δ = 0 to 0.3 at 0.8:
#    it may have an effect, but probably not a large one.
# 4. **The credible sets** group columns that stand in for each other. Po1 and Po2 are police
#    spending in two successive years: neither is certain, but one of them surely matters.
# 5. **The most probable model** at each δ comes with the mean squared error (MSE) that you add by
#    keeping only its columns. `>` marks the smallest of these within the limit of 5%. No model has
#    more than a few percent of the posterior, so none of them is "the" model.
# 6. **The selected model's** coefficients take that model as given.
# 7. **The diagnostics and notes** say whether the chains agree, and what needs your attention.
#
# The MSE increase compares posterior means of the noise variance on the rows that were fitted. It
# can be negative, and it is not a held-out error; [the crime vignette](crime.md) measures that.
#
# The tables are also attributes: `inclusion`, `path`, `selected`, `params` and `conf_int()`.

# %%
results.plot("inclusion")

# %% [markdown]
# ## Search for a smaller model
#
# The default rule sees one model at each δ, and here it jumps from 4 columns to all 15. The
# [adaptive preset](../docs/guide/presets.md) searches, as the note suggests, and finds six
# columns within the limit. `preset="auto"`, our advice for a new analysis, searches too, and also
# keeps every term that probably matters.

# %%
adaptive = dsss.fit("y ~ .", crime, preset="adaptive", seed=2)
print(adaptive.conf_int().assign(mean=adaptive.params).round(2))
adaptive.plot("path")

# %% [markdown]
# Several models of six columns qualify, and now and then a seed gives another of them. The next
# plot shows why there is no clear winner: the leading models are nearly equally probable.

# %%
adaptive.plot("models")

# %% [markdown]
# ## Predict
#
# `predict` takes rows with the original columns, and uses the selected model. Indexing by δ gives
# the average over all models at that δ, whose intervals also allow for doubt about the model.

# %%
states = crime.head(3)
print("Selected model", adaptive.predict(states, interval="prediction").round(2), sep="\n")
print("\nAll models", adaptive[0].predict(states, interval="prediction").round(2), sep="\n")

# %% [markdown]
# The coefficients show the same contrast. Po1 is well determined in the selected model, which
# lacks Po2, but not in the average over models.

# %%
adaptive.plot("coefficients")

# %% [markdown]
# ## Check the sampler
#
# dsss warns if the chains have not converged. For smaller Monte Carlo errors, lower `tol`.

# %%
print(results.diagnostics[["rhat", "se", "converged"]].round(3))
results.plot("trace")

# %% [markdown]
# Next: [choosing δ and reporting a result](../docs/guide/choosing-delta.md), and
# [factors and thresholds](factors.md).
