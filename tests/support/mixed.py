"""Tables of grouped rows."""

import numpy as np
import pandas as pd

from support.paths import REFERENCE

FAMILIES = ["gaussian", "student", "binomial", "poisson", "negative_binomial", "cox", "ordinal"]


def real_table(name):
    return pd.read_csv(REFERENCE / "mixed" / f"{name}.csv")


def respond(family, eta, rng):
    """Return a response of this family for each linear predictor."""
    n = len(eta)
    return {
        "gaussian": lambda: eta + rng.normal(size=n),
        "student": lambda: eta + rng.standard_t(4, n),
        "binomial": lambda: (eta + rng.logistic(size=n) > 0).astype(int),
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "negative_binomial": lambda: rng.poisson(np.exp(eta) * rng.gamma(2, 1 / 2, n)),
        "cox": lambda: rng.exponential(np.exp(-eta)),
        "ordinal": lambda: np.digitize(eta + rng.logistic(size=n), [-1, 0.5, 2]),
    }[family]()


def left_side(family):
    return "Surv(y, y < 3)" if family == "cox" else "y"
