import numpy as np
import pandas as pd
import patsy
import pytest
from scipy import optimize, stats

import dsss
from dsss.data import new_rows
from dsss.families.quantiles import NoisyBounds, mean_bounds

QUICK = {"deltas": 0.5, "draws": 1024, "seed": 1, "n_jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def simulate(rows, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(3, 1, (rows, 4)), columns=["a", "b", "idle", "spare"])
    data["g"] = rng.choice(list("uvw"), rows)
    data["y"] = 2 * data.a - data.b + 3 * (data.g == "v") + rng.normal(size=rows)
    return data.set_axis([f"r{i}" for i in range(rows)])


@pytest.fixture(scope="module")
def results():
    return dsss.fit("y ~ .", simulate(200, 0), **QUICK)


def test_mean_is_the_training_design_times_params():
    train, new = simulate(200, 0), simulate(200, 0).iloc[::-23].assign(a=2.5)
    right = "center(a) * g + bs(b, df=4) + standardize(idle)"
    results = dsss.fit(f"y ~ {right} + offset(2 * spare)", train, always="g", **QUICK)
    X = patsy.dmatrix(patsy.dmatrix(right, train).design_info, new, return_type="dataframe")
    for model in (results, results[0.5], results[0]):
        expected = X[model.params.index] @ model.params + 2 * new.spare
        pd.testing.assert_series_equal(model.predict(new), expected, check_names=False, rtol=1e-12)
        np.testing.assert_allclose(model.predict(new, "prediction")["mean"], expected, rtol=1e-12)


def test_only_the_selected_columns_are_needed(results):
    new = simulate(5, 1)
    assert set(results.selected) == {"a", "b", "g[T.v]"}
    assert results.predict(new[["g", "b", "a"]]).equals(results.predict(new.assign(idle=np.nan)))
    with pytest.raises(dsss.DSSSError, match=r"'idle', 'spare'.*average over models"):
        results[0].predict(new[["g", "b", "a"]])
    with pytest.raises(dsss.DSSSError, match="no column 'b'"):
        results.predict(new.drop(columns="b"))


@pytest.mark.parametrize("interval", ["mean", "prediction"])
def test_a_row_does_not_depend_on_the_others(results, interval, monkeypatch):
    new = simulate(40, 1)
    whole = results.predict(new, interval)
    for row in (new.iloc[[7]], new.iloc[7], new.iloc[7].to_dict()):
        np.testing.assert_allclose(results.predict(row, interval), whole.iloc[[7]])
    new.loc["r3", "a"], new.loc["r30", "g"] = np.nan, None
    whole.loc[["r3", "r30"]] = np.nan
    monkeypatch.setattr(new_rows, "_BLOCK_CELLS", 12)
    pd.testing.assert_frame_equal(results.predict(new, interval), whole)
    assert results.predict(new.iloc[:0], interval).shape == (0, 3)
    assert results.predict(new.loc[["r3"]], interval).isna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"g": "z"}, {}, "'g' has the level 'z' in row 'r0'"),
        ({"a": np.inf}, {}, "'a' is infinite in row 'r0'"),
        ({"a": 1.7e308}, {}, "row 'r0' overflows"),
        ({"a": "high"}, {}, "'a' was numbers"),
        ({}, {"interval": "confidence"}, "Did you mean 'mean'"),
        ({}, {"interval": "mean", "alpha": 95}, "alpha"),
    ],
)
def test_bad_input_is_named(results, change, options, message):
    with pytest.raises(dsss.DSSSError, match=message):
        results.predict(simulate(3, 1).assign(**change), **options)


def test_a_formula_needs_named_columns(results):
    with pytest.raises(dsss.DSSSError, match="named columns"):
        results.predict(np.ones((2, 6)))


@pytest.mark.parametrize("intercept", [True, False])
def test_wide_arrays(intercept):
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=(30, 40)), rng.normal(size=(4, 40))
    y = 5 * X[:, 3] + rng.normal(size=30)
    results = dsss.fit_arrays(X, y, intercept=intercept, always=["x7"], **QUICK)
    named = pd.DataFrame(new).add_prefix("x")
    for model in (results, results[0]):
        params = model.params
        expected = named.assign(Intercept=1)[params.index] @ params
        for data in (new, new.tolist(), pd.DataFrame(new), named.iloc[:, ::-1]):
            np.testing.assert_allclose(model.predict(data), expected)
        one = model.predict(new[0], "prediction").iloc[0]
        assert one["lower"] < one["mean"] == pytest.approx(expected[0])
    with pytest.raises(dsss.DSSSError, match=r"all 40 columns.*has 3"):
        results.predict(new[:, :3])
    new[2, 3] = np.inf
    with pytest.raises(dsss.DSSSError, match="'x3' is infinite in row 2"):
        results.predict(new)


def test_one_predictor():
    data = simulate(50, 0)
    results = dsss.fit_arrays(data.a, data.y, **QUICK)
    expected = results.params["Intercept"] + results.params["a"] * data.a
    np.testing.assert_allclose(results.predict(data.a.to_numpy()), expected)
    pd.testing.assert_series_equal(results.predict(data.a), expected, check_names=False)


@pytest.mark.parametrize("formula", ["y ~ idle", "y ~ idle - 1"])
def test_the_empty_model(formula):
    data = simulate(400, 0).assign(y=lambda d: d.y - d.y.mean())
    results = dsss.fit(formula, data, **QUICK)
    assert results.selected == []
    found = results.predict(data[[]].iloc[:2], "prediction")
    np.testing.assert_allclose(found["mean"], 0, atol=1e-12)
    np.testing.assert_allclose(found["upper"], stats.t.ppf(0.975, 399) * data.y.std(), rtol=0.01)


def test_weighted_intervals_match_least_squares():
    import statsmodels.formula.api as smf

    train, new = simulate(60, 2), simulate(20, 3)
    weights = np.random.default_rng(0).uniform(1, 9, 60)
    results = dsss.fit("y ~ a + b", train, always="g", weights=weights, **QUICK)
    assert results.selected == ["a", "b"]
    classical = smf.wls("y ~ a + b + g", train, weights=weights / weights.mean()).fit()
    expected = classical.get_prediction(new, weights=np.ones(20)).summary_frame(alpha=0.1)
    # A 5% quantile of 4,096 draws errs by 2% of the half width. The priors add about 1%.
    for interval, prefix, share in (("mean", "mean", 0.09), ("prediction", "obs", 0.03)):
        found = results.predict(new, interval, alpha=0.1)
        ends = expected[[f"{prefix}_ci_lower", f"{prefix}_ci_upper"]].to_numpy()
        errors = (found[["lower", "upper"]].to_numpy() - ends) / (np.diff(ends) / 2)
        assert abs(errors).max() < share


@pytest.mark.long
def test_intervals_cover():
    rng = np.random.default_rng(0)
    beta, covered = np.array([2, -1.5, 1, 0, 0, 0]), []
    for seed in range(80):
        X = rng.normal(size=(160, 6))
        truth = 1 + X @ beta
        y = truth + rng.normal(size=160)
        results = dsss.fit_arrays(X[:60], y[:60], deltas=0.5, draws=256, chains=2, seed=seed)
        covered.append(
            [
                np.mean((ends["lower"] <= target[60:]) & (target[60:] <= ends["upper"]))
                for model in (results, results[0])
                for interval, target in (("mean", truth), ("prediction", y))
                for ends in [model.predict(X[60:], interval)]
            ]
        )
    errors = stats.sem(covered)
    assert (errors < 0.02).all()
    assert (abs(np.mean(covered, axis=0) - 0.95) < 3.5 * errors).all()


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.05, 0.5])
@pytest.mark.parametrize("df", [3, 40, 1000])
def test_bounds_are_the_quantiles_of_the_mixture(alpha, df):
    rng = np.random.default_rng(0)
    count = 1001  # a tail of a whole number of draws can end anywhere in a gap between them
    sd = rng.chisquare(df, count) ** -0.5
    sd /= np.sqrt(np.mean(sd**2))
    shapes = [sd * rng.normal(size=count), rng.exponential(size=count), rng.random(count) < 0.033]
    shifts = np.array([size * s for s in shapes for size in (0, 0.1, 0.3, 1, 3, 100)])
    shifts -= shifts.mean(axis=1, keepdims=True)

    def quantile(row, share):
        return optimize.brentq(lambda q: stats.norm.cdf(q, row, sd).mean() - share, -1e5, 1e5)

    exact = np.array([[quantile(row, p) for p in (alpha / 2, 1 - alpha / 2)] for row in shifts])
    assert (abs(NoisyBounds(sd, alpha)(shifts) - exact) < 0.003 * np.diff(exact)).all()
    expected = np.quantile(shifts, [alpha / 2, 1 - alpha / 2], axis=1, method="weibull").T
    np.testing.assert_allclose(mean_bounds(shifts, alpha), expected, atol=1e-9)
