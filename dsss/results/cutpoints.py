"""The cutpoints of ordered classes, which results show in place of the intercept."""

from itertools import pairwise

import numpy as np
import pandas as pd

from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients


def cutpoint_draws(problem: Problem, coefficients: Coefficients) -> dict[str, np.ndarray]:
    """Return each cutpoint's draws by chain, under names such as "low|high"; perhaps none."""
    if not problem.family.has_cutpoints:
        return {}
    drawn = coefficients.pooled_parameters()["cutpoints"].reshape(*coefficients.shape, -1)
    # The intercept's mean is known better than its draws' own.
    intercept = coefficients.draws[..., 0]
    intercept = intercept + (coefficients.means().iloc[0] - intercept.mean())
    found: dict[str, np.ndarray] = {}
    for k, (lower, upper) in enumerate(pairwise(coefficients.classes)):
        name = f"{lower}|{upper}"
        while name in found:
            name += "_"
        found[name] = drawn[..., k] - intercept
    return found


def cutpoint_means(problem: Problem, coefficients: Coefficients) -> pd.Series | None:
    """Do the work of `Results.cutpoints`."""
    if not (drawn := cutpoint_draws(problem, coefficients)):
        return None
    return pd.Series({name: each.mean() for name, each in drawn.items()}, name="cutpoint")


def cutpoint_summary(problem: Problem, coefficients: Coefficients) -> pd.DataFrame:
    """Return each cutpoint's `mean`, `sd`, and 95% interval from `lower` to `upper`."""
    rows = {
        name: [each.mean(), each.std(ddof=1), *np.quantile(each, [0.025, 0.975])]
        for name, each in cutpoint_draws(problem, coefficients).items()
    }
    return pd.DataFrame(list(rows.values()), list(rows), ["mean", "sd", "lower", "upper"])
