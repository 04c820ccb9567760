"""The horseshoe, EMVS and the spike-and-slab lasso, against R, quadrature and plain algebra."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, special, stats
from support.paths import TESTS

from dsss import DSSSError
from dsss.baselines import emvs, horseshoe, sslasso
from dsss.baselines.compact import Compact
from dsss.baselines.kernels.horseshoe import Sampler

REFERENCE = json.loads((TESTS / "reference" / "rivals.json").read_text())
METHODS = {
    "horseshoe": lambda task: horseshoe.select(task, draws=2000),
    "emvs": emvs.select,
    "sslasso": sslasso.select,
}
every_method = pytest.mark.parametrize("select", METHODS.values(), ids=METHODS)


def regression(rows, width, beta=(3.0, 2.0), sd=1.0):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(rows, width))
    return X, X[:, : len(beta)] @ np.array(beta) + sd * generator.normal(size=rows)


def names(table, model):
    return list(table.columns.drop("y")[list(model)])


@pytest.fixture(scope="module")
def crime_task(make_task, crime):
    return make_task(crime.drop(columns="y"), crime.y)


def test_horseshoe_means_match_r(crime_task):
    reference, draws = REFERENCE["horseshoe"], 100_000
    data = Compact.from_rows(crime_task.X, crime_task.y)
    # R was given centred data and no intercept, so it counts all 47 rows.
    fit = horseshoe.posterior_means(data, 47, draws, np.random.default_rng(1))
    # R's error is unknown. Take it to equal ours, as it has four times the draws but mixes slower.
    margin = 4 * np.sqrt(2)
    expected = np.array(list(reference["coefficients"].values()))
    assert (abs(fit.coefficients - expected) < margin * fit.coefficients_se).all()
    assert abs(fit.noise_variance - reference["noise_variance"]) < margin * fit.noise_variance_se


@pytest.mark.parametrize("block", [1, 2])
def test_horseshoe_sampler_matches_quadrature(block):
    X, y = regression(12, 2, beta=(1.0, 0.0))
    X[:, 1] += X[:, 0]
    grid = np.exp(np.linspace(-12, 12, 49))
    tau, first, second = (axis.ravel() for axis in np.meshgrid(grid, grid, grid))
    variances = (tau[:, None] * np.column_stack([first, second])) ** 2
    precision = X.T @ X + np.eye(2) / variances[:, None]
    means = np.linalg.inv(precision) @ (X.T @ y)
    squares = y @ y - means @ (X.T @ y)
    weights = (np.linalg.det(precision) * variances.prod(axis=1)) ** -0.5 * squares**-6
    for scale in (tau, first, second):
        weights *= scale * stats.halfcauchy.pdf(scale)
    expected = np.average(np.column_stack([means, squares / 10]), axis=0, weights=weights)

    data = Compact.from_rows(X, y)
    sampler = Sampler(
        np.random.default_rng(1), data.columns, data.lengths, data.response, 12, 0, block
    )
    sampler.run(1000)
    batches = np.array([np.append(*sampler.run(5000)) for _ in range(40)])
    assert (abs(batches.mean(axis=0) - expected) < 4 * stats.sem(batches)).all()


def test_horseshoe_chooses_the_papers_crime_model(crime_task, crime):
    found = horseshoe.select(crime_task)
    assert found.details["delta"] == 0.5
    assert names(crime, found.model) == ["M", "Ed", "Po1", "Po2", "NW", "U2", "GDP", "Ineq", "Prob"]
    path = found.details["path"]
    assert tuple(step[0] for step in path) == crime_task.options.deltas
    assert names(crime, path[0][1]) == ["M", "Ed", "Po1", "Po2", "NW", "Ineq", "Prob"]
    assert path[0][2] > 0.05 > path[1][2]
    assert path[-1] == (0.0, tuple(range(15)), 0.0)


def test_horseshoe_needs_a_noise_variance_with_a_mean(make_task):
    with pytest.raises(DSSSError, match="degrees of freedom"):
        horseshoe.select(make_task(*regression(3, 2)))


def test_sslasso_matches_r(crime_task):
    found = sslasso.select(crime_task, variance=7, lambda1=0.1, lambda0=np.linspace(0.1, 10, 100))
    expected = np.array(list(REFERENCE["sslasso"]["coefficients"].values()))
    assert found.model == tuple(np.flatnonzero(expected))
    assert found.coefficients == pytest.approx(expected, rel=0.01)
    assert found.details["noise_variance"] == pytest.approx(7)


@pytest.mark.parametrize("width", [10, 200])
def test_sslasso_ends_at_a_mode(make_task, width):
    task = make_task(*regression(60, width, beta=(3, 2, 1.5)))
    found = sslasso.select(task, tol=1e-8, max_sweeps=2000)
    scale = np.sqrt(np.mean(task.X**2, axis=0))
    X, beta = task.X / scale, found.coefficients * scale
    residual = task.y - X @ beta
    theta, noise = found.details["theta"], found.details["noise_variance"]
    assert found.model == (0, 1, 2)
    assert noise == pytest.approx(residual @ residual / 61)

    def cost(value, j):
        prior = theta * stats.laplace.pdf(value) + (1 - theta) * stats.laplace.pdf(value, 0, 1 / 60)
        change = value - beta[j]
        return (60 * change**2 - 2 * change * (X[:, j] @ residual)) / (2 * noise) - np.log(prior)

    grid = np.linspace(-8, 8, 1601)
    for j in range(width):
        assert cost(beta[j], j) <= cost(grid, j).min() + 1e-9
    for j in found.model:
        assert abs(cost(beta[j] + 1e-5, j) - cost(beta[j] - 1e-5, j)) / 2e-5 < 1e-4


def test_defaults_select_the_papers_columns(make_task, crime_task, crime, ozone35):
    assert names(crime, sslasso.select(crime_task).model) == ["Ed", "Po1", "NW", "Ineq"]
    assert names(crime, emvs.select(crime_task).model) == ["Po1", "Ineq"]
    task = make_task(ozone35.drop(columns="y"), ozone35.y)
    assert names(ozone35, sslasso.select(task).model) == ["x6.x7", "x6.x8", "x7.x7"]


@pytest.mark.parametrize(("rows", "width"), [(40, 6), (20, 30), (260, 210)])
def test_em_climbs_to_where_a_general_optimiser_stays(rows, width):
    X, y = regression(rows, width)
    v0, v1 = 0.05, 1000.0

    def cost(point):
        beta, sd, theta = point[:-2], np.exp(point[-2]), special.expit(point[-1])
        slab = np.log(theta) + stats.norm.logpdf(beta, 0, sd * np.sqrt(v1))
        spike = np.log1p(-theta) + stats.norm.logpdf(beta, 0, sd * np.sqrt(v0))
        noise_prior = -np.log(sd) - 0.5 / sd**2  # IG(1/2, 1/2), as a density of log σ
        fit = stats.norm.logpdf(y, X @ beta, sd).sum()
        return -(fit + np.logaddexp(slab, spike).sum() + noise_prior)

    def after(steps):
        ridge = emvs.Ridge(Compact.from_rows(X, y))
        mode = emvs.find_mode(ridge, rows, np.ones(width), v0, v1, 1e-20, steps)
        return np.append(mode.beta, [np.log(mode.noise_variance) / 2, special.logit(mode.theta)])

    costs = [cost(after(steps)) for steps in (1, 2, 3, 4, 5, 200)]
    assert costs[0] > costs[-1]
    assert (np.diff(costs) < 1e-9).all()
    mode = after(200)
    best = optimize.minimize(cost, mode, method="L-BFGS-B", options={"maxiter": 5})
    assert best.fun > costs[-1] - 1e-6
    assert best.x == pytest.approx(mode, abs=1e-4)


def test_emvs_score_is_the_posterior_under_a_point_mass():
    X, y = regression(15, 3)
    data, gaps = Compact.from_rows(X, y), []
    for model in (model for size in range(4) for model in combinations(range(3), size)):
        shape = np.eye(15) + 50 * X[:, model] @ X[:, model].T
        evidence = stats.multivariate_t.logpdf(y, shape=shape, df=1)
        prior = -np.log(special.comb(3, len(model)))
        gaps.append(emvs.score_model(data, 15, model, 50)[0] - evidence - prior)
    assert np.ptp(gaps) < 1e-8


@every_method
@pytest.mark.parametrize(
    ("rows", "width", "beta", "sd"),
    [(50, 1, (3,), 1), (50, 80, (3, 2), 0.5), (50, 6, (3, 2), 0), (100_000, 8, (3, 2), 1)],
    ids=["one column", "wide", "perfect fit", "tall"],
)
def test_strong_columns_are_found(make_task, select, rows, width, beta, sd):
    task = make_task(*regression(rows, width, beta, sd))
    found = select(task)
    assert found.model[: len(beta)] == tuple(range(len(beta)))
    assert rows < width or len(found.model) == len(beta)
    assert tuple(np.flatnonzero(found.coefficients)) == found.model
    estimate = found.coefficients * task.problem.coefficient_scale
    assert estimate[: len(beta)] == pytest.approx(beta, abs=0.5)


@every_method
def test_pure_noise_selects_nothing(make_task, select):
    assert select(make_task(*regression(1000, 8, beta=(0.0,)))).model == ()


@every_method
@pytest.mark.parametrize("sd", [0, 1])
@pytest.mark.filterwarnings("ignore:Duplicate columns")
def test_duplicate_columns_share_their_effect(make_task, select, sd):
    X, y = regression(100, 4, sd=sd)
    task = make_task(np.column_stack([X, X[:, 0]]), y)
    residual = task.y - task.X @ select(task).coefficients
    assert residual @ residual < (0.01 + 0.1 * sd) * (task.y @ task.y)


@pytest.mark.parametrize("method", [emvs, sslasso])
def test_modes_do_not_depend_on_units(make_task, method):
    X, y = regression(80, 5)
    units = np.array([1e3, 1e-2, 1, 10, 1])
    plain = method.select(make_task(X, y, scale="none"))
    scaled = method.select(make_task(X * units, 100 * y, scale="none"))
    assert plain.model == (0, 1)
    assert scaled.coefficients == pytest.approx(100 * plain.coefficients / units)


def test_horseshoe_thresholds_in_the_users_units(make_task):
    task = make_task(*regression(2000, 3, beta=(3, 0.6)), scale="none")
    path = horseshoe.select(task, draws=2000).details["path"]
    assert [step[1] for step in path[:2]] == [(0,), (0, 1)]


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (horseshoe, "draws", 3),
        (emvs, "v0", []),
        (emvs, "v0", [2000]),
        (emvs, "v1", "wide"),
        (sslasso, "lambda0", [0.5, 2]),
        (sslasso, "variance", 0),
        (sslasso, "max_sweeps", 0),
    ],
)
def test_bad_settings_are_named(crime_task, method, name, value):
    with pytest.raises(DSSSError, match=name):
        method.select(crime_task, **{name: value})
