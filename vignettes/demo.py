"""Select variables for a yes/no and for a measured response, and print the two summaries."""

import dsss

for name, formula in [("pima", "y ~ ."), ("ozone", "y ~ x6*x7 + I(x7**2)")]:
    print(f'\n>>> dsss.fit("{formula}", {name}, preset="auto", seed=1).summary()\n', flush=True)
    results = dsss.fit(formula, dsss.datasets.load(name), preset="auto", seed=1)
    print(results.summary())
