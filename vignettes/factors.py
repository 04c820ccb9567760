"""Whole terms and thresholds, on the pay of 534 US workers."""

# %% [markdown]
# # Factors and thresholds: what moves pay by enough to matter?
#
# `wages` has the hourly pay of 534 US workers in 1985, from the Current Population Survey. Seven of
# its nine predictors are factors, and experience needs a curve.
#
# ## Select factors whole
#
# By default each of a factor's columns is in or out alone, and each is a contrast with the
# reference level. Does occupation, with six levels, have a large effect? The answer moves with an
# arbitrary choice. With `by="term"` it does not.

# %%
import textwrap

import dsss

wages = dsss.datasets.load("wages")
others = "log(y) ~ . - occupation - experience + bs(experience, df=4)"

for reference in "office", "services":
    term = f"C(occupation, Treatment('{reference}'))"
    for by in "column", "term":
        results = dsss.fit(f"{others} + {term}", wages, by=by, deltas=0.8, seed=1)
        print(f"against {reference:8}  by {by:6}  {results.term_inclusion.loc[term, 0.8]:.2f}")

# %% [markdown]
# A term's size is the standard deviation of what it adds to the fit, which no reference level or
# spline basis changes.
#
# ## Say what matters in your own units
#
# The response is a log, so a coefficient of 0.1 is about 10% of pay. Suppose that a gap between two
# groups matters from 10%, and a year of school from 3%. The other terms keep δ.

# %%
thresholds = {"education": 0.03} | dict.fromkeys(["gender", "union", "region", "married"], 0.1)
results = dsss.fit(
    f"{others} + occupation", wages, by="term", thresholds=thresholds, deltas=0.5, seed=1
)
print(results.inclusion.round(2))
print(*(textwrap.fill(note, 90, subsequent_indent="  ") for note in results.notes), sep="\n")

# %% [markdown]
# Gender and union membership almost surely go with gaps of 10% or more. For the region it is a
# toss-up whether there is any gap (δ = 0), and one of 10% is unlikely. These are associations,
# given the other terms. The plot sets each interval against its own threshold.

# %%
results.plot("coefficients")

# %% [markdown]
# ## Check the model
#
# The last note names two rows that normal noise cannot explain: workers paid 1 and 44.50 dollars an
# hour. Student noise gives such rows less weight, and every conclusion above survives it.

# %%
results.plot("residuals", data=wages)
robust = dsss.fit(
    f"{others} + occupation",
    wages,
    family="student",
    by="term",
    thresholds=thresholds,
    deltas=0.5,
    seed=1,
)
print(results.inclusion[[0.5]].assign(student=robust.inclusion[0.5]).round(2))

# %% [markdown]
# [Terms and thresholds](../docs/guide/terms.md) has the definitions.
