"""What the search is told of a family that is sampled through a surrogate."""

import numpy as np
import pandas as pd
import pytest

from dsss.data.sources import observe_data
from dsss.inference.surrogate import SurrogateInference
from dsss.model.options import Options
from dsss.model.prepare import prepare


def test_grouped_and_expanded_trials_guide_the_search_alike():
    generator = np.random.default_rng(3)
    cells = pd.DataFrame(generator.normal(size=(6, 4)), columns=list("abcd"))
    cells["hits"] = generator.binomial(200, 1 / (1 + np.exp(-0.3 * cells.sum(axis=1))))
    expanded = cells.loc[cells.index.repeat(200)].reset_index(drop=True)
    expanded["y"] = 1.0 * (np.tile(np.arange(200), 6) < expanded["hits"])
    guides = []
    for left, data in ("cbind(hits, 200 - hits)", cells), ("y", expanded):
        options = Options(family="binomial")
        observed = observe_data(f"{left} ~ a + b + c + d", data, family="binomial")
        guides.append(SurrogateInference(prepare(observed, options), options, observed).guide)
    assert guides[0].df == guides[1].df == 1199
    assert guides[0].total == pytest.approx(guides[1].total, rel=0.05)
