"""What a fit with random terms reports, predicts and saves."""

import csv
import io
import json
import pickle
import zipfile

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.mixed import FAMILIES, left_side, real_table, respond

import dsss
from dsss.cli import main

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

QUICK = {"deltas": [0.5], "draws": 300, "chains": 2, "seed": 1}
ODD = "=<b>&$x_1$"


@pytest.fixture(scope="module")
def sleep():
    table = real_table("sleepstudy")
    return table.assign(Subject=table.Subject.map("{:05}".format), u=np.cos(np.arange(180) ** 2))


@pytest.fixture(scope="module")
def fit(sleep):
    return dsss.fit("Reaction ~ . + (Days | Subject)", sleep, **QUICK)


def test_the_tables_have_their_documented_shape(fit, crime):
    components, effects = fit.variance_components, fit.random_effects
    assert components.index.tolist() == [("Subject", "Intercept"), ("Subject", "Days")]
    assert list(components) == ["sd", "lower", "upper", "probability"]
    assert effects.index.names == ["group", "level", "term"] and len(effects) == 36
    assert effects.loc[("Subject", "00309", "Intercept"), "upper"] < 0
    plain = dsss.fit("y ~ Po1", crime, **QUICK)
    assert plain.variance_components.empty and list(plain[0].random_effects) == list(effects)
    assert plain.predict(crime, random=False).equals(plain.predict(crime))


@pytest.mark.parametrize(
    ("scale", "delta", "per"),
    [("standard", 1.7, None), ("response", 18, "sd"), ("none", 6, "unit")],
)
def test_a_slope_matters_in_the_units_of_delta(sleep, scale, delta, per):
    options = QUICK | {"deltas": [delta], "scale": scale}
    posterior = dsss.fit("Reaction ~ Days + (Days | Subject)", sleep, **options)[delta]
    size = posterior.draws["sd(Days | Subject)"] * (1 if per == "unit" else sleep.Days.std(ddof=0))
    size /= 1 if per else sleep.Reaction.std(ddof=0) / np.sqrt(30)
    probability = posterior.variance_components.probability["Subject", "Days"]
    assert 0.2 < probability < 0.8 and probability == pytest.approx((size >= delta).mean())


def test_a_prediction_is_the_coefficients_plus_the_group_s_effects(fit, sleep):
    rows = sleep.iloc[::-7]
    effects = fit.random_effects.loc["Subject", "mean"].unstack().loc[rows.Subject]
    fixed = fit.params["Intercept"] + fit.params["Days"] * rows.Days
    whole = fixed + effects["Intercept"].to_numpy() + effects["Days"].to_numpy() * rows.Days
    assert_allclose(fit.predict(rows), whole)
    assert_allclose(fit.residuals(rows), rows.Reaction - whole)
    assert_allclose(fit.predict(rows[["Days"]], random=False), fixed)
    assert_allclose(fit.predict(rows.assign(Subject="new")), fixed)
    assert fit.predict(rows.assign(Subject=None)).isna().all()
    with pytest.raises(dsss.DSSSError, match=r"no column 'Subject'.*random=False"):
        fit.predict(rows[["Days"]])
    with pytest.raises(dsss.DSSSError, match="True or False"):
        fit.predict(rows, random="no")


def test_a_new_group_s_interval_is_that_of_a_simulation(sleep):
    options = QUICK | {"deltas": [0], "draws": 1000, "chains": 4}
    average = dsss.fit("Reaction ~ Days + (Days | Subject)", sleep, **options)[0]
    draws, rng = pd.concat([average.draws] * 50), np.random.default_rng(1)
    intercept, slope, noise, first, second, r = draws.to_numpy().T
    a, b, e = rng.normal(size=(3, len(draws)))
    mean = intercept + first * a + 9 * (slope + second * (r * a + np.sqrt(1 - r**2) * b))
    for interval, values in {"mean": mean, "prediction": mean + np.sqrt(noise) * e}.items():
        found = average.predict({"Days": 9, "Subject": "new"}, interval).loc[0, ["lower", "upper"]]
        # Such a quantile of 4,000 draws has an error of about 0.045 s.d.
        assert_allclose(found, np.quantile(values, [0.025, 0.975]), atol=0.15 * values.std())


def test_a_new_class_of_a_known_school_gets_the_school_s_effect():
    oats = real_table("oats")
    results = dsss.fit("Y ~ N + (1 | B/V)", oats, **QUICK)
    effects, row = results.random_effects["mean"], oats.iloc[[0]]
    fixed, block = results.predict(row, random=False)[0], effects["B", "I", "Intercept"]
    assert results.predict(row.assign(V="new"))[0] == pytest.approx(fixed + block)
    plot = effects["V:B", "Victory:I", "Intercept"]
    assert results.predict(row)[0] == pytest.approx(fixed + block + plot)


def simulate(family, seed, groups=40):
    """Return rows to fit, then new rows of the same groups and of others, with their truth."""
    rng = np.random.default_rng(seed)
    g = np.r_[np.repeat(np.arange(groups), 12), np.arange(10 * groups)]
    x, effects = rng.normal(2, 1, len(g)), rng.normal(size=(10 * groups, 2)) * [0.8, 0.3]
    eta = 0.5 * (x - 2) + effects[g, 0] + effects[g, 1] * (x - 2)
    table = pd.DataFrame({"g": g, "x": x, "eta": eta, "y": respond(family, eta, rng)})
    return table[: 12 * groups], table[12 * groups :]


def coverage(family, seeds):
    """Return the share of 80% intervals that hold the truth, by seed and kind."""
    found = []
    for seed in seeds:
        old, new = simulate(family, seed)
        options = QUICK | {"family": family, "deltas": [0], "seed": seed}
        average = dsss.fit(f"{left_side(family)} ~ x + (x | g)", old, **options)[0]
        bounds, shares = average.predict(new, "mean", 0.2, "link"), {}
        truth = new.eta
        if family in ("cox", "ordinal"):  # their linear predictors have an origin of their own
            truth = truth + (0.5 * (2 - old.x.mean()) if family == "cox" else 1)
        held = {"mean": truth.between(bounds.lower, bounds.upper)}
        if family not in ("cox", "ordinal", "binomial"):
            bounds = average.predict(new, "prediction", 0.2)
            held["y"] = new.y.between(bounds.lower, bounds.upper)
        for kind, each in held.items():
            shares[f"{kind}, known"], shares[f"{kind}, new"] = each[:40].mean(), each[40:].mean()
        found.append(shares)
    return pd.DataFrame(found)


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_cover_known_and_new_groups(family):
    shares = coverage(family, range(8))
    gap, error = shares.mean() - 0.8, 3.5 * shares.sem()
    assert (gap > -error).all()
    # An interval for a count holds both its ends, and so more than it says.
    is_count = family in ("poisson", "negative_binomial")
    assert (gap < error).filter(like="mean" if is_count else ",").all()


def test_a_new_group_s_mean_count_is_averaged_over_groups():
    old, _ = simulate("poisson", 1)
    average = dsss.fit("y ~ x + (1 | g)", old, family="poisson", **QUICK)[0]
    draws, row = average.draws, {"x": 2, "g": -1}
    fixed = draws.Intercept + 2 * draws.x
    expected = np.exp(fixed + draws["sd(Intercept | g)"] ** 2 / 2).mean()
    assert average.predict(row)[0] == pytest.approx(expected, rel=0.02)
    assert average.predict(row, random=False)[0] == pytest.approx(np.exp(fixed).mean(), rel=0.002)


@pytest.mark.parametrize(
    ("family", "noise"),
    [("gaussian", None), ("binomial", np.pi**2 / 3), ("poisson", "counts")],
)
def test_the_share_is_the_intraclass_correlation(family, noise):
    old, _ = simulate(family, 2)
    results = dsss.fit("y ~ x + (1 | g)", old, family=family, scale="none", **QUICK)
    draws = results[0].draws
    noise = np.log1p(1 / old.y.mean()) if noise == "counts" else noise or draws.sigma2
    variance = draws["sd(Intercept | g)"] ** 2
    row = next(
        row for row in csv.reader(io.StringIO(results.summary().as_csv())) if "random" in row
    )
    assert float(row[-2]) == pytest.approx((variance / (variance + noise)).mean())
    assert float(row[-5]) == pytest.approx(np.sqrt(variance).mean())


@pytest.mark.long
def test_the_order_of_rows_and_the_labels_type_change_nothing(sleep, fit):
    order = sorted(set(sleep.Subject), reverse=True)
    shuffled = sleep.sample(frac=1, random_state=1)
    shuffled["Subject"] = pd.Categorical(shuffled.Subject, [*order, "unused"])
    other = dsss.fit("Reaction ~ . + (Days | Subject)", shuffled, **QUICK)
    effects = fit.random_effects
    gaps = (other.random_effects - effects)["mean"] / (effects.upper - effects.lower)
    assert len(gaps) == 36 and gaps.abs().max() < 0.1


def test_every_report_has_the_section_and_keeps_names_as_text(sleep):
    results = dsss.fit(
        f"Reaction ~ Days + (Days | `{ODD}`)", sleep.rename(columns={"Subject": ODD}), **QUICK
    )
    summary = results.summary()
    text = " ".join(summary.as_text().split())
    assert f"{ODD} (18 groups)" in text and "correlation: Intercept, Days" in text
    assert "for a new group" in text and max(map(len, summary.as_text().splitlines())) <= 80
    assert "=&lt;b&gt;&amp;" in summary.as_html() and "<b>&" not in summary.as_html()
    assert "P(matters)" in summary.as_latex() and "$x_1$" not in summary.as_latex()
    assert f'"random","\'{ODD}",18.0,"correlation"' in summary.as_csv()
    results.plot("random_effects").figure.canvas.draw()
    matplotlib.pyplot.close("all")


def test_the_caterpillar_plot_draws_the_table(fit, crime):
    ax = fit.plot("random_effects", term="Days")
    expected = fit.random_effects.xs("Days", level="term").loc["Subject"]
    expected = expected.sort_values("mean", ascending=False)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(expected.index)
    assert_allclose(
        np.array(ax.collections[0].get_segments())[..., 0], expected[["lower", "upper"]]
    )
    assert len(fit.plot("random_effects", delta=0, top=5).figure.axes) == 2
    with pytest.raises(dsss.DSSSError, match="no random effect 'Day'"):
        fit.plot("random_effects", term="Day")
    with pytest.raises(dsss.DSSSError, match="no random effects"):
        dsss.fit("y ~ Po1", crime, **QUICK).plot("random_effects")
    matplotlib.pyplot.close("all")


def test_arviz_gets_the_same_draws(fit):
    pytest.importorskip("arviz")
    posterior, draws = fit[0.5].to_arviz()["posterior"], fit[0.5].draws
    sd = posterior["random_sd"].sel(component="Days | Subject")
    assert_allclose(sd.to_numpy().ravel(), draws["sd(Days | Subject)"])
    assert_allclose(
        np.ravel(posterior["random_correlation"]), draws["cor(Intercept, Days | Subject)"]
    )
    effect = posterior["random_effects"].sel(group_effect="Days | Subject[00309]").mean()
    assert effect == pytest.approx(fit[0.5].random_effects["mean"]["Subject", "00309", "Days"])


def test_a_saved_or_pickled_fit_is_whole(fit, sleep, tmp_path):
    fit.save(tmp_path / "fit.dsss")
    for again in (dsss.load(tmp_path / "fit.dsss"), pickle.loads(pickle.dumps(fit))):
        assert str(again.summary()) == str(fit.summary())
        assert_frame_equal(again.random_effects, fit.random_effects)
        assert_frame_equal(
            again[0].predict(sleep, "prediction"), fit[0].predict(sleep, "prediction")
        )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda problem: problem["design"]["random"][0]["group"]["labels"][0].pop(), "bad levels"),
        (lambda problem: problem["random"][0].update(levels=17), "bad levels"),
        (
            lambda problem: problem["design"]["random"][0]["recipes"][0][0].update(factor=3),
            "recipe",
        ),
        (lambda problem: problem["design"].pop("random"), "differ in random terms"),
        (
            lambda problem: problem["design"]["random"][0]["group"]["keys"][0].update(
                tree=["call", None, ["builtin", "np.load"], ["column", "Subject"]]
            ),
            "which a saved formula may not",
        ),
    ],
)
def test_a_damaged_random_term_is_refused(fit, tmp_path, spoil, message):
    fit.save(tmp_path / "fit.dsss")
    with zipfile.ZipFile(tmp_path / "fit.dsss") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        document = json.loads(old.read("dsss.json"))
        spoil(document["problem"])
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == "dsss.json" else old.read(name))
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.load(tmp_path / "b")


def test_the_command_reports_and_predicts(fit, sleep, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.dsss")
    sleep.to_csv("rows.csv", index=False)  # whose labels look like numbers
    sleep[["Days"]].to_csv("days.csv", index=False)
    for words, expected in [
        (["rows.csv"], fit.predict(sleep, "prediction")),
        (["days.csv", "--no-random"], fit.predict(sleep, "prediction", random=False)),
    ]:
        assert main(["predict", "fit.dsss", *words]) == 0
        assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out)), expected)
    assert_allclose(fit.predict("rows.csv"), fit.predict(sleep))
    assert main(["summary", "fit.dsss", "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["variance_components"][1]["sd"] == fit.variance_components.sd.iloc[1]
    assert [each["kind"] for each in document["variances"]] == ["sd", "sd", "correlation"]
    assert document["random_effects"][0]["level"] == "00308"


@pytest.mark.long
def test_the_command_s_page_has_the_plot(sleep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sleep.assign(Subject=sleep.Subject.where(sleep.index > 0)).to_csv("rows.csv", index=False)
    assert main(["fit", "rows.csv", "Reaction ~ . + (1 | Subject)", "-o", "page.html"]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "The random_effects plot" in page and "The residuals plot" in page


@pytest.mark.long
def test_compare_runs_only_what_knows_of_groups(sleep):
    with pytest.warns(dsss.DSSSWarning, match="not run with random terms: 'bic'"):
        table = dsss.compare("Reaction ~ . + (1 | Subject)", sleep, ["dsss", "bic"], cv=3, **QUICK)
    assert table.selected.tolist() == [("Days",), None]
    assert 900 < table.cv_mse["dsss"] < 1400  # lmer's noise variance is 960, and lm's 2,277
