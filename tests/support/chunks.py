"""A messy table, a source that serves it in chunks, and a comparison with the whole."""

import numpy as np
import pandas as pd

from dsss.data.streaming.passes import stream_design
from dsss.formula.plan import make_plan
from dsss.tables.table import Table

QUICK = {"seed": 1, "draws": 50, "deltas": 0.5, "n_jobs": 1}


def messy(rows=600):
    """Return gaps, zero weights, a late level, levels only in dropped rows, and a large mean."""
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.standard_normal((rows, 2)), columns=["a", "b"])
    data["big"] = 1e9 + generator.standard_normal(rows)
    data["skew"] = generator.lognormal(size=rows)
    data["g"] = generator.choice(["m", "z", "k"], rows)
    data["k"] = generator.integers(8, 12, rows)
    data["flag"] = generator.random(rows) < 0.4
    data["w"] = generator.uniform(0.5, 2, rows) * np.linspace(1, 9, rows)
    data["y"] = 2 * data.a + (data.g == "z") + generator.standard_normal(rows)
    data.loc[rows - 8 :, ["g", "k"]] = "early", 2
    data.loc[[3, 250], "a"] = np.nan
    data.loc[100:199, ["y", "g"]] = np.nan
    data.loc[[7, 310], "w"] = 0, np.nan
    data.loc[[7, 105], "g"] = "weightless", "ghost"
    return data


class Slices:
    def __init__(self, data, step=100):
        self.data, self.step, self.passes, self.chunks = data, step, 0, 0

    def gather(self, columns, survey, merge, empty):
        self.passes += 1
        total = survey(self.data[columns].iloc[:0])
        for start in range(0, len(self.data), self.step):
            self.chunks += 1
            total = total.merge(survey(self.data[columns].iloc[start : start + self.step]))
        return total


def stream(formula, source, always=None, weights=None, missing="drop", namespace=None):
    plan = make_plan(formula, Table(source.data), always, weights, namespace)
    return stream_design(plan, source, weights, missing)


def assert_same_problem(ours, whole):
    for name in ("names", "unpenalised_names", "nobs", "dropped", "notes"):
        assert getattr(ours, name) == getattr(whole, name)
    assert ours.design.terms == whole.design.terms
    assert [f.levels for f in ours.design.factors] == [f.levels for f in whole.design.factors]
    np.testing.assert_allclose(ours.likelihood.matrix, whole.likelihood.matrix, 0, 1e-9 * ours.nobs)
    np.testing.assert_allclose(ours.coefficient_scale, whole.coefficient_scale, 1e-9)
    np.testing.assert_allclose(ours.conditional.base, whole.conditional.base, 1e-9)
    np.testing.assert_allclose(ours.response_sd, whole.response_sd, 1e-12)
