"""Grouped rows: which traits of pupils and schools go with mathematics scores."""

# %% [markdown]
# # Pupils in schools
#
# `schools` has the mathematics scores (`y`) of 7,185 pupils in 160 schools. Three columns describe
# the pupil and six the school. For those six there are 160 observations, not 7,185, and a fit that
# forgets the schools gets a warning.

# %%
import pandas as pd

import dsss

schools = dsss.datasets.load("schools")
naive = dsss.fit("y ~ . - school", schools, preset="auto", seed=1)

# %% [markdown]
# ## Give each school an intercept

# %%
results = dsss.fit("y ~ . + (1 | school)", schools, preset="auto", seed=1)
print(pd.DataFrame({"without": naive[0].inclusion, "with": results[0].inclusion}).round(2))
print(results.variance_components.round(2))

# %% [markdown]
# These are the probabilities of any effect, without the schools' intercepts and with them. The
# pupil's columns stay certain, and so does the share on the academic track (`pracad`). The other
# columns of the school become less sure. Beyond all that the columns explain, schools differ with
# an s.d. of 1.2 points, against 6 between the pupils of one school.

# %%
results.plot("random_effects")

# %% [markdown]
# Only a few schools, in orange, are clearly above or below what their columns predict, so a ranking
# of the rest would be mostly noise.
#
# ## Predict for a known school, and for a new one

# %%
pupil = schools.iloc[[0, 0]].assign(school=["1224", "new"]).set_axis(["known", "new"])
print(results[0].predict(pupil, interval="mean").round(1))

# %% [markdown]
# The known school gets its own effect. A new school could be any, so the interval for the mean
# score of such pupils is wider. `(ses | school)` would also let the slope of socio-economic status
# differ between schools; [Random effects](../docs/guide/random-effects.md) has the other terms.
