"""The paper's ozone tables beside ours."""

# %% [markdown]
# # Ozone: the paper's tables beside ours
#
# `ozone35` has 178 days and 35 columns: seven weather variables, their squares and their products.
# dsss selects the same three columns as [the paper](README.md#reading-the-comparisons). Inclusion
# probabilities differ from the paper's by up to about 0.09, which is the Monte Carlo error of its
# sampler on these strongly correlated columns.
#
# ## The model at each δ

# %%
from real_data import paper, rivals, tables

import dsss

data, published = dsss.datasets.load("ozone35"), paper.read("ozone")
scaled = paper.standardise(data)

default = dsss.fit("y ~ .", data, seed=1)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1)
tables.path(published, default, like_paper)

# %% [markdown]
# Where the models agree, the increases with df = n are within about 0.3 of the paper's. At δ = 0.05
# and 0 the paper has x7.x7 in place of x6.x6.
#
# ## Inclusion probabilities
#
# The last column is what the paper quotes from García-Donato and Martínez-Beneito (2013), under a
# g-prior.

# %%
finer = dsss.fit("y ~ . - 1", scaled, scale="none", deltas=0.5, tol=0.005, seed=1)
tables.inclusion(published, finer, earlier="g-prior")

# %% [markdown]
# ## The paper's ten most probable models

# %%
tables.top_models(published, finer)

# %% [markdown]
# The paper's odds are far from the exact ones. At δ = 0 the odds against its second model are 0.85,
# so that model is in fact the most probable.
#
# ## Why the figures differ
#
# Here is the paper's run, one chain of 90,000 kept sweeps, repeated twenty times with its sampler
# ("gibbs") and with our default ("compensated").
#
# ![Inclusion probabilities from twenty runs of each sampler](results/ozone_samplers.png)
#
# Both centre on the same values, but the paper's sampler scatters about ten times as widely. The
# largest error in its median run is 0.069 at δ = 0.5 and 0.077 at δ = 0, and in the paper it is
# 0.065 and 0.085 ([samplers.csv](results/samplers.csv)). A few single figures, such as the 0.066 of
# its first model at δ = 0.5, lie just beyond all twenty runs.
#
# ## The rivals

# %%
rivals.selections(published)

# %% [markdown]
# The horseshoe predicts about 10% better than dsss, and several others are ahead too, all by less
# than a standard error. The horseshoe's five columns are the paper's at δ = 0.5. Their increase
# falls just under the limit here and just over it there, which is why the two selections differ so
# much.
#
# The selected model has products without their parents, so it depends on where each variable's zero
# lies. Build such columns by formula, with [`heredity=True`](../docs/guide/interface.md),
# to avoid that.
