"""Select variables for the crime and ozone data, and print the two summaries."""

import dsss

for name, formula in [("crime", "y ~ ."), ("ozone", "y ~ x6*x7 + I(x7**2)")]:
    print(f'\n>>> dsss.fit("{formula}", {name}, seed=1).summary()\n', flush=True)
    results = dsss.fit(formula, dsss.datasets.load(name), seed=1)
    print(results.summary())
