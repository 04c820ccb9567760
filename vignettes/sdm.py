"""The paper's SDM tables beside ours."""

# %% [markdown]
# # Economic growth (SDM): the paper's tables beside ours
#
# SDM stands for Sala-i-Martin, Doppelhofer and Miller (2004), who sought the causes of growth in 88
# countries among 67 columns. `load` downloads their data once. dsss finds the same model as [the
# paper](README.md#reading-the-comparisons) at every δ, and inclusion probabilities within about
# 0.03 of its own. On held-out error the horseshoe clearly beats dsss.
#
# ## The model at each δ

# %%
from real_data import paper, rivals, tables

import dsss

data, published = dsss.datasets.load("sdm"), paper.read("sdm")
scaled = paper.standardise(data)

default = dsss.fit("y ~ .", data, seed=1)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1)
tables.path(published, default, like_paper)

# %% [markdown]
# The degree of freedom explains the gap between our 25% and the paper's 27%. No increase is near
# the limit of 5%, hence the warnings.
#
# ## Inclusion probabilities
#
# The paper lists 30 columns in each of its tables; a dash is a column that it leaves out. The last
# column is what it quotes from the data's authors, whose method is called BACE.

# %%
finer = dsss.fit("y ~ . - 1", scaled, scale="none", deltas=0.5, tol=0.005, seed=1)
tables.inclusion(published, finer, earlier="BACE")

# %% [markdown]
# ## The paper's ten most probable models

# %%
tables.top_models(published, finer)

# %% [markdown]
# ## The rivals

# %%
rivals.selections(published)

# %% [markdown]
# The horseshoe, which keeps most columns and shrinks them, has 40% less error than dsss. AIC and
# BIC fail in the folds, which have only 70 or 71 rows for 67 columns. Stability selection at q = 53
# has no valid cutoff; in the paper it did not terminate.
#
# `candidates=10` finds four columns within the limit, but meeting the limit on the fitted rows does
# not lower the held-out error. If prediction is the aim, the horseshoe is the better choice here.
