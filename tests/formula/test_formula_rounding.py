"""Numbers that differ only by rounding error are one level, as in R."""

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss.data.build import build_design
from dsss.data.sources import observe_data
from dsss.formula import factors

DATA = pd.DataFrame({"a": [0.1, 0.3, 0.5, 1 / 3] * 3, "b": [0.2, 0, 0, 0] * 3, "y": np.arange(12)})


def test_in_memory_and_in_chunks(tmp_path):
    design, rows = build_design("y ~ 0 + factor(a + b)", DATA)
    assert design.factors[0].levels == (0.3, 1 / 3, 0.5)
    assert rows.X[:4].argmax(axis=1).tolist() == [0, 0, 2, 1]
    DATA.to_csv(tmp_path / "d.csv", index=False)
    file = dsss.read_table(tmp_path / "d.csv", chunked=True)
    assert observe_data("y ~ 0 + factor(a + b)", file).design.columns == design.columns


@pytest.mark.parametrize("term", ["factor(a + b, c(0.3, 0.5))", "relevel(factor(a + b), '0.3')"])
def test_a_level_is_found_as_it_is_printed(term):
    design, _ = build_design(f"y ~ {term}", DATA.iloc[::2])
    assert design.matrix(DATA[:3]).ravel().tolist() == [0, 0, 1]


def test_a_fit_that_has_both_levels_keeps_them(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(factors, "merge_alike", tuple)
        design, _ = build_design("y ~ 0 + factor(a + b)", DATA)
    assert design.matrix(DATA[:4]).argmax(axis=1).tolist() == [1, 0, 3, 2]
