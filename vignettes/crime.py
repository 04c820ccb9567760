"""The paper's crime tables beside ours."""

# %% [markdown]
# # Crime: the paper's tables beside ours
#
# 47 US states and 15 columns. dsss selects all 15, as [the
# paper](README.md#reading-the-comparisons) does, and every rival selects the paper's columns. On
# held-out error, AIC does best and dsss is mid-table.
#
# ## The model at each δ

# %%
from real_data import paper, rivals, tables

import dsss

data, published = dsss.datasets.load("crime"), paper.read("crime")
scaled = paper.standardise(data)

default = dsss.fit("y ~ .", data, seed=1)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1)
tables.path(published, default, like_paper)

# %% [markdown]
# With n = 47 the one degree of freedom shows: at δ = 0.8 it moves the increase from 62% to about
# the paper's 65.6%. Keeping all columns gives a negative increase, which the paper prints as 0. At
# δ = 0.5 two models are nearly tied, and the degree of freedom decides which comes first.
#
# ## Inclusion probabilities
#
# The last column is what the paper quotes from Liang et al. (2008), under a Zellner-Siow prior.

# %%
finer = dsss.fit("y ~ . - 1", scaled, scale="none", deltas=0.5, tol=0.005, seed=1)
tables.inclusion(published, finer, earlier="Liang")

# %% [markdown]
# ## The paper's ten most probable models

# %%
tables.top_models(published, finer)

# %% [markdown]
# By the exact odds, the paper's first model at δ = 0.5 is narrowly second.
#
# ## Why the figures differ
#
# Here is the paper's run repeated ten times, as [for ozone](ozone.md#why-the-figures-differ).
#
# ![Inclusion probabilities from ten runs of each sampler](results/crime_samplers.png)
#
# At δ = 0 the paper's figures are an ordinary run of its sampler. At δ = 0.5 they are not: its
# largest error, 0.044, is twice that of the worst of ten runs, and it favours smaller models
# throughout. A wider spike has that effect, and the paper does not print its variance. Ours is
# 0.029. With 0.06 the largest difference falls to 0.023
# ([crime_spike.csv](results/crime_spike.csv)). That is a fit after the fact, and no proof of the
# cause.
#
# ## The rivals

# %%
rivals.selections(published)

# %% [markdown]
# AIC has about half the error of dsss. In three of the five folds no model met the limit, so dsss
# fell back on the least increase. With 47 rows the standard errors are wide, and the order is a
# rough guide. `candidates=10` finds six columns that predict about as well as all 15.
