"""The paper's SDM tables beside ours."""

# %% [markdown]
# # Economic growth (SDM): the paper's tables beside ours
#
# 88 countries and 67 columns, from Sala-i-Martin, Doppelhofer and Miller (2004). The data does not
# come with dsss: `load` downloads it once. We find the paper's model at every δ, and inclusion
# probabilities within about 0.03 of its own. On held-out error the horseshoe clearly beats dsss.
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

from real_data import paper, rivals, tables

import dsss

QUICK = "DSSS_QUICK" in os.environ
effort = {"draws": 500, "deltas": 0.5} if QUICK else {"draws": 25_000}

sdm = dsss.datasets.load("sdm")
published = paper.read("sdm", sdm)
scaled = paper.standardise(sdm)

default = dsss.fit("y ~ .", sdm, seed=1, **effort)
like_paper = dsss.fit("y ~ . - 1", scaled, scale="none", seed=1, **effort)
tables.path(published, default, like_paper)

# %% [markdown]
# The convention explains the gap between our 25% and the paper's 27%: with df = n, every increase
# is within two standard errors of the paper's. None is near the limit of 5%, hence the warnings.
#
# ## The ten most probable models
#
# A dash marks a model in our top ten but not in the paper's.

# %%
tables.top_models(published, like_paper)

# %% [markdown]
# ## Inclusion probabilities
#
# The paper lists 30 columns in each of its tables; a dash is a column that it leaves out. BACE is
# what it quotes from Sala-i-Martin et al. (2004).

# %%
tables.inclusion(published, like_paper, earlier="BACE")

# %% [markdown]
# ## Odds between the leading models
#
# `log_bayes_factor` integrates each model's likelihood and uses no chain, so it can check the odds
# that come from counting visits.

# %%
tables.odds(published, like_paper, 0.5, count=4)
tables.odds(published, like_paper, 0.0, count=4)

# %% [markdown]
# At δ = 0.5 all three agree closely. At δ = 0 our counts are off by up to 9%, and the paper's by up
# to 17%.
#
# ## The rivals
#
# Each method runs at the paper's settings, with its fractions of d for the q of stability selection
# rounded down. "robust" is its GibbsBvs; it has no row for "g_prior" or "full_support". For dsss
# and the horseshoe, its selection is what the 5% rule picks from its table. The held-out MSE is
# over five folds, ± one standard error, with selection redone in each fold.

# %%
options = {"cv": 2, "draws": 300, "deltas": 0.5} if QUICK else {"cv": 5}
table = dsss.compare("y ~ .", sdm, rivals.methods(published, QUICK), seed=1, **options)
rivals.selections(published, table)

# %% [markdown]
# The horseshoe, which keeps most columns and shrinks them, has 40% less error than dsss, and MOM is
# also ahead. AIC and BIC fail in the folds, which have only 70 or 71 rows for 67 columns. Stability
# selection at q = 53 has no valid cutoff; in the paper it did not terminate. We have not traced why
# MOM at δ = 0.05, EMVS and stability selection at q = 6 differ from the paper.
#
# The horseshoe is thresholded at each δ. Its MSE increases are in percent, against its own fit of
# all columns. At δ = 0.5 it drops TROPICAR, which the paper keeps, and the increase doubles.

# %%
rivals.horseshoe(published, table)

# %% [markdown]
# ## A model within the limit
#
# The paper's rule sees only the most probable model at each δ. With the ten most probable, it finds
# some that meet the limit.

# %%
table = dsss.compare("y ~ .", sdm, "dsss", candidates=10, seed=1, **options)
wider = table.loc["dsss"]
tables.candidates(wider["details"]["results"])
print(f"\nHeld-out MSE: {wider['cv_mse']:#.3g} ± {wider['cv_mse_se']:#.2g}")

# %% [markdown]
# Four columns are enough, though the two best such models are within Monte Carlo error of each
# other. Meeting the limit on the fitted rows does not lower the held-out error here. If prediction
# is the aim, the horseshoe is the better choice on these data.
