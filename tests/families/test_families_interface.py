"""Each family on its way to the user: ways to write the response, summaries, files and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import special

import dsss
from dsss.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

FAMILIES = ["binomial", "poisson", "negative_binomial", "student"]
QUICK = {"deltas": 0.5, "draws": 300, "seed": 1}
MEANS = {"binomial": special.expit, "student": lambda eta: eta}


def respond(family, eta, generator):
    if family == "binomial":
        return 1 * (eta + generator.logistic(size=len(eta)) > 0)
    if family == "student":
        return eta + generator.standard_t(4, len(eta))
    spread = generator.gamma(5, 0.2, len(eta)) if family == "negative_binomial" else 1
    return generator.poisson(np.exp(eta) * spread)


def simulated(family, rows=317, seed=1):
    generator = np.random.default_rng(seed)
    data = pd.DataFrame(generator.standard_normal((rows, 3)), columns=["a", "b", "c"])
    data["g"] = generator.choice(["p", "q", "r"], rows)
    return data.assign(y=respond(family, 0.5 + data["a"] + 0.3 * data["c"], generator))


@pytest.fixture(scope="module", params=FAMILIES)
def family(request):
    return request.param


@pytest.fixture(scope="module")
def results(family):
    options = {"by": "term", "heredity": True, "always": "c", "thresholds": {"b": 0.4}}
    return dsss.fit("y ~ a*g + b + c", simulated(family), family=family, **options, **QUICK)


@pytest.mark.parametrize(
    ("response", "weights"),
    [("flag", None), ("label", None), ("cbind(y, 1 - y)", None), ("I(y / one)", "one")],
)
def test_every_way_to_write_a_binary_response_gives_one_answer(response, weights):
    data = simulated("binomial").assign(
        flag=lambda rows: rows["y"] == 1, label=lambda rows: rows["y"].map({0: "no", 1: "yes"})
    )
    wanted = dsss.fit("y ~ a + b", data, family="binomial", **QUICK)
    found = dsss.fit(
        f"{response} ~ a + b", data.assign(one=1), family="binomial", weights=weights, **QUICK
    )
    assert_frame_equal(found.inclusion, wanted.inclusion)
    np.testing.assert_allclose(found.params, wanted.params)


def test_the_summary_names_the_event_and_gives_odds_ratios():
    results = dsss.fit("y ~ .", dsss.datasets.load("pima"), family="binomial", **QUICK)
    text = " ".join(str(results.summary()).split())
    assert "Yes" in text and "odds ratio" in text
    assert f"{np.exp(0.5 * np.pi / np.sqrt(90)):.2f}" in text


def test_an_offset_moves_only_the_intercept(family):
    data = simulated(family).assign(shift=2.0)
    plain, moved = (
        dsss.fit(formula, data, family=family, **QUICK)
        for formula in ("y ~ a", "y ~ a + offset(shift)")
    )
    # 1,200 draws are worth at least 100 independent ones.
    assert (abs(plain.params - moved.params - [2, 0]) < 4 * np.sqrt(2 / 100) * plain.bse).all()


def test_terms_heredity_always_and_thresholds_work_together(results):
    assert results.selected == ["a"]
    assert list(results.params.index) == ["Intercept", "a", "c"]
    assert abs(results.params["a"] - 1) < 4 * results.bse["a"]
    assert (results.inclusion.loc["a:g"] <= results.inclusion.loc["g"]).all()
    assert results.inclusion.loc["b", 0.5] < 0.05


def test_the_prediction_is_the_mean_of_each_draws_prediction(family):
    data = simulated(family)
    posterior = dsss.fit("y ~ a + b", data, family=family, **QUICK)[0]
    X = data[["a", "b"]].head(5)
    eta = posterior.draws[["a", "b"]].to_numpy() @ X.T.to_numpy()
    means = MEANS.get(family, np.exp)(eta + posterior.draws[["Intercept"]].to_numpy())
    wanted = np.vstack([means.mean(axis=0), np.quantile(means, [0.025, 0.975], axis=0)])
    found = posterior.predict(X, interval="mean")[["mean", "lower", "upper"]]
    assert (abs(found.to_numpy().T - wanted) < 0.3 * means.std(axis=0)).all()


def test_prediction_intervals_hold_new_responses(results, family):
    new = simulated(family, rows=400, seed=2)
    found = results.predict(new, interval="prediction", alpha=0.1)
    # Whole numbers make an interval hold more than it must.
    share, error = new["y"].between(found["lower"], found["upper"]).mean(), np.sqrt(0.09 / 400)
    assert share > 0.9 - 4 * error
    assert family == "binomial" or share < 0.995


def test_a_saved_fit_is_whole_and_holds_no_rows(results, family, tmp_path):
    results.save(tmp_path / "fit.dsss")
    loaded, new = dsss.load(tmp_path / "fit.dsss"), simulated(family, rows=5)
    assert str(loaded.summary()) == str(results.summary())
    assert_frame_equal(loaded.predict(new, interval="mean"), results.predict(new, interval="mean"))
    with np.load(tmp_path / "fit.dsss") as file:
        shapes = [each.shape for each in file.values() if isinstance(each, np.ndarray)]
    assert shapes and not any(results.nobs in shape for shape in shapes)


def test_plots_and_arviz(results, family):
    for kind in ("inclusion", "coefficients", "path", "trace", "residuals"):
        extra = {"data": simulated(family)} if kind == "residuals" else {}
        results.plot(kind, **extra)
        assert any(axes.has_data() for axes in plt.gcf().axes)
        plt.close("all")
    posterior = results[0].to_arviz().posterior
    assert ("dispersion" in posterior) == (family == "negative_binomial")


def test_more_columns_than_rows(family):
    generator = np.random.default_rng(5)
    X = generator.standard_normal((60, 90))
    y = respond(family, (3 if family == "binomial" else 1.2) * X[:, 7], generator)
    prior = dsss.Prior(inclusion=(1, 90), slab_df=30, slab_scale=30)
    alone, together = (
        dsss.fit_arrays(X, y, family=family, prior=prior, n_jobs=jobs, **QUICK | {"deltas": 0})
        for jobs in (1, 2)
    )
    assert alone.selected == ["x7"]
    assert_frame_equal(alone.inclusion, together.inclusion, check_exact=True)


@pytest.mark.long
def test_the_command_fits_labels_from_a_workbook(tmp_path, capsys):
    data = simulated("binomial").assign(y=lambda rows: rows["y"].map({0: "No", 1: "Yes"}))
    data.to_excel(tmp_path / "loans.xlsx", index=False)
    arguments = ["fit", str(tmp_path / "loans.xlsx"), "y ~ .", "--deltas", "0.5", "--draws", "300"]
    assert main(arguments) != 0
    assert "--family binomial" in capsys.readouterr().err
    assert main([*arguments, "--family", "binomial", "--output", str(tmp_path / "fit.html")]) == 0
    assert "odds ratio" in (tmp_path / "fit.html").read_text("utf-8")
