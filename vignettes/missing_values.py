"""Gaps in the predictors: keeping the rows that have them."""

# %% [markdown]
# # Rows with gaps
#
# `ozone` has 178 days with no gap. Hide 15% of the predictors' cells at random, and we can check
# each remedy against the whole table.

# %%
import numpy as np
import pandas as pd

import dsss

whole = dsss.datasets.load("ozone")
predictors = whole.drop(columns="y")
hidden = np.random.default_rng(1).random(predictors.shape) < 0.15
holed = predictors.mask(hidden).assign(y=whole["y"])

fits = {
    "whole": dsss.fit("y ~ .", whole, preset="auto", seed=1),
    "dropped": dsss.fit("y ~ .", holed, preset="auto", seed=1),
    "imputed": dsss.fit("y ~ .", holed, preset="auto", missing="impute", seed=1),
}
print({name: fit.nobs for name, fit in fits.items()})
print(pd.DataFrame({name: fit[0].inclusion for name, fit in fits.items()}).round(2))

# %% [markdown]
# These are the probabilities of any effect. By default a row with a gap is dropped, even if the gap
# is in a useless column, and 110 of the days go. `missing="impute"` keeps them all. It
# samples the missing cells together with the model, so the probabilities and intervals allow for
# the doubt about them.
#
# ## Check what was filled in

# %%
results = fits["imputed"]
print(results.imputed.iloc[:, :5].round(1))
results.plot("imputed", top=6)

# %% [markdown]
# Here the gaps fell at random, so filled and observed values have about the same mean and spread.
# They need not: if hot days tend to lack a reading, its filled values should be those of hot days.
# A number is filled from a normal regression, which does not know that `x8` stays between 0 and
# 5,000. Write `log(x)` for a skewed positive variable, and it is filled on that scale.
#
# No plot can check the main assumption: a gap may depend on the response and on what was observed,
# but not on the missing value itself.
#
# ## Predict for a row with gaps

# %%
day = whole.iloc[[100, 100]].set_axis(["complete", "with gaps"]).astype(float)
day.loc["with gaps", ["x6", "x7"]] = np.nan
print(results[0].predict(day, interval="mean").round(1))

# %% [markdown]
# The gaps are filled from the row's other columns, and the interval widens.
# [Missing values](../docs/guide/missing-values.md) has the model and its limits.
