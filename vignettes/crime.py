"""The paper's crime tables beside ours."""

# %% [markdown]
# # Crime: the paper's tables beside ours
#
# 47 US states and 15 columns. dsss selects all 15, as the paper does, and every rival selects the
# paper's columns. Our probabilities at δ = 0.5 differ from the paper's by up to 0.044. On held-out
# error, AIC does best and dsss is mid-table.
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

crime = dsss.datasets.load("crime")
published = paper.read("crime", crime)
scaled = paper.standardise(crime)

default = dsss.fit("y ~ .", crime, seed=1, **effort)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1, **effort)
tables.path(published, default, like_paper)

# %% [markdown]
# With n = 47 the one degree of freedom shows: at δ = 0.8 the paper's convention moves the increase
# from 62% to within 0.2 of its 65.6%. Keeping all columns gives a negative increase, which the
# paper prints as 0. At δ = 0.5 two models are nearly tied, and the convention decides which comes
# first.
#
# ## The ten most probable models
#
# A dash marks a model in our top ten but not in the paper's.

# %%
tables.top_models(published, like_paper)

# %% [markdown]
# ## Inclusion probabilities
#
# The last column is what the paper quotes from Liang et al. (2008), under a Zellner-Siow prior.

# %%
tables.inclusion(published, like_paper, earlier="Liang")

# %% [markdown]
# ## Are the differences Monte Carlo error?
#
# `log_bayes_factor` integrates each model's likelihood and uses no chain, so it can check the odds
# that come from counting visits.

# %%
tables.odds(published, like_paper, 0.5, count=4)
tables.odds(published, like_paper, 0.0, count=4)

# %% [markdown]
# Integration sides with our counts. With df = n, the paper's first model at δ = 0.5 is narrowly
# second.
#
# Next we repeat the paper's run, one chain of 90,000 kept sweeps, with its sampler ("gibbs") and
# with our default ("compensated"). Errors are measured from the long fit above.

# %%
one_chain = {"scale": "none", "deltas": 0.5, "chains": 1, "draws": 500 if QUICK else 90_000}
with warnings.catch_warnings(action="ignore", category=dsss.DSSSWarning):
    runs = {
        sampler: [
            dsss.fit("y ~ . - 1", scaled, sampler=sampler, seed=seed, **one_chain)
            for seed in range(2 if QUICK else 10)
        ]
        for sampler in ("gibbs", "compensated")
    }
spread.table(published, runs, like_paper)
spread.plot(published, runs)

# %% [markdown]
# At δ = 0 the paper's figures are an ordinary run of its sampler. At δ = 0.5 they are not: its
# largest error is twice that of the worst of ten runs, and it favours smaller models throughout. A
# wider spike has that effect, and the paper does not print its variance. Ours is 0.029.

# %%
for variance in (0.015, 0.029, 0.06, 0.12):
    prior = dsss.Prior(spike_variance=variance)
    varied = dsss.fit("y ~ . - 1", scaled, scale="none", prior=prior, seed=1, **effort)
    gap = varied[0.5].inclusion - published.inclusion[0.5]
    print(
        f"variance {variance:<5}: mean difference {gap.mean():+.3f}, largest {gap.abs().max():.3f}"
    )

# %% [markdown]
# Twice our variance would bring the table within the error of the paper's sampler. That is a fit
# after the fact, and does not prove that it is the cause.
#
# ## The rivals
#
# Each method runs at the paper's settings, with its fractions of d for the q of stability selection
# rounded down. "robust" is its GibbsBvs; it has no row for "g_prior" or "full_support". For dsss
# and the horseshoe, its selection is what the 5% rule picks from its table. The held-out MSE is
# over five folds, ± one standard error, with selection redone in each fold.

# %%
options = {"cv": 2, "draws": 300, "deltas": 0.5} if QUICK else {"cv": 5}
table = dsss.compare("y ~ .", crime, rivals.methods(published, QUICK), seed=1, **options)
rivals.selections(published, table)

# %% [markdown]
# Every selection matches the paper's. AIC predicts best, with about half the error of dsss, and
# BIC, the horseshoe and MOM at two of its settings follow. As the first warning says, in three
# folds no model met the limit, so dsss fell back on the least increase. With 47 rows the standard
# errors are wide, and the order is a rough guide.
#
# The horseshoe is thresholded at each δ. Its MSE increases are in percent, against its own fit of
# all columns.

# %%
rivals.horseshoe(published, table)

# %% [markdown]
# ## A smaller model
#
# The paper's rule sees only the most probable model at each δ. With the ten most probable, it finds
# several of six columns within the limit.

# %%
table = dsss.compare("y ~ .", crime, "dsss", candidates=10, seed=1, **options)
wider = table.loc["dsss"]
tables.candidates(wider["details"]["results"])
print(f"\nHeld-out MSE: {wider['cv_mse']:#.3g} ± {wider['cv_mse_se']:#.2g}")

# %% [markdown]
# Six columns predict about as well as the default selection, and still less well than AIC.
