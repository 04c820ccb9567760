"""Orders, dates and text inside expressions: in the fit, in new rows, in files and in chunks."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.chunks import Slices, stream

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.data.build import build_design
from dsss.formula.evaluation import Evaluator
from dsss.formula.tree import Node
from dsss.tables.table import Table

QUICK = {"seed": 1, "draws": 20, "deltas": 0, "n_jobs": 1, "chains": 2}
LEVELS = ["low", "mid", "high"]


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 300
    table = pd.DataFrame(rng.uniform(1, 9, (n, 3)), columns=["y", "x", "z"])
    table["x"] = np.sort(table.x)  # so that each chunk has other levels of a cut
    table["k"] = rng.choice([1, 2, 4], n)
    table["g"] = rng.choice(["u", "v"], n)
    table["o"] = pd.Categorical(rng.choice(LEVELS, n), LEVELS, ordered=True)
    table["d"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    table["end"] = table.d + pd.to_timedelta(rng.integers(0, 500, n), "h")
    return table


def matrix(term, data):
    return build_design(f"y ~ {term}", data)[1].X


@pytest.mark.parametrize(
    "new",
    [
        ["high", "low"],
        pd.Categorical(["high", "low"]),
        pd.Categorical(["high", "low"], ordered=True),
        pd.Categorical(["high", "low"], LEVELS[::-1], ordered=True),
    ],
)
def test_new_rows_take_the_order_of_the_fit(data, new):
    design, _ = build_design("y ~ I(o >= 'mid') + pmax(o.cat.codes, 1) + o", data)
    assert_array_equal(design.matrix(pd.DataFrame({"o": new})), [[1, 2, 0, 1], [0, 1, 0, 0]])


def test_a_level_without_a_place_is_refused_only_where_it_needs_one(data):
    new = pd.DataFrame({"o": ["top", None]})
    with pytest.raises(DSSSError, match=r"'o' was ordered.*no place for 'top'"):
        build_design("y ~ I(o >= 'mid')", data)[0].matrix(new)
    assert_array_equal(build_design("y ~ I(o == 'mid')", data)[0].matrix(new), [[0], [np.nan]])


def test_text_stays_alphabetical_in_new_rows(data):
    design, rows = build_design("y ~ I(o >= 'low')", data.astype({"o": str}))
    assert_array_equal(design.matrix(data), rows.X)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(unordered > 'low')", "by the alphabet"),
        ("I(k == 'two')", "never equal"),
        ("I(g %in% 1:2)", "never equal"),
        ("k.isin(['1', '2'])", "Use == or %in%"),
        ("relevel(factor(k - 1), ref=3)", None),
        ("relevel(factor(k + 1), ref=2)", "level 2, but R would count to position 2 and take 3"),
        ("relevel(factor(k + 1), ref='2') + C(k + 1, Treatment(2)) + I(k == '2')", None),
    ],
)
def test_doubtful_meanings_warn(data, term, message, recwarn):
    matrix(term, data.assign(unordered=data.o.cat.as_unordered()))
    found = [str(each.message) for each in recwarn if each.category is DSSSWarning]
    assert [message in text for text in found] == [True] * bool(message)


def test_a_choice_of_truths_is_a_factor(data):
    design, _ = build_design("y ~ ifelse(x > 5, TRUE, FALSE)", data)
    assert design.columns == ("ifelse(x > 5, TRUE, FALSE)[T.True]",)


def test_numbers_and_text_compare_alike_in_new_rows(data):
    design, _ = build_design("y ~ I(g == '7') + I(k %in% 1:2)", data.assign(g=["7", "x"] * 150))
    assert_array_equal(design.matrix(pd.DataFrame({"g": [7, 8], "k": ["4", "2"]})), np.eye(2))


def test_a_saved_comparison_keeps_its_meaning(data):
    saved = Node("operator", "Eq", (Node("column", "k"), Node("constant", "2")))
    with pytest.warns(DSSSWarning, match="saved formula compares numbers with text"):
        assert not Evaluator("it", Table(data).frame(["k"]), {}).evaluate(saved).any()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(3 * k % 2)", lambda t: 3 * t.k % 2),
        ("I(3 * k %% 2)", lambda t: 3 * (t.k % 2)),
        ("x.astype(int)", lambda t: np.floor(t.x)),
        ("x.astype(np.int64)", lambda t: np.floor(t.x)),
        ("I(k.astype(str) == '2')", lambda t: t.k == 2),
        ("(k == '2').astype(int).clip(0, 0.5)", lambda t: (t.k == 2) / 2),
        ("d.dt.year", lambda t: t.d.dt.year),
        ("(d - d.min()).dt.days", lambda t: (t.d - t.d.min()).dt.days),
        ("as.numeric(end - d, units='hours')", lambda t: (t.end - t.d) / pd.Timedelta("1h")),
        ("I(end - d > median(end - d))", lambda t: t.end - t.d > (t.end - t.d).median()),
        ("I(d.dt.day_name() == 'Monday')", lambda t: t.d.dt.day_of_week == 0),
    ],
)
def test_pandas_spellings(data, term, expected):
    design, rows = build_design(f"y ~ {term}", data)
    assert_allclose(rows.X[:, 0], expected(data))
    assert_allclose(design.matrix(data[5:8]), rows.X[5:8])


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.dt.as_unit("s"),
        lambda d: d.dt.date,
        lambda d: d.dt.to_period("D"),
        lambda d: d.dt.tz_localize("UTC"),
    ],
)
def test_every_kind_of_date_counts_days(data, convert):
    other = data.assign(d=convert(data.d).mask(data.index == 0))
    days = (data.d - pd.Timestamp("1970-01-01")).dt.days
    assert_array_equal(matrix("as.numeric(d)", other)[:, 0], days[1:])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "dateutil/Europe/Paris", "+05:30"])
def test_new_rows_take_the_zone_of_the_fit(data, zone):
    local = data.assign(end=data.end.dt.tz_localize("UTC").dt.tz_convert(zone))
    design, rows = build_design("y ~ end.dt.hour + as.numeric(end - min(end))", local)
    assert_allclose(design.matrix(local.assign(end=local.end.dt.tz_convert("UTC"))), rows.X)


@pytest.mark.parametrize(("value", "message"), [(3, "was dates"), ("01/02/2020", "year-month-day")])
def test_new_dates_must_be_dates(data, value, message):
    with pytest.raises(DSSSError, match=message):
        build_design("y ~ as.numeric(d)", data)[0].matrix(pd.DataFrame({"d": [value]}))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(end - d)", r"as\.numeric"),
        ("log(d)", r"'d' holds dates; as\.numeric"),
        ("cut(x, c(2, 5, 9))", "is in no interval from 2 to 9"),
        ("cut(k, c(1, 2, 4))", "include.lowest=TRUE"),
        ("cut(x, 3, labels=c('a', 'b'))", "3 different labels"),
        ("lag(x)", r"x\.shift\(1\)"),
        ("x.rolling(3)", "a summary must follow"),
        ("as.numeric(text)", r"as\.Date\(text\) makes dates"),
        ("text.dt.year", r"as\.Date\(text\) makes dates"),
        ("max(x, 0)", r"max\(\) takes 1 .* write pmax"),
        ("interaction(g, o, lex.order=TRUE)", r"\): interaction\(\) got an unexpected keyword"),
        ("as.numeric(o)", "levels of 'o' are not numbers"),
        ("I(x:z)", r"a \* b"),
        ("I(k < '2')", "Cannot compute"),
    ],
)
def test_refusals(data, term, message):
    with pytest.raises(DSSSError, match=message):
        matrix(term, data.assign(text=data.d.astype(str)))


STREAMED = (
    "y ~ ns(z, knots=c(3, 6)) + cut(x, 12) + cut(z, c(-Inf, 2, Inf), labels=c('b', 'a'))"
    " + poly(x, z, degree=2) + ordered(k) + factor(g, labels=c('B', 'A')) + I(o >= 'mid')"
    " + as.numeric(d - as.Date('2020-01-01')) + C(d.dt.month) + I(k %in% c(0:1, '4')):x.astype(int)"
)


def test_chunks_and_dask_give_the_same_design(data):
    design, rows = build_design(STREAMED, data)
    streamed = stream(STREAMED, Slices(data)).design
    assert (streamed.columns, streamed.types) == (design.columns, design.types)
    assert_allclose(streamed.matrix(data), rows.X, atol=1e-10)
    frame = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=3)
    whole, parts = (dsss.fit(STREAMED, each, **QUICK)[0] for each in (data, frame))
    assert_allclose(parts.predict(data.astype({"o": str})), whole.predict(data), rtol=1e-6)


@pytest.mark.parametrize("term", ["ns(x, 3)", "interaction(g, k)", "cut(x, quantile(x))"])
def test_chunks_refuse_the_rest_by_name(data, term):
    with pytest.raises(DSSSError, match="cannot be computed a chunk") as error:
        stream(f"y ~ {term}", Slices(data))
    assert str(error.value).startswith(term)


def test_chunks_must_agree_on_an_order(data):
    class Disagreeing(Slices):
        def gather(self, columns, survey, merge, empty):
            other = self.data.assign(o=self.data.o.cat.reorder_categories(LEVELS[::-1]))
            return merge(survey(self.data), survey(other))

    with pytest.raises(DSSSError, match=r"'o'.*differs between chunks"):
        stream("y ~ I(o > 'mid')", Disagreeing(data))


@pytest.mark.parametrize(
    ("formula", "version"),
    [
        (STREAMED + " + ns(x, 3) + interaction(g, o) + as.numeric(d - median(end))", 2),
        ("y ~ x + I(k == '2')", 2),
        ("y ~ o + I(3 * k %% 2) + I(x > 2) + ordered(k) + bs(x, 4)", 1),
    ],
)
def test_a_saved_fit_predicts_from_text(data, formula, version, tmp_path):
    res = dsss.fit(formula, data, **QUICK)
    res.save(tmp_path / "fit")
    text = data.astype({"o": str, "d": str, "end": str})
    assert_array_equal(dsss.load(tmp_path / "fit")[0].predict(text), res[0].predict(data))
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        name = next(name for name in archive.namelist() if name.endswith(".json"))
        assert json.loads(archive.read(name))["version"] == version
