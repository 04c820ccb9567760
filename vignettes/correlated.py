"""Credible sets and the learned spike, on two police budgets and a thousand markers."""

# %% [markdown]
# # Correlated columns and credible sets
#
# Columns that say the same thing share the credit for it, so each can look doubtful when the effect
# is certain. In the crime data, `Po1` and `Po2` are police spending in two successive years.

# %%
import numpy as np
import pandas as pd

import dsss

crime = dsss.fit("y ~ .", dsss.datasets.load("crime"), deltas=0.5, seed=1)
print(crime[0.5].inclusion[["Po1", "Po2"]].round(2).to_dict())
print(crime[0.5].credible_sets().round(3))

# %% [markdown]
# Police spending matters, but the data cannot say which year's. A *credible set* is a small group
# of correlated columns that holds a relevant one with probability 0.95 or more. The summary lists
# the sets whenever one has several members.
#
# ## A thousand markers
#
# Here 150 rows have 1,000 columns, in runs of ten near-copies. Three columns have an effect.

# %%
random = np.random.default_rng(0)
X = random.normal(size=(150, 100)).repeat(10, axis=1) + 0.2 * random.normal(size=(150, 1000))
data = pd.DataFrame(X).add_prefix("x")
data["y"] = 1.5 * data.x123 + 0.8 * data.x456 - 0.6 * data.x789 + 1.5 * random.normal(size=150)
true = ["x123", "x456", "x789"]

prior = dsss.Prior(spike_variance="learn")
results = dsss.fit("y ~ .", data, deltas=0.5, prior=prior, tol=0.02, seed=1)
print(results.inclusion.loc[true].round(2))
results.plot("credible_sets", delta=0.5)

# %% [markdown]
# Keeping the columns above 0.5 would find one effect of the three. The sets find all three, and say
# how closely each is located.

# %%
for found in results[0.5].credible_sets().itertuples():
    print(f"{len(found.members)} columns, among them", *set(true).intersection(found.members))

# %% [markdown]
# ## Why the spike is learned
#
# By default, each column that is left out may keep an effect of up to δ. A thousand such effects
# can stand in for a real one, and the summary then has a note that says so. With
# `spike_variance="learn"` the data choose the spike's width, as a fraction f of the default.

# %%
default = dsss.fit("y ~ .", data, deltas=0.5, tol=0.02, seed=1)
print("sets with the default spike:", len(default[0.5].credible_sets()))
print("sets with the learned spike:", len(results[0.5].credible_sets()))
print(f"f = {results[0.5].spike_factor:.2f}")

# %% [markdown]
# ## Reading a set
#
# - It holds *at least* one relevant column. The other members may have no effect at all.
# - No set does not mean no effect. A weak one may fall short of 0.95, or be spread over columns
#   that are hardly correlated. Try `credible_sets(level=0.8, min_correlation=0.2)`.
# - At δ > 0, a set says that the effect is at least δ in size; at δ = 0, only that there is one.
# - If the column that has the effect is not in the table, a set holds its nearest neighbours.
#
# The manual gives [the method, and how often sets are right](../docs/theory/credible-sets.md) on
# real genotypes.
