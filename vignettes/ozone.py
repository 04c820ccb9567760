"""The paper's ozone tables beside ours."""

# %% [markdown]
# # Ozone: the paper's tables beside ours
#
# 178 days and 35 columns: seven weather variables, their squares and their products. dsss selects
# the paper's three columns. Its inclusion probabilities differ from the paper's by up to 0.085,
# which is about the Monte Carlo error of the paper's sampler on these strongly correlated columns.
#
# "The paper" is Andrade and Fukumizu, *Disjunct Support Spike and Slab Priors for Variable
# Selection in Regression under Quasi-sparseness*. Its figures are in [paper/](paper), and the code
# that prints the tables is in [real_data/](real_data).
#
# ## The model at each δ
#
# The paper centres the data but keeps n degrees of freedom; by default dsss spends one on the
# intercept. The rows "df = n" follow the paper, as do the later tables up to the rivals. MSE
# increases are in percent, ± one Monte Carlo standard error.

# %%
import os
import warnings

from real_data import paper, rivals, spread, tables

import dsss

QUICK = "DSSS_QUICK" in os.environ
effort = {"draws": 500, "deltas": 0.5} if QUICK else {"draws": 50_000}

ozone = dsss.datasets.load("ozone35")
published = paper.read("ozone", ozone)
scaled = paper.standardise(ozone)

default = dsss.fit("y ~ .", ozone, seed=1, **effort)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1, **effort)
tables.path(published, default, like_paper)

# %% [markdown]
# Where the models agree, the increases with df = n are within 0.2 of the paper's. At δ = 0.05 and 0
# the paper has x7.x7 in place of x6.x6; those two models are close, as the next table shows.
#
# ## The ten most probable models
#
# A dash marks a model in our top ten but not in the paper's.

# %%
tables.top_models(published, like_paper)

# %% [markdown]
# ## Inclusion probabilities
#
# The last column is what the paper quotes from García-Donato and Martínez-Beneito (2013), under a
# g-prior.

# %%
tables.inclusion(published, like_paper, earlier="g-prior")

# %% [markdown]
# ## Why the figures differ
#
# `log_bayes_factor` integrates each model's likelihood and uses no chain, so it can check the odds
# that come from counting visits.

# %%
tables.odds(published, like_paper, 0.5, count=4)
tables.odds(published, like_paper, 0.0, count=4)

# %% [markdown]
# Our counts are within 3% of the integrated odds; the paper's are off by as much as 44%. At δ = 0
# the odds of its first model against its second are 0.85, so the second is the more probable.
#
# Next we repeat the paper's run, one chain of 90,000 kept sweeps, with its sampler ("gibbs") and
# with our default ("compensated"). Errors are measured from the long fit above.

# %%
one_chain = {"scale": "none", "deltas": 0.5, "chains": 1, "draws": 500 if QUICK else 90_000}
with warnings.catch_warnings(action="ignore", category=dsss.DSSSWarning):
    runs = {
        sampler: [
            dsss.fit("y ~ . - 1", scaled, sampler=sampler, seed=seed, **one_chain)
            for seed in range(2 if QUICK else 20)
        ]
        for sampler in ("gibbs", "compensated")
    }
spread.table(published, runs, like_paper)
spread.plot(published, runs)

# %% [markdown]
# The two samplers centre on the same values, but the paper's scatters about ten times as widely,
# and the paper's largest errors are close to those of its median run. A few single figures, such as
# the 0.066 of its first model at δ = 0.5 and x6.x6 at δ = 0, lie just beyond all twenty runs.
#
# ## The rivals
#
# Each method runs at the paper's settings, with its fractions of d for the q of stability selection
# rounded down. "robust" is its GibbsBvs; it has no row for "g_prior" or "full_support". For dsss
# and the horseshoe, its selection is what the 5% rule picks from its table. The held-out MSE is
# over five folds, ± one standard error, with selection redone in each fold.

# %%
options = {"cv": 2, "draws": 300, "deltas": 0.5} if QUICK else {"cv": 5}
table = dsss.compare("y ~ .", ozone, rivals.methods(published, QUICK), seed=1, **options)
rivals.selections(published, table)

# %% [markdown]
# The horseshoe predicts best, about 10% better than dsss, and MOM at δ = 0.05, SSLASSO and the
# information criteria are also ahead of dsss. These gaps are smaller than the standard errors. MOM
# at the two larger δ, EMVS and stability selection pick one to three columns more than in the
# paper; we have not traced why.
#
# The horseshoe is thresholded at each δ. Its MSE increases are in percent, against its own fit of
# all columns. Its five columns at δ = 0.5 are the paper's, but their increase falls just under the
# limit here and just over it there. That is why the two selections differ so much.

# %%
rivals.horseshoe(published, table)

# %% [markdown]
# ## By formula, with heredity
#
# The selected model above has products without their parents, so it depends on where each
# variable's zero lies. From the seven raw variables, a formula builds the same 35 columns, and
# `heredity=True` admits a product or a square only with its parents.

# %%
raw = dsss.datasets.load("ozone")
names = raw.columns.drop("y")
formula = f"y ~ ({' + '.join(names)})**2 + " + " + ".join(f"I({name}**2)" for name in names)
nested = dsss.fit(formula, raw, heredity=True, seed=1, **(effort if QUICK else {}))
print(nested.summary(top=12))

# %% [markdown]
# Temperature (x7) is now in with probability 1.00 at every δ. The selected model adds humidity
# (x6), the inversion height (x8) and the product of each with temperature.
