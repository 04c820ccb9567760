"""A time to an event: the hazard ratios for death that exceed 1.25."""

# %% [markdown]
# # Is the hazard ratio big enough to matter?
#
# `veteran` follows 137 men with advanced lung cancer, in a trial of two chemotherapies. Say that a
# hazard ratio matters from 1.25, or below 0.8: for the treatment, for ten years of age, and for ten
# points of Karnofsky's performance score. A threshold is a log hazard ratio for one unit. The other
# terms get δ, which with `scale="response"` is one for a standard deviation.

# %%
import numpy as np
import pandas as pd

import dsss

veteran = dsss.datasets.load("veteran")
big = np.log(1.25)
steps = {"trt": big, "age": big / 10, "karno": big / 10}
settings = {"preset": "auto", "scale": "response", "deltas": big, "seed": 1}
results = dsss.fit("Surv(time, status) ~ .", veteran, thresholds=steps, **settings)
print(results.inclusion.set_axis(["beyond 1.25", "not 1"], axis=1).round(2))

# %% [markdown]
# The performance score surely has an effect, and very probably one that matters. The type of cell
# probably does too. The test treatment probably does not, but so small a trial cannot rule it out.
#
# ## Curves
#
# A hazard ratio does not say how long anyone lives. These two patients differ in their score.

# %%
patients = pd.DataFrame({"celltype": "smallcell", "karno": [40, 80]})
print(results.predict_survival(patients, [30, 180], interval="mean").round(2))
results.plot("survival", data=patients)

# %% [markdown]
# ## Is one ratio enough?
#
# The model takes each ratio to hold throughout. The summary has a note when the data disagree.

# %%
print(*(note.partition(".")[0] for note in results.notes if "proportional" in note))

# %% [markdown]
# A score at the start of the trial says most about the first weeks. Split each man's time at day
# 90 into start-stop rows, and give the score a ratio in each period.

# %%
early = veteran.assign(start=0, stop=veteran["time"].clip(upper=90), late=0)
early["status"] *= early["time"] <= 90
later = veteran.assign(start=90, stop=veteran["time"], late=1).query("stop > 90")
split = dsss.fit(
    "Surv(start, stop, status) ~ . - time - late - karno",
    pd.concat([early, later]),
    always="I(karno / 10 * (1 - late)) + I(karno / 10 * late)",
    **settings,
)
ratios = np.exp(split[0].conf_int().assign(ratio=split[0].params)).filter(like="karno", axis=0)
print(ratios.set_axis(["to day 90", "after day 90"]).round(2))

# %% [markdown]
# Ten points more cut the hazard by over a third in the first three months, and make no clear
# difference afterwards. [Time to an event](../docs/guide/survival.md) covers strata, frailties and
# the rest.
