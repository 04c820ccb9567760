"""Ordered classes as a user meets them: the response, predictions, reports, files and errors."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support.paths import REFERENCE

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.cli import main
from dsss.data import sources
from dsss.families.proportional_odds import unequal_terms
from dsss.families.responses import SomeRows

pytestmark = pytest.mark.filterwarnings("ignore:The chains did not converge")

CLASSES = ["low", "mid", "high"]
QUICK = {"family": "ordinal", "deltas": [0], "draws": 200, "seed": 1}


@pytest.fixture(scope="module")
def table():
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.standard_normal((300, 2)), columns=["a", "b"])
    data["k"] = np.searchsorted([-1, 1], 1.5 * data.a + generator.logistic(size=300))
    data["y"] = pd.Categorical.from_codes(data.k, CLASSES, ordered=True)
    return data.assign(text=data.y.astype(str))


@pytest.fixture(scope="module")
def results(table):
    return dsss.fit("y ~ a + b", table, preset="auto", deltas=[0.5], seed=1)


@pytest.fixture(params=["memory", "chunks"])
def given(request, table, tmp_path, monkeypatch):
    if request.param == "memory":
        return table
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    table.to_parquet(tmp_path / "rows.parquet", row_group_size=100)
    return tmp_path / "rows.parquet"


@pytest.mark.long_cases("chunks")
def test_every_way_to_give_the_order_gives_one_fit(table, given):
    first = dsss.fit("y ~ a", given, **QUICK | {"family": None})
    assert first.family == "ordinal" and list(first.cutpoints.index) == ["low|mid", "mid|high"]
    for other in (
        dsss.fit(
            'ordered(text, levels=c("low", "mid", "high")) ~ a', given, **QUICK | {"family": None}
        ),
        dsss.fit("I(10 * k) ~ a", given, **QUICK),
        dsss.fit_arrays(table[["a"]], table.y, **QUICK | {"family": None}),
        dsss.fit_arrays(table[["a"]], 1.0 * table.k.to_numpy(), **QUICK),
    ):
        np.testing.assert_allclose(other.cutpoints, first.cutpoints, atol=0.06)


def test_whole_numbers_and_two_ordered_classes_keep_their_families(table):
    options = QUICK | {"family": None}
    linear = dsss.fit("k ~ a", table, **options)
    assert linear.family == "gaussian" and linear.cutpoints is None
    assert dsss.fit("y ~ a", table[table.k > 0], **options).family == "binomial"


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("text ~ a", r"have no order.*ordered\(text, levels="),
        ("b ~ a", r"'b' is -0.13.* in row \d.*whole numbers"),
        ("round(100 * b) ~ a", "past the limit of 30"),
        ("I(0 * k) ~ a", "one class only"),
        ("cbind(k, k) ~ a", "has 2 columns"),
        ("y ~ a - 1", "take the intercept's place"),
        ('ordered(text, levels=c("low", "mid")) ~ a', "leave out 'high'"),
    ],
)
def test_a_bad_response_is_refused(given, formula, words):
    with pytest.raises(DSSSError, match=words):
        dsss.fit(formula, given, **QUICK)


def test_other_mistakes_are_named(table, results):
    with pytest.raises(DSSSError, match='pass family="ordinal"'):
        dsss.fit("y ~ a", table)
    with pytest.raises(DSSSError, match="Perfect separation"):
        dsss.fit("y ~ b", table.assign(c=table.k + table.a / 99), always="c", **QUICK)
    with pytest.raises(DSSSError, match="No rows are left"):
        dsss.fit_arrays(table[["a"]], np.nan * table.k, **QUICK)
    with pytest.raises(DSSSError, match="use interval='mean'"):
        results.predict(table, "prediction")


def test_an_empty_class_is_left_out_and_the_alphabet_is_doubted(table, given):
    with pytest.warns(DSSSWarning, match="class 'none' of 'text', which is left out"):
        dsss.fit('ordered(text, levels=c("none", "low", "mid", "high")) ~ a', given, **QUICK)
    with pytest.warns(DSSSWarning, match="alphabetical order: 'high', 'low', 'mid'"):
        dsss.fit("ordered(text) ~ a", given, **QUICK)
    with pytest.warns(DSSSWarning, match="class 'mid' of 'y'"):
        found = dsss.fit_arrays(table[["a"]].mask(table.k == 1), table.y, **QUICK)
    assert list(found.cutpoints.index) == ["low|high"]


def test_predictions_average_the_draws_probabilities(table, results):
    new = pd.DataFrame({"a": [0, 0.3, 6, np.nan], "b": 0.0})
    draws, found = results[0].draws, results[0].predict(new, "mean")
    linear = new.to_numpy()[:3] @ draws[["a", "b"]].to_numpy().T
    below = special.expit(draws[["low|mid", "mid|high"]].to_numpy().T[:, None] - linear)
    drawn = np.diff(below, axis=0, prepend=0, append=1).transpose(1, 0, 2)
    np.testing.assert_allclose(found["mean"][:3], drawn.mean(axis=2), rtol=0.05)
    np.testing.assert_allclose(found["upper"][:3], np.quantile(drawn, 0.975, axis=2), rtol=0.1)
    pd.testing.assert_frame_equal(found["mean"], results[0].predict(new))
    np.testing.assert_allclose(found["mean"].sum(axis=1, skipna=False), [1, 1, 1, np.nan])
    np.testing.assert_allclose(results.predict(new, type="link"), new.a * results.params["a"])
    chances = results.predict(table).to_numpy()
    signs = np.sign(table.k.to_numpy()[:, None] - np.arange(3))
    np.testing.assert_allclose(results.residuals(table), (signs * chances).sum(axis=1), atol=0.01)


def test_reports_show_cutpoints_in_place_of_the_intercept(results):
    summary = results.summary()
    assert "Cumulative odds ratios for a higher class of y" in str(summary)
    assert "low < mid < high" in str(summary)
    for text in (str(summary), summary.as_csv(), summary.as_html()):
        assert "mid|high" in text and "Intercept" not in text
    assert f"a,{np.exp(results.params['a']):.4f}"[:-1] in summary.as_csv().replace('"', "")
    posterior = results[0].to_arviz().posterior
    assert posterior["low|mid"].mean() == pytest.approx(results[0].cutpoints["low|mid"])
    assert list(posterior["column"]) == ["a", "b"]


@pytest.mark.parametrize("formula", ["y ~ a + b", "I(k > 0) ~ a + b"])
@pytest.mark.long
def test_a_saved_fit_comes_back_whole(table, formula, tmp_path):
    results = dsss.fit(formula, table, **QUICK)
    results.save(tmp_path / "fit.dsss")
    loaded = dsss.load(tmp_path / "fit.dsss")
    assert str(loaded.summary()) == str(results.summary())
    pd.testing.assert_frame_equal(loaded.predict(table, "mean"), results.predict(table, "mean"))
    pd.testing.assert_series_equal(loaded.residuals(table), results.residuals(table))
    ours = loaded[0].log_bayes_factor(["a", "b"], ["a"], data=table)
    theirs = results[0].log_bayes_factor(["a", "b"], ["a"])
    assert abs(ours.value - theirs.value) < 4 * np.hypot(ours.se, theirs.se)


def test_a_random_intercept_reaches_the_summary_and_the_predictions():
    wine = pd.read_csv(REFERENCE / "wine.csv")
    results = dsss.fit("rating ~ temp + contact + (1 | judge)", wine, **QUICK)
    # R's clmm, with ten points of quadrature: its modes lie a little inside the means.
    np.testing.assert_allclose(results.params, [3.06, 1.83], atol=0.35)
    np.testing.assert_allclose(results.cutpoints, [-1.62, 1.51, 4.23, 6.09], atol=0.6)
    assert "judge (9 groups)" in str(results.summary())
    scores = results.predict(wine.iloc[[0] * 9].assign(judge=range(1, 10))) @ np.arange(1, 6)
    assert np.corrcoef(scores, wine.groupby("judge").rating.mean())[0, 1] > 0.95
    shares = wine.rating.value_counts(normalize=True)
    chances = results.predict(wine).to_numpy()[np.arange(72), wine.rating - 1]
    explained = 1 - np.log(chances).mean() / (shares @ np.log(shares))
    assert results.rsquared == pytest.approx(explained, abs=0.03)


def test_the_command_fits_and_predicts_each_class(table, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("rows.csv", index=False)
    formula = 'ordered(text, levels=c("low", "mid", "high")) ~ a + b'
    flags = "--preset auto --deltas 0.5 --draws 200 --seed 1 --save fit.dsss --format json"
    assert main(["fit", "rows.csv", formula, *flags.split()]) == 0
    cutpoints, loaded = json.loads(capsys.readouterr().out)["cutpoints"], dsss.load("fit.dsss")
    assert {each["cutpoint"]: each["mean"] for each in cutpoints} == loaded.cutpoints.to_dict()
    for flags, interval in ([], None), (["--interval", "mean"], "mean"):
        assert main(["predict", "fit.dsss", "rows.csv", *flags]) == 0
        found = pd.read_csv(io.StringIO(capsys.readouterr().out))
        assert list(found)[:4] == ["P(low)", "P(mid)", "P(high)", *["lower(low)"] * bool(interval)]
        np.testing.assert_allclose(found, loaded.predict(table, interval))
    assert main(["predict", "fit.dsss", "rows.csv", "--interval", "prediction"]) == 1
    assert "A new row's class has no interval" in capsys.readouterr().err


def test_plots_show_each_class_and_each_cutpoint(table, results):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = results.plot("effect", term="a", data=table)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == CLASSES
    wanted = results.predict({"a": ax.lines[0].get_xdata()})
    np.testing.assert_allclose(
        np.transpose([x.get_ydata() for x in ax.lines[:3]]), wanted, atol=5e-3
    )
    right = results.plot("residuals", data=table).figure.axes[1]
    assert [text.get_text() for text in right.get_legend().get_texts()] == [
        "above low",
        "above mid",
    ]
    for k, line in enumerate(right.lines[:2]):
        assert line.get_ydata().mean() == pytest.approx((table.k > k).mean(), abs=0.01)
    pyplot.close("all")


@pytest.mark.long
def test_odds_are_called_not_proportional_only_where_they_are_not():
    def named(seed, departure):
        generator, rows = np.random.default_rng(seed), 400
        X = generator.standard_normal((rows, 3))
        X[:, 2] = np.arange(rows) < 6
        noise = generator.logistic(size=rows) * np.exp(departure * X[:, 1])
        y = np.searchsorted([-2, -0.5, 0, 1, 3], 1.5 * X[:, 0] + noise)
        terms = {"a": [0], "b": [1], "rare": [2]}
        return unequal_terms(SomeRows("y", X, y, np.ones(rows), np.zeros(rows), terms, [0]))

    assert sum(bool(named(seed, 0)) for seed in range(150)) < 3
    assert [named(seed, 0.6)[:1] for seed in range(5)] == [["b"]] * 5  # though it is not selected
