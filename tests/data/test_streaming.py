"""Chunks, files and Dask partitions give the problem that the whole table gives."""

import subprocess
import sys
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from support.chunks import QUICK, Slices, assert_same_problem, messy, stream
from support.problems import problem_from_data, problem_from_moments

import dsss
from dsss.data import sources
from dsss.data.build import build_design
from dsss.data.streaming.sketch import Sketch
from dsss.formula.limits import MAX_COLUMNS
from dsss.reading import TableFile

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("formula", "passes"),
    [
        ("y ~ a*b + big + log(skew) + I(a > 0) + flag + offset(b/2)", 1),
        ("y ~ poly(a, 3, raw=True) + scale(b, 1, 2) + twice(a) - 1", 1),
        ("y ~ bs(a, knots=[0, 1], lower_bound=-5, upper_bound=5)", 1),
        ("y ~ .", 2),
        ("y ~ g*a + C(k, Sum) + k + g:flag", 2),
        ("y ~ relevel(g, 'z') + ifelse(a > 0, 'up', 'down') + C(k, levels=[9, 8, 2, 10, 11])", 2),
        ("scale(y) ~ center(a) + standardize(b, ddof=1) + scale(skew, False) + g", 2),
        ("y ~ poly(skew, 10) + poly(k, 4) + poly(a, 2):g", 2),
        ("y ~ bs(a, knots=[0]) + bs(b) + cr(skew, knots=[1, 2])", 2),
        ("y ~ poly(scale(a), 2) + C(floor(center(b) / 2))", 3),
    ],
)
def test_chunks_give_the_moments_of_the_whole(formula, passes, weights):
    data, namespace = messy(), {"twice": lambda x: 2 * x**5}
    source = Slices(data)
    design, moments, *dropped = stream(formula, source, None, weights, namespace=namespace)[:4]
    whole, rows = build_design(formula, data, weights=weights, namespace=namespace)
    assert source.passes == passes
    assert (design.columns, design.recipes) == (whole.columns, whole.recipes)
    assert [moments.rows, *dropped] == [len(rows.y), rows.missing, rows.weightless]
    Z = np.column_stack([rows.X, rows.y])
    cov = np.cov((Z - Z[0]).T, aweights=rows.weights, ddof=0)
    sd = np.sqrt(cov.diagonal())
    assert (abs(moments.products / moments.weight - cov) <= 1e-9 * np.outer(sd, sd)).all()
    means = np.average(Z, axis=0, weights=rows.weights)
    assert (abs(moments.means - means) <= 1e-9 * sd + 1e-14 * abs(means)).all()


@pytest.mark.parametrize("step", [1, 7])
def test_tiny_chunks(step):
    data, formula = messy().iloc[-40:], "y ~ poly(a, 2) + g + np.hypot(a, b)"
    design, moments, *dropped = stream(formula, Slices(data, step), always="g")[:4]
    ours = problem_from_moments(design, moments, "standard", *dropped)
    assert_same_problem(ours, problem_from_data(formula, data, always="g"))


def test_weights_of_any_size():
    data = messy()
    usual = stream("y ~ a + big", Slices(data), weights="w").moments
    for size in (1e-310, 1e306):
        other = stream("y ~ a + big", Slices(data.assign(w=data.w * size)), weights="w").moments
        np.testing.assert_allclose(other.products, usual.products, 1e-9)


def test_a_sketch_keeps_the_powers_of_a_large_column():
    x = 1e9 + np.random.default_rng(0).exponential(size=5000)
    sketch = reduce(Sketch.merge, (Sketch.of(part, 4) for part in np.split(x, [2, 5, 900, 3000])))
    assert len(sketch.points) == 4
    for power in range(8):
        ours = sketch.weights @ sketch.about(1e9) ** power
        assert ours == pytest.approx(np.sum((x - 1e9) ** power), rel=1e-11)


def test_categories_keep_their_declared_order():
    data = messy()
    data["g"] = pd.Categorical(data.g, ["z", "unused", "early", "m", "ghost", "weightless", "k"])
    assert stream("y ~ g", Slices(data), weights="w").design.factors[0].levels == (
        ("z", "early", "m", "k")
    )


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("bs(a, df=6)", "quantiles"),
        ("cr(a, df=4)", "quantiles"),
        ("cr(a, knots=[0], constraints='center')", "constraint"),
        ("bs(a, knots=np.median(a))", "settings come from a whole column"),
        ("C(g, levels=np.unique(g))", "levels come from a whole column"),
        ("poly(a, 11)", "degree"),
        ("I(a - a.mean())", "summary"),
        ("I(a / sd(a))", "summary"),
        ("center(a - mean(b))", "summary"),
        ("a.rank()", "other rows"),
        ("I(a / abs(a).size)", "other rows"),
        ("np.cumsum(a)", "other rows"),
        ("C(np.sign(demean(a)))", "other rows"),
    ],
)
def test_what_cannot_be_streamed_is_refused_by_name(term, cause):
    source = Slices(messy())
    with pytest.raises(dsss.DSSSError, match=f"cannot be computed a chunk.*{cause}") as error:
        stream(f"y ~ b + {term}", source, namespace={"demean": lambda x: x - x.mean()})
    assert str(error.value).startswith(term)
    assert source.chunks <= 1


def spoil(column, row, value):
    data = messy()
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("b ~ skew", spoil("skew", 432, np.nan), {"missing": "raise"}),
        ("y ~ b", spoil("b", 432, np.inf), {}),
        ("y ~ log(skew)", spoil("skew", 432, -1), {}),
        ("y ~ b", spoil("w", 432, -1), {"weights": "w"}),
        ("y ~ b", messy(), {"weights": "W"}),
        ("y ~ a + b", messy().assign(b=np.nan), {}),
        ("y ~ b", messy().assign(w=0), {"weights": "w"}),
        ("y ~ b", messy().iloc[:0], {}),
        ("g ~ b", messy(), {}),
        ("y ~ poly(k, 5)", messy(), {}),
        ("y ~ relevel(g, 'ghost')", messy(), {}),
        ("y ~ id", messy().assign(id=[f"p{j}" for j in range(600)]), {}),
        ("y ~ kg", messy().assign(kg=[f"{j % 50}{' kg' * (j == 432)}" for j in range(600)]), {}),
    ],
)
def test_errors_are_those_of_the_whole_table(formula, data, options):
    with pytest.raises(dsss.DSSSError) as whole:
        build_design(formula, data, **options)
    with pytest.raises(dsss.DSSSError) as ours:
        stream(formula, Slices(data), **options)
    assert str(ours.value) == str(whole.value)


def test_an_id_is_refused_before_the_end():
    rows = 5 * MAX_COLUMNS
    source = Slices(pd.DataFrame({"y": 1.0, "id": [f"p{j}" for j in range(rows)]}), rows // 20)
    with pytest.raises(dsss.DSSSError, match="'id' has more than 20,000 different values"):
        stream("y ~ id", source)
    assert source.chunks == 5


def test_a_column_must_keep_its_kind():
    data = messy().astype({"b": object})
    data.loc[500:, "b"] = "text"
    with pytest.raises(dsss.DSSSError, match=r"'b' is numbers .* text .* starts at row 500"):
        stream("y ~ b", Slices(data))


def test_data_that_change_between_passes_are_refused():
    class Shrinking(Slices):
        def gather(self, columns, survey, merge, empty):
            self.data = self.data.iloc[1:]
            return super().gather(columns, survey, merge, empty)

    with pytest.raises(dsss.DSSSError, match="changed while they were read"):
        stream("y ~ g", Shrinking(messy()))


@pytest.fixture(scope="module", params=["csv", "parquet"])
def long_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / f"long.{request.param}"
    data = messy(130_000).drop(columns=["skew", "k", "flag"]).round(3)
    getattr(data, f"to_{request.param}")(path, index=False)
    return path, data


def test_a_file_in_chunks_is_the_table(long_file):
    path, data = long_file
    file, options = dsss.read_table(path, chunked=True), {"weights": "w", "always": "b"}
    assert sum(1 for _ in file.chunks(["y"])) > 1
    formula = "y ~ g*a + big + offset(a)"
    assert_same_problem(
        problem_from_data(formula, file, **options), problem_from_data(formula, data, **options)
    )


def test_row_groups_with_their_own_categories(tmp_path):
    import pyarrow as pa
    from pyarrow import parquet

    groups = [
        pa.table({"y": part.y, "g": pa.array(list(part.g)).dictionary_encode()})
        for part in (messy().iloc[200:400], messy().iloc[:399:-1])
    ]
    parquet.write_table(pa.concat_tables(groups), path := tmp_path / "g.parquet", 200)
    ours = problem_from_data("y ~ g", dsss.read_table(path, chunked=True))
    assert_same_problem(ours, problem_from_data("y ~ g", pd.read_parquet(path)))


@pytest.fixture
def reads(monkeypatch):
    """Record how files are read, and which columns."""
    calls = []
    for method in ("read", "chunks"):
        original = getattr(TableFile, method)

        def spy(self, columns=None, method=method, original=original):
            calls.append((method, columns))
            return original(self, columns)

        monkeypatch.setattr(TableFile, method, spy)
    return calls


@pytest.fixture
def small_file(tmp_path):
    path = tmp_path / "small.csv"
    messy().assign(day="2020-01-01").to_csv(path, index=False)
    return path


def test_a_small_file_is_read_whole_and_only_in_part(small_file, reads):
    formula = "y ~ . - day - big - skew - k - flag - b"
    results = dsss.fit(formula, str(small_file), weights="w", **QUICK)
    assert reads[0] == ("read", ["a", "g", "w", "y"])
    whole = dsss.fit("y ~ a + g", messy(), weights="w", **QUICK)
    pd.testing.assert_series_equal(results.params, whole.params)


def test_a_large_file_streams_unless_the_formula_cannot(small_file, reads, monkeypatch):
    monkeypatch.setattr(sources, "STREAM_ABOVE", 1000)
    problem_from_data("y ~ a", small_file)
    assert reads == [("chunks", ["a", "y"])]
    problem_from_data("y ~ I(a - mean(a))", small_file)
    assert ("read", ["a", "y"]) in reads
    monkeypatch.setattr(sources, "memory_limit", lambda: 1000)
    with pytest.raises(dsss.DSSSError, match=r"bs\(a, df=5\) cannot be computed"):
        problem_from_data("y ~ bs(a, df=5)", small_file)


def test_forced_chunks_never_fall_back(small_file):
    file = dsss.read_table(small_file, chunked=True)
    with pytest.raises(dsss.DSSSError, match="quantiles"):
        dsss.fit("y ~ bs(a, df=5)", file)
    with pytest.raises(dsss.DSSSError, match="weights must be the name of a column"):
        dsss.fit("y ~ a", file, weights=np.ones(600))


def test_a_streamed_fit_predicts_and_is_saved(small_file, tmp_path):
    formula, data = "y ~ poly(a, 2) + g + C(g) + k + C(k)", messy()
    results = dsss.fit(formula, dsss.read_table(small_file, chunked=True), **QUICK)
    results.save(tmp_path / "fit.dsss")
    new = data.iloc[-20:]
    expected = dsss.fit(formula, data, **QUICK)
    assert list(results.inclusion.index) == list(expected.inclusion.index)
    saved = dsss.load(tmp_path / "fit.dsss")
    pd.testing.assert_series_equal(saved.predict(new), results.predict(new))
    assert np.corrcoef(results.predict(new), new.a)[0, 1] > 0.9


def test_dask_is_imported_only_for_a_dask_frame(small_file):
    code = (
        "import sys, dsss; dsss.fit('y ~ a', dsss.read_table(sys.argv[1], chunked=True), draws=9);"
        "sys.exit('dask' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, small_file], check=True, capture_output=True)
