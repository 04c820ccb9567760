"""A linear model with one grouping factor, read in chunks."""

import numpy as np
import pandas as pd
import pytest
from support.chunks import QUICK, messy

import dsss
from dsss.data import sources
from dsss.data.sources import observe_data
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.sampling.random_effects.sampler import MixedSampler

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def grouped():
    data, generator = messy(), np.random.default_rng(1)
    number = generator.integers(40, size=len(data)) + 30 * (data.index > 400)
    data["id"] = pd.Series(number).where(data.index != 20)
    data["text"] = data.id.map("s{:.0f}".format, na_action="ignore")
    data["ranked"] = pd.Categorical(data.text, sorted(data.text.dropna().unique())[::-1])
    data["year"] = 1e9 + generator.integers(3, size=len(data))
    data["y"] += 2 * generator.normal(size=70)[number]
    return data


def sampler_for(formula, data, **arguments):
    observed, options = observe_data(formula, data, **arguments), Options()
    return MixedSampler(prepare(observed, options), observed, options.prior)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ a + big + (1 | id)",
        "y ~ a + g + offset(b) + (a + year | text)",
        "y ~ a + b + (scale(skew) || ranked)",
        "y ~ 0 + a + b + (0 + skew | k:g)",
        "y ~ a + (0 + flag | C(k))",
    ],
)
@pytest.mark.parametrize("arguments", [{}, {"weights": "w", "always": "b"}])
def test_chunks_give_the_cross_products_of_the_whole(formula, arguments):
    data = grouped()
    ours = sampler_for(formula, dd.from_pandas(data, npartitions=7), **arguments)
    whole = sampler_for(formula, data, **arguments)
    for first, second in zip(ours.problem.design.random, whole.problem.design.random, strict=True):
        assert (first.group, first.names) == (second.group, second.names)
    assert (ours.problem.nobs, ours.problem.dropped) == (whole.problem.nobs, whole.problem.dropped)
    products = []
    for rows in (ours._rows, whole._rows):
        columns = np.vstack([rows.batch.Z, rows.batch.y, rows.matrix.toarray().T])
        products.append((columns * rows.batch.weights) @ columns.T)
        assert len(rows.batch.y) + rows.batch.family.compressed == whole.problem.nobs
    np.testing.assert_allclose(*products, rtol=0, atol=1e-6 * whole.problem.nobs)


def test_numbers_take_one_pass_and_an_outlier_is_named():
    passes, data = [], grouped()
    data.loc[333, "y"] = 80

    def scheduler(graph, keys, **options):
        passes.append(keys)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        results = dsss.fit("y ~ a + b + (a | text)", dd.from_pandas(data, npartitions=5), **QUICK)
    assert len(passes) == 1
    assert "Row 333 lies" in str(results.summary())


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("(1 | one)", "only one level"),
        ("(1 | b)", "a level for each"),
        ("(third | id)", "constant within every level"),
        ("(1 | b.rank())", "depends on the other rows"),
    ],
)
def test_bad_terms_are_refused_in_chunks(term, message):
    data = grouped().assign(one="x", third=lambda table: 1e6 + table.id / 3)
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.fit(f"y ~ a + {term}", dd.from_pandas(data, npartitions=4), **QUICK)


@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ a + (1 | id) + (1 | k)", "gaussian"), ("flag ~ a + (1 | id)", "binomial")],
)
def test_other_mixed_models_say_that_they_need_all_rows(formula, family, tmp_path, monkeypatch):
    data, which = grouped(), r"only a linear model .* with one grouping factor"
    with pytest.raises(dsss.DSSSError, match=which):
        dsss.fit(formula, dd.from_pandas(data, npartitions=2), family=family)
    data.to_csv(path := tmp_path / "long.csv", index=False)
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    problem = prepare(observe_data(formula, path, family=family), Options())
    assert any(note.startswith("All rows of the file were held") for note in problem.notes)
    monkeypatch.setattr(sources, "memory_limit", lambda: 1000)
    with pytest.raises(dsss.DSSSError, match=which):
        dsss.fit(formula, path, family=family)


def test_the_family_is_read_from_a_file_s_response_alone(tmp_path):
    grouped().to_csv(path := tmp_path / "long.csv", index=False)
    for data in (path, dd.read_csv(path, dtype={"id": float})):
        assert observe_data("y ~ a + (b | id)", data, family=None).design.family_name == "gaussian"
