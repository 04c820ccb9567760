"""AIC, BIC, EBIC and stability selection, against statsmodels, enumeration and the paper."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import hadamard

import dsss

lars_path = pytest.importorskip("sklearn.linear_model").lars_path

from dsss.baselines import aic, bic, ebic, stability  # noqa: E402

CRITERIA = [aic, bic, ebic]
PAPER = {
    "crime": [
        "M Ed Po1 LF Pop NW U2 GDP Ineq Prob Time",
        "M Ed Po1 M.F NW U2 Ineq Prob",
        "M Ed Po1 M.F NW Ineq Prob",
        "Po1 NW",
    ],
    "ozone35": [
        "x9 x4.x4 x6.x7 x6.x8 x7.x7 x7.x8 x7.x10 x8.x10 x9.x9",
        "x6.x7 x6.x8 x7.x7 x7.x8 x7.x10 x8.x10 x9.x9",
        "x6.x7 x7.x7 x7.x8 x7.x10 x9.x9",
        "x4.x8 x6.x7 x7.x7",
    ],
}


def arrays(design, n, seed=1):
    data = dsss.simulate(design, n, seed=seed).data.to_numpy()
    return data[:, 1:], data[:, 0]


def ols(X, y, model):
    return sm.OLS(y, np.column_stack([np.ones(len(y)), X[:, list(model)]])).fit()


@pytest.mark.parametrize("name", PAPER)
def test_the_criteria_select_the_papers_models(name, request):
    table = dsss.compare("y ~ .", request.getfixturevalue(name), ["aic", "bic", "ebic"])
    assert [" ".join(model) for model in table.selected] == PAPER[name]


@pytest.mark.parametrize("seed", range(5))
def test_the_criteria_agree_with_statsmodels_along_the_path(make_task, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 12)) + 2 * rng.normal(size=(40, 1))
    task = make_task(X, X[:, :6] @ rng.normal(size=6) + 2 * rng.normal(size=40))
    knots = lars_path(task.X, task.y, method="lasso")[2]
    models = {tuple(np.flatnonzero(abs(knot) > 1e-12)) for knot in knots.T}
    fits = {model: ols(task.X, task.y, model) for model in models}
    for method, scores in [
        (aic, {model: fit.aic for model, fit in fits.items()}),
        (bic, {model: fit.bic for model, fit in fits.items()}),
        (ebic, {model: fit.bic + 2 * len(model) * np.log(12) for model, fit in fits.items()}),
    ]:
        found = method.select(task)
        assert found.model == min(scores, key=scores.get)
        assert found.details["criterion"] == pytest.approx(scores[found.model] - scores[()])
        expected = np.zeros(12)
        expected[list(found.model)] = fits[found.model].params[1:]
        np.testing.assert_allclose(found.coefficients, expected, atol=1e-9)


def test_on_orthogonal_columns_the_path_holds_the_best_of_all_subsets(make_task):
    X = hadamard(32)[:, 1:7].astype(float)
    y = X @ [1, 0.6, 0.4, 0.3, 0.1, 0] + np.random.default_rng(1).normal(size=32)
    fits = {m: ols(X, y, m) for size in range(7) for m in combinations(range(6), size)}
    assert aic.select(make_task(X, y)).model == min(fits, key=lambda m: fits[m].aic)
    assert bic.select(make_task(X, y)).model == min(fits, key=lambda m: fits[m].bic)


def test_with_more_columns_than_rows_the_search_stops_short_of_saturation(make_task):
    task = make_task(*arrays("high", 100))
    with pytest.warns(dsss.DSSSWarning, match="the most that are tried"):
        assert len(aic.select(task).model) == int(99 / np.log(99))
    assert len(aic.select(task, max_size=5).model) == 5
    assert ebic.select(task).model == (0, 1, 2)


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
@pytest.mark.parametrize("method", [*CRITERIA, stability])
def test_awkward_columns(make_task, method):
    X, y = arrays("low", 400)
    plain = method.select(make_task(X, y)).model
    assert {0, 1, 4} <= set(plain)
    assert method.select(make_task(X * np.logspace(-6, 6, 8), y, scale="none")).model == plain
    doubled = method.select(make_task(np.column_stack([X, -2 * X[:, 0]]), y)).model
    assert 0 in doubled and 8 not in doubled
    assert method.select(make_task(X[:, :1], y)).model == (0,)
    assert np.isfinite(method.select(make_task(X[:4], y[:4])).coefficients).all()
    perfect = method.select(make_task(X, X[:, [0, 2]] @ [1.0, 2.0], scale="none"))
    np.testing.assert_allclose(perfect.coefficients, [1, 0, 2, 0, 0, 0, 0, 0], atol=1e-9)
    assert method is stability or perfect.model == (0, 2)


def test_stability_selects_the_papers_columns_of_crime(crime):
    """Some shares lie at the cutoff, so the paper's side of it holds only to Monte Carlo error."""
    table = dsss.compare("y ~ .", crime, [("stability", {"q": q}) for q in (1, 7, 12)], seed=1)
    columns = crime.columns.drop("y")
    for row, paper in zip(table.itertuples(), [["Po1"], ["NW"], []], strict=True):
        shares, cutoff = np.asarray(row.details["frequency"]), row.details["cutoff"]
        margin = 3 * np.sqrt(max(cutoff * (1 - cutoff), 0.01) / 50)
        assert row.selected == tuple(columns[shares >= cutoff])
        assert (np.where(columns.isin(paper), 1, -1) * (shares - cutoff) > -margin).all()


def test_stability_votes_with_one_step_go_to_the_most_correlated_column(make_task):
    X, y = arrays("low", 40)
    found = stability.select(make_task(X, y), q=1).details["frequency"]
    rng = np.random.default_rng(2)
    halves = (rng.permutation(40)[:20] for _ in range(2000))
    winners = [abs(np.corrcoef(y[half], X[half].T)[0, 1:]).argmax() for half in halves]
    # Fifty independent splits give a standard error of at most 0.5 / √50.
    np.testing.assert_allclose(found, np.bincount(winners, minlength=8) / 2000, atol=0.21)
    assert found.sum() == pytest.approx(1)


def test_stability_makes_under_one_false_selection_on_noise(make_task):
    tables = np.random.default_rng(1).normal(size=(5, 40, 31))
    assert np.mean([len(stability.select(make_task(t[:, 1:], t[:, 0])).model) for t in tables]) < 1


@pytest.mark.parametrize(("q", "width", "votes"), [(4, 8, 89), (6, 8, 96), (11, 1000, 54)])
def test_the_cutoff_solves_the_unimodal_bound(q, width, votes):
    # By hand: 2·4(1.01 − π)/1.02 < 1, 4.5·4(1.01 − π)/1.02 < 1 and 0.121/(2(2π − 1.01)) < 1.
    assert stability._votes_needed(q, width) == votes


def test_bad_settings(make_task):
    task = make_task(*arrays("high", 20))
    for method, settings, message in [
        (stability, {"q": 0.5}, "q must"),
        (stability, {"q": 160}, "at most 159"),
        (ebic, {"gamma": -1}, "gamma must"),
        (bic, {"max_size": 0}, "max_size must"),
    ]:
        with pytest.raises(dsss.DSSSError, match=message):
            method.select(task, **settings)
