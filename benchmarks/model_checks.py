"""How often the notes on overdispersion, survey weights and Poisson counts are given."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import dsss
from benchmarks.common import report
from dsss.data.sources import observe_data
from dsss.data.weights import weigh
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.sampling.surrogates.sampler import FamilySampler

_GOAL = 0.02


def main() -> None:
    """Print the rates of false alarms, and of true ones."""
    generator = np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore", category=dsss.DSSSWarning):
        _overdispersion(generator)
        _weights(generator)
        _poisson(generator)


def _overdispersion(generator: np.random.Generator) -> None:
    def is_noted(rows: int, most: int, centre: float, sd: float) -> bool:
        table = pd.DataFrame(generator.standard_normal((rows, 4)), columns=list("abcd"))
        trials = generator.integers(1, most + 1, rows)
        linear = centre + 0.5 * table["a"] + sd * generator.standard_normal(rows)
        table["won"] = generator.binomial(trials, special.expit(linear))
        table["lost"] = trials - table["won"]
        if not table["won"].any():
            return False
        observed, options = (
            observe_data("cbind(won, lost) ~ .", table, family="binomial"),
            Options(),
        )
        sampler = FamilySampler(prepare(observed, options), observed, options.prior)
        return "overdispersed" in str(sampler.problem.notes)

    settings = list(product((12, 60, 300), (5, 200), (0, -3)))
    alarms = np.array([[is_noted(*each, 0) for _ in range(200)] for each in settings])
    detail = f"{alarms.size:,} tables; worst setting {alarms.mean(axis=1).max():.3f}"
    report("binomial counts called overdispersed", alarms.mean(), "≤", _GOAL, detail)
    found = np.mean([is_noted(60, 200, 0, 0.3) for _ in range(100)])
    report("found, with a row effect of s.d. 0.3", found, "≥", 0.9)


def _weights(generator: np.random.Generator) -> None:
    def is_noted(people: int, factors: int, centre: float, omitted: int, is_survey: bool) -> bool:
        table = pd.DataFrame(generator.binomial(3, 0.4, (people, factors + omitted))).add_prefix(
            "x"
        )
        table["y"] = 1 * (generator.logistic(size=people) < centre + table["x0"])
        if is_survey:
            table["w"] = generator.integers(500, 3001, people)
        else:
            table = table.value_counts().reset_index(name="w")
        formula = "y ~ " + " + ".join(f"x{j}" for j in range(factors))
        observed = observe_data(formula, table, weights="w", family="binomial")
        weighting = weigh(observed, True, None).weighting
        return weighting is not None and weighting.look_sampled

    settings = list(product((300, 3_000, 30_000), (1, 3, 6), (-1, -4), (0, 1)))
    alarms, found = (
        np.array([[is_noted(*each, is_survey) for _ in range(count)] for each in settings])
        for is_survey, count in ((False, 15), (True, 5))
    )
    report("frequency tables called surveys", alarms.mean(), "≤", _GOAL, f"{alarms.size} tables")
    report("surveys with whole weights found", found.mean(), "≥", 0.9, f"{found.size} tables")


def _poisson(generator: np.random.Generator) -> None:
    def is_noted(size: float) -> bool:
        X = generator.standard_normal((200, 1))
        y = generator.negative_binomial(size, size / (size + 4), 200)
        options = {"family": "negative_binomial", "deltas": 0, "draws": 300, "n_jobs": 1}
        return "with Poisson" in str(dsss.fit_arrays(X, y, seed=generator, **options).notes)

    poisson, spread = (np.mean([is_noted(size) for _ in range(100)]) for size in (1e9, 4))
    report("Poisson counts called consistent with Poisson", poisson, "≥", 0.9)
    report("counts of twice that variance called so", spread, "≤", _GOAL)
