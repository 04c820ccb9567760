"""The sampler for random terms where it could stick, and the rows that it merges."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.mixed import respond

import dsss
from dsss.data.sources import observe_data
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.surrogates.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def grouped(family="gaussian", groups=30, size=8, sd=1.0, level=0.0):
    generator = np.random.default_rng(3)
    g = np.repeat(np.arange(groups), size)
    table = pd.DataFrame({"x": generator.normal(size=len(g)), "g": g, "h": np.arange(len(g)) % 2})
    table["between"] = generator.normal(size=groups)[g]
    eta = level + table.x.to_numpy() + sd * generator.normal(size=groups)[g]
    return table.assign(y=respond(family, eta, generator))


HARD = {
    "no difference": {"sd": 0},
    "three groups": {"groups": 3, "size": 30},
    "three equal groups": {"groups": 3, "size": 30, "sd": 0},
    "little noise": {"sd": 1000},
    "binary, no difference": {"family": "binomial", "sd": 0},
    "binary, three groups": {"family": "binomial", "groups": 3, "size": 60},
    "binary pairs": {"family": "binomial", "groups": 150, "size": 2, "sd": 2},
    "large counts": {"family": "poisson", "sd": 2, "level": 7},
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.long_cases("binary|equal|little|large")
def test_hard_tables_converge_and_cover_the_true_sd(name):
    case = HARD[name]
    family, sd = case.get("family", "gaussian"), case.get("sd", 1)
    results = dsss.fit("y ~ x + between + (1 | g)", grouped(**case), family=family, seed=1)
    assert results.converged
    low, high = np.quantile(results[0].draws["sd(Intercept | g)"], [0.005, 0.995])
    assert low < max(sd, 0.02) and sd < high


def test_merged_rows_keep_every_cross_product():
    table = grouped(size=20).assign(w=lambda rows: 1 + rows.x**2)
    observed = observe_data("y ~ x + between + (x | g) + (1 | h)", table, weights="w")
    problem = prepare(observed, Options())
    by_rows = replace(problem, family=problem.family.as_rows(problem.response_sd))
    source = Source(by_rows, dsss.Prior(), observed.scan, False)
    merged, whole = (MixedRows.of(problem, source, may_merge) for may_merge in (True, False))

    def products(rows):
        data = np.vstack([rows.batch.Z, rows.batch.y, rows.matrix.toarray().T])
        return (data * rows.batch.weights) @ data.T

    assert len(merged.batch.y) < len(table) / 4
    np.testing.assert_allclose(products(merged), products(whole), atol=1e-8)
