"""Counts: days absent from school, and why the Poisson model is too sure."""

# %% [markdown]
# # Which rate ratios matter?
#
# `quine` has the days that 146 children in New South Wales missed school in one year (`y`), with
# their ethnicity, sex, form and pace of learning. We ask which of these change the rate of absence
# by a tenth or more. For counts, that is δ = 0.5: a rate ratio of 1.10 for one standard deviation.
#
# ## The Poisson model is too sure
#
# `preset="auto"` cannot tell a count from a measurement, so name the family.

# %%
import pandas as pd

import dsss

quine = dsss.datasets.load("quine")
poisson = dsss.fit("y ~ .", quine, family="poisson", preset="auto", seed=1)

# %% [markdown]
# A Poisson count's variance is its mean. Here the mean is 16 days and the variance 264, as children
# differ in ways that the table does not hold. The negative binomial allows for that.

# %%
results = dsss.fit("y ~ .", quine, family="negative_binomial", preset="auto", seed=1)
both = {"Poisson": poisson[0.5].inclusion, "negative binomial": results[0.5].inclusion}
print(pd.DataFrame(both).round(2))

# %% [markdown]
# The Poisson model takes the spread between children for evidence. Once that is allowed for, only
# ethnicity probably matters, and even that is not certain.
#
# ## How large is the effect?

# %%
results.plot("coefficients", delta=0.5)

# %% [markdown]
# Given that it has an effect, children who are not Aboriginal (`N`) miss a little under 0.6 times
# as many days. That is an association, not a cause.
#
# ## Predict
#
# The mean of such children is known far better than the days that any one of them will miss.

# %%
children = pd.DataFrame({"Eth": ["A", "N"]}, index=["A", "N"])
intervals = {kind: results.predict(children, interval=kind) for kind in ("mean", "prediction")}
print(pd.concat(intervals).round())

# %% [markdown]
# Had the children been enrolled for different times, `y ~ . - days + offset(log(days))` would model
# the rate for each day. [The guide](../docs/guide/families.md) has the rest.
