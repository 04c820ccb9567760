import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsss
from dsss import DSSSError

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

KINDS = ["inclusion", "path", "models", "coefficients", "trace", "prior", "credible_sets"]
AWKWARD = ["$x_1$", "a_b & 5%", "_a", "<script>", r"$\nope{$"]
LONG = [f"{'long ' * 9}{letter}{' name' * 9}" for letter in "ab"]


def fitted(effects, names=None, rows=120, **options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, len(effects)))
    y = X @ effects + rng.normal(size=rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        X *= np.geomspace(1, 1000, len(effects))
        return dsss.fit_arrays(X, y, names=names, **{"draws": 200, "seed": 1} | options), X, y


@pytest.fixture(scope="module")
def small():
    return fitted([2, -1, 1, 0.8, -0.8, 0, 0, 0], [*AWKWARD, *LONG, "z"], candidates=3)


@pytest.fixture(scope="module")
def wide():
    return fitted(np.r_[np.zeros(997), 3, -2, 2], rows=60, deltas=0.05, chains=2)[0]


@pytest.fixture(scope="module")
def empty():
    return fitted(np.zeros(3), rows=2000, deltas=0)[0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def rows_of(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("error")
@pytest.mark.long_cases("models|trace|prior")
def test_everything_fits_in_the_figure(kind, small, wide, empty):
    assert empty.selected == []
    for results in (small[0], wide, empty):
        ax = results.plot(kind)
        ax.figure.draw_without_rendering()
        drawn, page = ax.get_tightbbox(), ax.figure.bbox.padded(1)
        assert page.contains(*drawn.min) and page.contains(*drawn.max)
        if kind not in ("path", "prior"):
            boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
            assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("kind", KINDS)
def test_the_given_axes_are_used(kind, small):
    figure, (other, ax) = plt.subplots(2)
    assert small[0].plot(kind, ax=ax, delta=0.5) is ax
    assert ax.has_data() and not other.has_data()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize("kind", ["inclusion", "models", "coefficients", "trace"])
def test_names_are_drawn_literally(kind, small):
    ax = small[0].plot(kind, top=8)
    written = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(written, format="svg")
    for name in ["$x_1$", "a_b &amp; 5%", "_a", "&lt;script&gt;", r"$\nope{$"]:
        assert re.search(f">{re.escape(name)}(, per [^<]*)?</text>", written.getvalue())
    assert len(set(rows_of(ax))) == len(rows_of(ax))


def test_inclusion_shows_the_leading_columns(wide):
    ax = wide.plot("inclusion", top=5)
    assert set(wide.inclusion.index[-3:]) <= set(rows_of(ax))
    np.testing.assert_array_equal(ax.collections[0].get_array(), wide.inclusion.loc[rows_of(ax)])
    assert "995 more" in ax.get_xlabel()


def test_path_shows_every_candidate_and_the_limit(small):
    results = small[0]
    ax = results.plot("path")
    points = np.vstack([each.get_xydata() for each in ax.lines if each.get_label()[0] == "δ"])
    assert len(points) > len(results.path)
    np.testing.assert_array_equal(points[:, 0].round(), results.candidates["size"])
    np.testing.assert_allclose(points[:, 1], 100 * results.candidates["mse_increase"])
    assert line(ax, "limit").get_ydata()[0] == 5


def test_models_shows_the_columns_of_each(wide):
    ax = wide.plot("models", delta=0, top=4)
    cells = pd.DataFrame(ax.collections[0].get_array() > 0, rows_of(ax))
    drawn = [set(cells.index[cells[place]]) for place in cells]
    assert drawn == list(map(set, wide[0].models(4)["model"]))


@pytest.mark.parametrize("scale", ["standard", "response", "none"])
def test_coefficients_are_in_the_units_of_the_response(scale):
    results, X, y = fitted([2, -1, 0], list("abc"), scale=scale, deltas=1e-4)
    ax = results.plot("coefficients", delta=1e-4)
    steps = pd.Series(1 if scale == "none" else X.std(0), list("abc"))
    names = [label[0] for label in rows_of(ax)]
    expected = (results[1e-4].params * steps)[names]
    np.testing.assert_allclose(line(ax, "average").get_xdata(), expected)
    if scale != "none":
        stated = [float(label.split("per ")[1].replace(",", "")) for label in rows_of(ax)]
        np.testing.assert_allclose(stated, steps[names], rtol=5e-3)
    cut = 1e-4 * (y.std() / 30**0.5 if scale == "standard" else 1)
    np.testing.assert_allclose(ax.patches[0].get_bbox().intervalx, [-cut, cut])


@pytest.mark.parametrize("support", ["disjunct", "full"])
def test_spike_and_slab_are_densities_that_meet_at_delta(support):
    prior = dsss.Prior(support=support, slab_df=1 if support == "full" else 30)
    results, *_ = fitted([2, 0], scale="response", deltas=0.2, prior=prior)
    ax = results.plot("prior", delta=0.2)
    spike, slab = (line(ax, name).get_data() for name in ("spike", "slab"))
    assert np.interp(0.2, *spike) == pytest.approx(np.interp(0.2, *slab), rel=0.01)
    assert 2 * np.trapezoid(*spike[::-1]) == pytest.approx(1, abs=1e-3)
    mass = 1 - 2 * stats.t.sf(5, prior.slab_df)  # drawn as far as five scales out
    assert 2 * np.trapezoid(*slab[::-1]) == pytest.approx(mass, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "traces"}, "Did you mean 'trace'"),
        ({"kind": None}, "kind must be"),
        ({"top": 0}, "top must be"),
        ({"delta": 0.123}, "no delta 0.123"),
        ({"ax": [1, 2]}, "ax must be"),
    ],
)
def test_bad_arguments_are_refused(small, arguments, message):
    with pytest.raises(DSSSError, match=message):
        small[0].plot(**arguments)
    assert not plt.get_fignums()


def test_large_models_are_shown_where_they_differ():
    results, *_ = fitted(np.r_[np.ones(40), np.zeros(5)], rows=300, deltas=0)
    ax = results.plot("models")
    models = list(map(set, results[0].models(15)["model"]))
    differing = set.union(*models) - set.intersection(*models)
    assert differing and differing <= set(rows_of(ax))
    assert len(rows_of(ax)) == 30


def test_means_near_zero_are_not_magnified(empty):
    low, high = empty.plot("coefficients").get_xlim()
    assert min(-low, high) > 10 * np.abs(line(plt.gca(), "average").get_xdata()).max()


def quietly(formula, table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        return dsss.fit(formula, table, **{"draws": 400, "seed": 1, "deltas": 0} | options)


@pytest.fixture(scope="module")
def table():
    rng, rows = np.random.default_rng(3), 600
    table = pd.DataFrame(
        {
            "x": rng.lognormal(size=rows),
            "z": rng.normal(size=rows),
            "noise": rng.normal(size=rows),
            "g": rng.choice([r"$\nope{$", "_a", "b"], rows),
            "flag": rng.random(rows) < 0.3,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 400, rows), "D"),
            "k": rng.integers(1, 4, rows),
        }
    )
    signal = np.log(table.x) + table.z * (1 + (table.g == "b")) + 1.5 * table.flag
    return table.assign(
        y=signal + rng.normal(size=rows), event=rng.random(rows) < special.expit(signal)
    )


@pytest.fixture(scope="module")
def linear(table):
    return quietly("y ~ log(x) + z*g + flag + noise", table, by="term")


@pytest.fixture(scope="module")
def logistic(table):
    return quietly("event ~ z + flag", table, family="binomial", deltas=0.25)


def test_ratios_set_a_level_against_its_reference(logistic, table):
    ax = logistic.plot("coefficients", delta=0.25)
    drawn = dict(zip(rows_of(ax), line(ax, "average").get_xdata(), strict=True))
    params, sd = logistic[0.25].params, table.z.std(ddof=0)
    assert drawn["flag[T.True]"] == pytest.approx(np.exp(params["flag[T.True]"]))
    assert drawn[f"z, per {sd:.3g}"] == pytest.approx(np.exp(params["z"] * sd))
    assert ax.get_xscale() == "log" and ax.get_xlabel().startswith("Odds ratio")
    cut = 0.25 * np.pi / 90**0.5 / table.flag.std(ddof=0)
    band = ax.patches[rows_of(ax).index("flag[T.True]")].get_bbox().intervalx
    np.testing.assert_allclose(band, np.exp([-cut, cut]))


@pytest.fixture(scope="module")
def searched():
    options = {"candidates": "search", "deltas": (3, 0.5, 0.1), "rows": 1500}
    return fitted([1, 0.35, 0], list("abc"), **options)[0]


def test_a_search_is_drawn_at_a_delta_that_its_terms_reach(searched):
    assert searched.selected == ["a", "b"]
    assert searched.inclusion.loc["b", 3] < 0.5 < searched.inclusion.loc["b", 0.5]
    for kind in ("coefficients", "models", "trace", "prior"):
        assert "δ = 0.5" in searched.plot(kind).get_title()
    boxes = [each.get_xy()[:, 0] for each in searched.plot("inclusion").patches]
    assert len(boxes) == 2 and all(np.ptp(box) > 3 for box in boxes)  # whole rows, at no one δ


def test_a_selected_term_inside_the_band_is_marked(searched):
    ax = searched.plot("coefficients", delta=3)
    assert rows_of(ax)[round(line(ax, "selected, though").get_ydata()[0])].startswith("b")
    assert len(line(ax, "selected model").get_xdata()) == 1


def test_keep_is_the_delta_drawn():
    results, *_ = fitted([2, 1, 0], candidates="search", keep=0.1)
    assert "δ = 0.1" in results.plot("coefficients").get_title()


def test_the_path_has_ticks_to_read(small, searched, empty, linear):
    for results in (small[0], searched, empty, linear):
        ax = results.plot("path")
        for ticks, (low, high) in (
            (ax.get_xticks(), ax.get_xlim()),
            (ax.get_yticks(), ax.get_ylim()),
        ):
            assert 4 <= np.sum((ticks >= low) & (ticks <= high)) <= 13


def test_a_curve_is_the_average_prediction(linear, table, tmp_path):
    linear.save(tmp_path / "fit.dsss")
    for results, term in (linear, "log(x)"), (dsss.load(tmp_path / "fit.dsss"), "x"):
        x, y = results.plot("effect", term=term, data=table.drop(columns="y")).lines[0].get_data()
        assert (x[0], x[-1]) == (table.x.min(), table.x.max())
        expected = [linear.predict(table.assign(x=each)).mean() for each in x[::60]]
        np.testing.assert_allclose(y[::60], expected)


def test_an_interaction_has_a_curve_for_each_level(linear, table):
    ax = linear.plot("effect", term="g:z", data=table)
    levels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert levels == sorted(set(table.g))
    for level, curve in zip(levels, ax.lines, strict=False):
        x, y = curve.get_data()
        assert x[-1] == table.z[table.g == level].max()
        assert y[-1] == pytest.approx(linear.predict(table.assign(z=x[-1], g=level)).mean())
    ax.figure.draw_without_rendering()  # a level is no valid mathtext
    assert "2 more groups" in linear.plot("effect", term="z:g", data=table, top=1).get_xlabel()


def test_levels_average_over_their_interactions_by_weight(linear, table):
    ax = linear.plot("effect", term="g", data=table, weights="x")
    levels = [label.get_text() for label in ax.get_xticklabels()]
    expected = [np.average(linear.predict(table.assign(g=g)), weights=table.x) for g in levels]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    ax.figure.draw_without_rendering()


def test_levels_and_intervals_are_on_the_scale_of_the_response(logistic, table):
    ax = logistic.plot("effect", term="flag", data=table)
    expected = logistic.predict({"z": table.z.mean(), "flag": [False, True]}, interval="mean")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected["mean"], atol=0.003)
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, expected[["lower", "upper"]], atol=0.003)
    assert ax.get_ylabel().startswith("Probability of event")


def test_two_numbers_cross_at_quantiles(linear, table):
    legend = linear.plot("effect", term="x:z", data=table).get_legend()
    shown = [float(text.get_text()) for text in legend.get_texts()]
    np.testing.assert_allclose(shown, table.z.quantile([0.1, 0.5, 0.9]), atol=0.03)


def test_a_term_left_out_is_drawn_from_the_average(linear, table):
    ax = linear.plot("effect", term="noise", data=table)
    x, y = ax.lines[0].get_data()
    assert "not selected" in ax.get_title()
    assert y[0] == pytest.approx(linear[0].predict(table.assign(noise=x[0])).mean())


def test_effects_after_fit_arrays(small):
    results, X, y = small
    for data in X, (X, y):
        x, mean = results.plot("effect", term="$x_1$", data=data).lines[0].get_data()
        assert mean[0] == pytest.approx(results.predict(np.r_[x[0], X.mean(0)[1:]]).item())


@pytest.mark.parametrize(
    "term", ["bs(z, df=4)", "poly(x, 2)", "C(k)", "I(noise > 0)", "as.numeric(day)", "cut(x, 3)"]
)
def test_transforms_are_drawn_against_their_column(term, table):
    results = quietly(f"y ~ {term} + flag", table, by="term")
    ax = results.plot("effect", term=term, data=table, delta=0)
    name = ax.get_xlabel().split()[0]
    expected = results[0].predict(table.assign(**{name: table[name].max()})).mean()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(expected)
    ax.figure.draw_without_rendering()


def test_bad_effects_are_refused(linear, table):
    for arguments, message in [
        ({"data": table}, "Name a term.*'log\\(x\\)'"),
        ({"term": "z"}, "keeps no rows"),
        ({"term": "flags", "data": table}, "no term 'flags'. Did you mean 'flag'"),
        ({"term": 3, "data": table}, "term must be a name"),
        ({"term": "z", "data": table.drop(columns="flag")}, "no column 'flag'"),
        ({"term": "z", "data": table.assign(x=np.nan)}, "No row"),
        ({"term": "z", "data": table[:0]}, "No row"),
    ]:
        with pytest.raises(DSSSError, match=message):
            linear.plot("effect", **arguments)
    with pytest.raises(DSSSError, match="Only the 'effect' plot takes a term"):
        linear.plot("path", term="z")
    with pytest.raises(DSSSError, match="depends on the other rows"):
        quietly("y ~ z.shift(1) + x", table).plot("effect", term="z", data=table)
    assert not plt.get_fignums()


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_a_column_of_zeros_and_ones_moves_by_one(response, family, table):
    results = quietly(f"{response} ~ z + flag", table.astype({"flag": int}), family=family)
    ax = results.plot("coefficients")
    drawn, slope = line(ax, "average").get_xdata(), results[0].params["flag"]
    expected = np.exp(slope) if family == "binomial" else slope
    assert drawn[rows_of(ax).index("flag")] == pytest.approx(expected)
