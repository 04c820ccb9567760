"""Bayes factors for the true model as n grows, under three priors."""

# %% [markdown]
# # Bayes factors as n grows
#
# More data should give more evidence for the right model. [The paper](README.md) proves three
# things about the Bayes factor (BF) of the true set of relevant columns, those with |β| > δ:
#
# 1. With disjunct support, the prior of dsss, log BF against any other model grows as n does.
# 2. With full support, where spike and slab overlap, BF stays bounded.
# 3. With the product moment prior (MOM), if no coefficient is exactly 0, BF against the model of
#    all columns falls to 0.
#
# The paper estimates BF from how often a chain visits each model, and prints ∞ when it visits only
# the true one. dsss integrates each model's likelihood, so it needs no visits:

# %%
import dsss

simulation = dsss.simulate("low", 100_000, eta=0.5, seed=1)
results = dsss.fit("y ~ . - 1", simulation.data, deltas=0.5, scale="none", seed=1)
print(results[0.5].models())
value, se = results[0.5].log_bayes_factor(simulation.relevant, [*simulation.relevant, "x4"])
print(f"\nlog BF against adding x4: {value:.3f} ± {se:.3f}")

# %% [markdown]
# ## The three theorems
#
# The designs are those of [the simulations](simulations.md), with δ = 0.5 and seeds 0 to 9. As in
# the paper, the rival is the most probable model other than the true one.
#
# ![Log Bayes factors against n under three priors](results/bayes_factors.png)
#
# In the low design, each line is the median of ten tables and each band their range. The first and
# last vertical axes are linear near 0 and logarithmic beyond. The dashed lines are c × n, for the
# rate c that the design itself gives: the nearest wrong model must move one coefficient to ±δ,
# which adds some v to the noise variance σ², and c = ½ log(1 + v/σ²).

# %%
from studies.tables import from_paper, recorded

print("At n = 100,000:")
print(recorded("bayes_factors_limits", dtype=str).to_string(index=False))

# %% [markdown]
# 1. Under disjunct support, log BF follows c × n. At η = 0 it is 5% short at n = 100,000, because
#    four columns are equally near to ±δ, and the best rival is the luckiest of them.
# 2. Under full support, BF stops growing. No amount of data makes that prior sure.
# 3. MOM is right while the small coefficients are exactly 0. At η = 0.5 it turns against the true
#    model once the data can tell them from 0, between n = 3,000 and 10,000.
#
# ## The paper's table
#
# The paper gives the mean of BF over ten tables, in which the largest outweighs the rest. Here are
# the natural logarithms of its mean and of ours, and the median and range of our ten log BF. `odds`
# is the median of the true model's log posterior odds against the rival, with the prior on models.

# %%
import numpy as np

keys = ["design", "eta", "prior", "n"]
stated = from_paper("bayes_factors").set_index(keys)["mean"]
# The paper rounds to two decimals, so its 0 means below 0.005.
stated = stated.map(lambda mean: f"{np.log(mean):.1f}" if mean else f"< {np.log(0.005):.1f}")
print(stated.to_frame("paper").join(recorded("bayes_factors").set_index(keys)).to_string())

# %% [markdown]
# Where the paper prints ∞, we have a number. In the low design from n = 100 on, our other figures
# are within about 1 of the paper's. At n = 10 ours are higher by 1 to 4, but there one table sets
# the mean: the medians are close to the paper's figures.
#
# The large difference is in the high design at n = 100, where our disjunct and full-support figures
# are higher by 2 to 9 or more. There a thousand spikes absorb much of the signal, and the chains
# prefer a model of one or two columns. The data often favour the true model over it, but the prior
# on models outweighs them: see `odds`. A chain then visits the true model seldom or never, and no
# visits give a BF of 0. That is the likely source of the paper's means near 0.
#
# In the high design at n = 1,000 the best rival has a column too few on some tables and one too
# many on others. The prior odds of those two differ by a factor of 80,000, so BF has a wide range,
# and `odds` is the better guide: by it, disjunct support leads full support by about 4.
#
# Disjunct support does not always lead. In the low design, MOM gives more evidence at n = 100, and
# about as much at n = 1,000 when the other coefficients are exactly 0. In the high design at
# n = 100, MOM alone gives the true model about even odds or better.
#
# ## How the rival is found
#
# With 8 columns we weigh the three most probable models and all that differ from the true one by a
# column. With 1,000 columns we take the best that the chains found if its probability is 1% or
# more. Otherwise we weigh the true model less its weakest column, and with the strongest of the
# others. The chains, which only propose rivals, run 10,000 sweeps in the low design and 1,000 in
# the high one. All 660 log Bayes factors are finite, with Monte Carlo errors below 0.01.
