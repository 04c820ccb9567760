"""A yes/no outcome: the odds ratios for diabetes that exceed 1.2."""

# %% [markdown]
# # Which odds ratios exceed 1.2?
#
# `pima` has 532 women of Pima heritage, a third of them with diabetes (`y`), and seven
# measurements. A test of significance asks whether an odds ratio is exactly 1. We ask whether it is
# beyond 1.2, in either direction.
#
# ## For one standard deviation
#
# With `scale="response"`, δ is a log odds ratio for one standard deviation of a column.

# %%
import numpy as np

import dsss

pima = dsss.datasets.load("pima")
logistic = {"family": "binomial", "scale": "response", "seed": 1}
results = dsss.fit("y ~ .", pima, deltas=np.log([1.5, 1.2]), **logistic)
print(results.inclusion.set_axis(["beyond 1.5", "beyond 1.2", "not 1"], axis=1).round(2))

# %% [markdown]
# Glucose, body mass, family history (`ped`) and the number of pregnancies very probably pass 1.2.
# Only glucose surely passes 1.5. Age is in doubt, because it goes with pregnancies and either can
# stand in for the other. Blood pressure and skin fold are unlikely to matter, given the rest.

# %%
results.plot("coefficients", delta=np.log(1.2))

# %% [markdown]
# ## For a step that means something
#
# A standard deviation belongs to this sample. A clinic thinks in steps: 10 mg/dl of glucose, one
# unit of body mass index, one pregnancy, ten years. A threshold is in log odds for one unit.

# %%
steps = {"glu": 10, "bmi": 1, "npreg": 1, "age": 10}
thresholds = {name: np.log(1.2) / step for name, step in steps.items()}
stepped = dsss.fit("y ~ .", pima, deltas=np.log(1.2), thresholds=thresholds, **logistic)
print(stepped[np.log(1.2)].inclusion[list(steps)].round(2))

average = stepped[0]
estimates = average.conf_int().assign(estimate=average.params).loc[list(steps)]
print(np.exp(estimates.mul(steps, axis=0)).round(2))

# %% [markdown]
# The second table has the odds ratios for those steps, averaged over all models. Body mass surely
# has an effect, yet one unit of it surely does not reach 1.2: the answer depends on the step, so
# choose it before you look. These are associations, given the other measurements.
#
# ## Check, and predict
#
# The fitted probabilities should match the shares of women with diabetes.

# %%
results.plot("residuals", data=pima)
print(results[0].predict(pima.head(3), interval="mean").round(2))

# %% [markdown]
# [Yes/no, count and heavy-tailed responses](../docs/guide/families.md) covers the other families.
