"""Fits with missing="impute": the answer, what is reported of it, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.cli import main
from dsss.data.sources import observe_data
from dsss.results.view import record_of
from dsss.sampling.imputation.terms import Terms

QUICK = {"missing": "impute", "deltas": [0.5], "draws": 512, "seed": 1, "n_jobs": 1}


def with_gaps(data, share, names, seed=0):
    marks = np.random.default_rng(seed).random((len(names), len(data))) < share
    return data.assign(**{n: data[n].mask(m) for n, m in zip(names, marks, strict=True)})


@pytest.fixture(scope="module")
def whole():
    generator = np.random.default_rng(1)
    z, e, noise, idle = generator.standard_normal((4, 300))
    x, g = 0.8 * z + 0.6 * e, generator.choice(list("abc"), 300)
    flag = pd.array(generator.random(300) < special.expit(2 * z), "boolean")
    y = 1 + 2 * x + 1.5 * (g == "c") + 0.5 * noise
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": g, "flag": flag, "size": np.exp(idle)})


@pytest.fixture(scope="module")
def table(whole):
    return with_gaps(with_gaps(whole, 0.2, ["x", "g", "flag", "size"]), 0.02, ["y"], 1)


@pytest.fixture(scope="module")
def results(table):
    return dsss.fit("y ~ x + z + g + flag + log(size)", table, **QUICK | {"draws": 2048}, by="term")


def integrate(data, family, prior):
    """Return the inclusion of x and z, x's mean coefficient and the cells' mean, at δ = 0.

    The cells and the slab's and slopes' variances are integrated out exactly or by quadrature, and
    the rest by importance sampling at Sobol points.
    """
    x, z = (((data[n] - data[n].mean()) / data[n].std(ddof=0)).to_numpy() for n in "xz")
    seen, is_linear = ~np.isnan(x), family == "gaussian"
    unit = (data.y.std(ddof=0) if is_linear else np.pi / 3**0.5) / 30**0.5
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    y = data.y.to_numpy()

    def log_posterior(points, model):
        alpha, g0, g1, log_s2, *rest = points.T[..., None]
        beta = np.zeros((2, len(points), 1))
        beta[list(model)] = np.reshape(rest[: len(model)], (len(model), len(points), 1))
        s2, mean = np.exp(log_s2), g0 + g1 * z
        known = unit * (alpha + beta[1] * z + beta[0] * np.where(seen, np.nan_to_num(x), mean))
        total = stats.norm.logpdf(x[seen], mean[:, seen], s2**0.5).sum(axis=1, keepdims=True)
        total += stats.norm.logpdf(g0, 0, 10) + stats.t.logpdf(g1, 1, scale=0.05**0.5)
        total += stats.invgamma.logpdf(s2, 0.5, scale=0.005) + log_s2
        slope = unit * beta[0] * s2**0.5 * ~seen
        if is_linear:
            variance = unit**2 * np.exp(rest[-1]) + slope**2
            total += stats.invgamma.logpdf(np.exp(rest[-1]), 0.5, scale=0.5) + rest[-1]
            rows, scores = (
                stats.norm.logpdf(y, known, variance**0.5),
                slope * (y - known) / variance,
            )
        else:
            each = special.expit(
                (2 * y - 1)[:, None] * (known[..., None] + slope[..., None] * nodes)
            )
            rows, scores = np.log(each @ weights), each @ (weights * nodes) / (each @ weights)
        total = total[:, 0] + rows.sum(axis=1)
        if model:
            slab = stats.multivariate_t(
                shape=prior.slab_scale * np.eye(len(model)), df=prior.slab_df
            )
            total += slab.logpdf(beta[list(model), :, 0].T)
        cells = (mean + s2**0.5 * scores)[:, ~seen].mean(axis=1)
        return total, np.column_stack([beta[0] * unit, cells])

    masses, means, models = [], [], [(), (0,), (1,), (0, 1)]
    for model in models:
        width = 4 + len(model) + is_linear
        centre = np.r_[y.mean() / unit * is_linear, 0, 0.5, -0.5, [2] * len(model), [3] * is_linear]
        root = np.diag([1.5, 0.3, 0.3, 0.5, *[2.5] * len(model), *[0.6] * is_linear])
        for power in (11, 11, 11, 13):
            draws = stats.t.ppf(stats.qmc.Sobol(width, seed=power).random_base2(power), 8)
            points = centre + draws @ root.T
            with np.errstate(all="ignore"):
                logs, values = log_posterior(points, model)
            logs += np.log(root.diagonal()).sum() - stats.t.logpdf(draws, 8).sum(axis=1)
            shares = special.softmax(logs)
            centre, root = shares @ points, np.linalg.cholesky(np.cov(points.T, aweights=shares))
        masses.append(special.logsumexp(logs))
        means.append(shares @ np.nan_to_num(values))
    chances = special.softmax(masses)
    slope, cells = chances @ means
    inclusion = [chances[1] + chances[3], chances[2] + chances[3]]
    return inclusion, slope / data.x.std(ddof=0), data.x.mean() + cells * data.x.std(ddof=0)


@pytest.mark.parametrize("family", ["gaussian", pytest.param("binomial", marks=pytest.mark.long)])
def test_one_incomplete_column_matches_direct_integration(family):
    generator = np.random.default_rng(3)
    z, e, noise = generator.standard_normal((3, 40))
    x = 0.6 * z + 0.8 * e
    y = 0.35 * x + 0.15 * z + noise
    y = y if family == "gaussian" else (y > 0) * 1.0
    data = pd.DataFrame({"y": y, "z": z, "x": np.where((y > 0) & (z > -0.3), np.nan, x) * 3 + 7})
    prior = dsss.Prior(slab_df=6, slab_scale=10, inclusion=0.5)
    inclusion, slope, cells = integrate(data, family, prior)
    options = QUICK | {"deltas": [0], "draws": 12_000}
    found = dsss.fit("y ~ x + z", data, family=family, prior=prior, **options)
    assert 0.2 < min(inclusion) < max(inclusion) < 0.95
    # The integral's own error is about 0.002.
    errors = np.hypot(found.inclusion_se[0.0], 0.002)
    assert (np.abs(found.inclusion[0.0] - inclusion) < 4 * errors).all()
    spread = found[0].draws["x"].std()
    assert found[0].params["x"] == pytest.approx(slope, abs=4 * spread / 3000**0.5)
    assert found.imputed.filled_mean["x"] == pytest.approx(cells, abs=4 * 1.2 / 64**0.5)


def test_with_no_gaps_it_is_the_ordinary_fit(whole):
    filled, plain = (dsss.fit("y ~ .", whole, **QUICK | {"missing": m}) for m in ("impute", "drop"))
    assert str(filled.summary()) == str(plain.summary())
    pd.testing.assert_frame_equal(filled[0].draws, plain[0].draws)
    assert filled.imputed.empty
    assert plain.imputed.empty
    new = whole.head(3).assign(x=np.nan)
    assert filled.predict(new).notna().all()
    assert plain.predict(new).isna().all()
    with pytest.raises(DSSSError, match="filled no cells"):
        filled.plot("imputed")


def test_every_row_with_a_response_is_used(results, table):
    assert (results.nobs, results.dropped) == (table.y.count(), table.y.isna().sum())
    assert results.selected == ["x", "g"]
    truth = pd.Series({"Intercept": 1, "x": 2, "g[T.b]": 0, "g[T.c]": 1.5})
    assert ((results.params - truth).abs() < 3.5 * results.bse).all()


def test_the_filled_cells_are_those_that_were_hidden(results, table, whole):
    used, found = table.dropna(subset="y"), results.imputed
    assert found.cells.to_dict() == used[["x", "g", "flag", "size"]].isna().sum().to_dict()
    assert found.observed_mean["size"] == pytest.approx(used["size"].mean())
    assert found.observed_sd["x"] == pytest.approx(used.x.std())
    assert found.observed_shares["g"] == pytest.approx(used.g.value_counts(True).to_dict())
    hidden = whole.loc[used.index]
    assert found.filled_mean["x"] == pytest.approx(hidden.x[used.x.isna()].mean(), abs=0.12)
    assert found.filled_shares["g"]["c"] == pytest.approx(
        (hidden.g[used.g.isna()] == "c").mean(), abs=0.1
    )
    text = " ".join(str(results.summary()).split())
    assert f"Filled {found.cells.sum()} missing cells" in text
    assert f"'x' ({found.cells['x']})" in text
    assert "missing at random" in text
    assert results.plot("imputed").get_title().endswith("filled")


def test_scales_and_knots_come_from_the_observed_cells(table):
    problem = record_of(dsss.fit("y ~ x + scale(size)", table, **QUICK)).problem
    used = table.dropna(subset="y")
    sd = problem.response_scale / problem.coefficient_scale
    assert sd[0] == pytest.approx(used.x.std(ddof=0))
    seen = used.dropna(subset="size")
    assert problem.design.matrix(seen, [1]).mean() == pytest.approx(0, abs=1e-12)


def test_predict_fills_gaps_and_widens_the_interval(results):
    new = pd.DataFrame({"x": [0.8, np.nan, np.nan], "z": [1, 1, np.nan], "g": "a"})
    found = results.predict(new, interval="prediction")
    # Given z, x has mean 0.8 z and s.d. 0.6; otherwise it is standard normal.
    assert found["mean"].to_numpy() == pytest.approx([2.6, 2.6, 1], abs=0.3)
    sd = np.sqrt(0.25 + 4 * np.array([0, 0.36, 1]))
    assert (found.upper - found.lower).to_numpy() == pytest.approx(2 * 1.96 * sd, rel=0.15)
    with pytest.raises(DSSSError, match="'g' holds 'new' in row 1"):
        results.predict(new.assign(g=["a", "new", "a"]))


def test_a_saved_fit_is_whole(results, table, tmp_path):
    results.save(tmp_path / "fit.dsss")
    again = dsss.load(tmp_path / "fit.dsss")
    assert str(again.summary()) == str(results.summary())
    pd.testing.assert_frame_equal(again.imputed, results.imputed)
    new = table.head(12)
    pd.testing.assert_frame_equal(again.predict(new, "mean"), results.predict(new, "mean"))


def test_the_command_fills_and_predicts(table, tmp_path, capsys):
    data, saved = tmp_path / "table.csv", tmp_path / "fit.dsss"
    table.to_csv(data, index=False)
    flags = [
        "--missing",
        "impute",
        "--deltas",
        "0.5",
        "--draws",
        "512",
        "--seed",
        "1",
        "--format",
        "json",
        "--save",
    ]
    assert main(["fit", str(data), "y ~ x + z + g", *flags, str(saved)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [each["variable"] for each in found["imputed"]] == ["x", "g"]
    table.head(20).to_csv(data, index=False)
    assert main(["predict", str(saved), str(data), "--output", str(tmp_path / "out.csv")]) == 0
    expected = dsss.load(saved).predict(table.head(20))
    assert pd.read_csv(tmp_path / "out.csv")["mean"].to_numpy() == pytest.approx(expected)


def test_arrays_give_the_formulas_fit(table):
    found = dsss.fit_arrays(table[["x", "z"]], table.y, **QUICK)
    pd.testing.assert_frame_equal(found.inclusion, dsss.fit("y ~ x + z", table, **QUICK).inclusion)


@pytest.mark.long
def test_threads_change_no_result(table):
    formula = "y ~ x + I(z * size)"
    one, two = (dsss.fit(formula, table, **QUICK | {"n_jobs": k}) for k in (1, 2))
    pd.testing.assert_frame_equal(one[0].draws, two[0].draws)


def test_dropping_many_rows_names_the_columns_and_the_option(table, whole):
    def notes(data):
        return " ".join(dsss.fit("y ~ x + z", data, **QUICK | {"missing": "drop"}).notes)

    assert f"gaps in 'x' ({table.x.isna().sum()}), 'y'" in notes(table)
    assert "pass missing='impute'" in notes(table)
    assert "impute" not in notes(with_gaps(whole, 0.03, ["x"]))
    found = dsss.fit_arrays(table[["x", "z"]], table.y, **QUICK | {"missing": "drop"})
    assert f"gaps in 'x' ({table.x.isna().sum()}), 'y'" in " ".join(found.notes)


def test_variables_never_observed_together_get_a_warning(whole):
    apart = whole.assign(x=whole.x.where(whole.index < 150), z=whole.z.where(whole.index >= 150))
    apart["y"] = np.log(whole["size"])
    with pytest.warns(DSSSWarning, match="Never observed together: 'x' and 'z'"):
        dsss.fit("y ~ x + z", apart, **QUICK)
    with pytest.raises(DSSSError, match=r"I\(x \* z\) has no observed cell"):
        dsss.fit("y ~ I(x * z)", apart, **QUICK)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ x + z", lambda t: {"z": np.nan}, "'z' has no observed cell"),
        ("y ~ x + z", lambda t: {"z": t.z.head(3)}, "'z' has only 3 observed cells"),
        ("y ~ x + z", lambda t: {"z": t.x * 0}, "'z' has one value"),
        ("y ~ x + z.shift(1)", lambda t: {}, r"z.shift\(1\) depends on neighbouring rows"),
        ("y ~ z + x.rank()", lambda t: {}, r"x.rank\(\) depends on neighbouring rows"),
        ("y ~ C(k)", lambda t: {"k": (t.x * 0 + t.index) % 90}, "levels, past the limit of 50"),
        ("y ~ z + (x | k)", lambda t: {"k": t.index % 20}, "'x', which has a random slope"),
        (
            "y ~ as.numeric(day)",
            lambda t: {"day": pd.to_datetime(t.x * 1e18)},
            "cannot fill the dates or durations in column 'day'",
        ),
        (
            "y ~ .",
            lambda t: {f"v{j}": t.x for j in range(200)},
            "204 variables have gaps, past the limit of 200",
        ),
    ],
)
def test_bad_input_names_its_cause(table, formula, change, message):
    data = pd.DataFrame(dict(table) | change(table), table.index)
    with pytest.raises(DSSSError, match=message):
        dsss.fit(formula, data, **QUICK)


def test_what_cannot_fill_gaps_says_so(results, table):
    with pytest.raises(DSSSError, match="log_bayes_factor cannot integrate"):
        results[0].log_bayes_factor(["x"], [])
    with pytest.raises(DSSSError, match="compare cannot take missing='impute'"):
        dsss.compare("y ~ .", table, missing="impute")


@pytest.mark.long
def test_chunked_data_are_refused(table):
    dask = pytest.importorskip("dask.dataframe")
    with pytest.raises(DSSSError, match="missing='impute' needs all the rows at once"):
        dsss.fit("y ~ .", dask.from_pandas(table, 2), **QUICK)


def test_an_error_in_the_users_function_ends_the_fit(table):
    calls = []

    def fragile(a, b):
        calls.append(1)
        return a * b if len(calls) < 40 else 1 / 0

    with pytest.raises(DSSSError, match=r"Cannot compute fragile\(x, z\)"):
        dsss.fit("y ~ fragile(x, z)", table, **QUICK)


@pytest.mark.long
@pytest.mark.parametrize("groups", ["", " + (1 | k)"])
@pytest.mark.parametrize(
    "family", ["gaussian", "student", "binomial", "poisson", "negative_binomial", "ordinal", "cox"]
)
def test_every_family_recovers_what_dropping_rows_biases(family, groups, tmp_path):
    generator, count = np.random.default_rng(2), 600
    z, own, noise = generator.standard_normal((3, count))
    x, k = 0.6 * z + 0.8 * own, np.arange(count) % 30
    eta = 0.8 * x + 0.4 * z + bool(groups) * 0.6 * generator.standard_normal(30)[k]
    latent = eta + generator.logistic(size=count)
    y = {
        "gaussian": eta + noise,
        "student": eta + generator.standard_t(4, count),
        "binomial": 1 * (latent > 0),
        "poisson": generator.poisson(np.exp(eta)),
        "negative_binomial": generator.poisson(np.exp(eta) * generator.gamma(3, 1 / 3, count)),
        "ordinal": np.digitize(latent, [-1, 0, 1.5]),
        "cox": generator.exponential(np.exp(-eta)),
    }[family]
    is_hidden = generator.random(count) < np.where(
        (y > np.median(y) - 1e-9 * y.std()) == (z > 0), 0.6, 0.05
    )
    data = pd.DataFrame({"y": y, "x": np.where(is_hidden, np.nan, x), "z": z, "k": k, "event": 1})
    formula = ("Surv(y, event)" if family == "cox" else "y") + " ~ x + z" + groups
    options = QUICK | {"deltas": [0], "draws": 1024}
    dsss.fit(formula, data, family=family, **options).save(tmp_path / "fit.dsss")
    found = dsss.load(tmp_path / "fit.dsss")
    assert found.nobs == count
    draws = found[0].draws[["x", "z"]]
    assert (abs(draws.mean() - [0.8, 0.4]) < 3.5 * draws.std()).all()

    new = pd.DataFrame({"x": [0.6, np.nan], "z": 1.0, "k": 0})
    known, filled = found[0].predict(new, "mean", type="link").to_numpy()
    assert filled[0] == pytest.approx(known[0], abs=0.15)
    assert filled[2] - filled[1] > 2 * 1.96 * 0.5 > known[2] - known[1]
    if family == "cox":
        bands = found[0].predict_survival(new, [0.3], interval="mean")
        known, filled = (bands["upper"] - bands["lower"]).to_numpy()[:, 0]
        assert filled > 1.5 * known


def test_a_run_shorter_than_the_cells_period_still_reports_them(table):
    with pytest.warns(DSSSWarning, match="did not converge"):
        found = dsss.fit("y ~ x + z", table, **QUICK | {"draws": 4, "chains": 1})
    assert np.isfinite(found.imputed.filled_mean).all()


@pytest.mark.long
def test_a_value_without_a_finite_term_is_never_filled_in(whole):
    data = with_gaps(whole.assign(w=whole["size"] ** 0.5), 0.3, ["w"])
    found = dsss.fit("y ~ x + g + sqrt(w - 0.1)", data, **QUICK)
    model = record_of(found).problem.imputation
    (filled,) = model.filled
    assert filled.edges[0] >= 0.1 - 1e-3
    assert np.isfinite(found[0].predict(data.head(20))).all()


def test_filled_numbers_respect_breaks_and_exact_matches(whole):
    dose = np.round(whole.z).clip(-1, 1)
    data = whole.assign(dose=dose, y=whole.x + 3 * (dose == 1))
    found = dsss.fit(
        "y ~ x + I(dose == 1) + cut(size, 2)",
        with_gaps(data, 0.2, ["dose", "size"]).assign(y=data.y + 0.2 * whole.y),
        **QUICK,
    )
    assert found.imputed.filled_shares["dose"][1] == pytest.approx(np.mean(dose == 1), abs=0.15)
    assert record_of(found).problem.imputation.filled[1].edges[0] > -0.05


def test_an_expression_of_two_factors_is_tabulated_as_the_formula_computes_it(table):
    observed = observe_data("y ~ interaction(g, flag) + I(x / size)", table, missing="impute")
    gaps = observed.gaps
    _, columns = Terms(gaps, range(len(gaps.design.columns))).start()
    assert columns.shape[1] == 6
    assert columns == pytest.approx(observed.filled.X[gaps.places])
