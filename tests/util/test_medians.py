"""The median of numbers that are read in runs."""

from functools import reduce

import numpy as np
import pytest

from dsss._util import medians

generator = np.random.default_rng(0)
COLUMNS = {
    "both signs": generator.standard_cauchy(3001),
    "sorted": np.sort(generator.exponential(size=3000)),
    "far from 0": 1e9 + generator.random(3000) / 1e3,
    "mostly ties": generator.standard_normal(3000) * (generator.random(3000) < 0.4),
    "a gap in the middle": np.append(generator.random(1500) - 1e200, generator.random(1500)),
    "one": np.array([-2.5]),
}


@pytest.mark.parametrize("most", [64, 2**21])
@pytest.mark.parametrize("name", COLUMNS)
def test_the_median_and_the_median_distance_are_numpys(name, most, monkeypatch):
    monkeypatch.setattr(medians, "MOST_HELD", most)
    values = COLUMNS[name]

    def scan(work, merge):
        found = reduce(merge, map(work, np.array_split(values, -(-len(values) // 50))))
        assert sum(len(part.keys) for part in found) <= most
        return found

    centre = np.median(values)
    assert medians.median(scan) == centre
    assert medians.median(scan, centre) == np.median(np.abs(values - centre))
