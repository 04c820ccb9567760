"""The route for a random intercept with many groups, against dense algebra and the general one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsss
from dsss.data.sources import observe_data
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.sampling import diagnostics
from dsss.sampling.random_effects import collapsed

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

FORMULA = "y ~ a + b + level + (1 | g)"


def table(sd, groups=40):
    rng = np.random.default_rng(3)
    g = np.repeat(np.arange(groups), rng.choice([1, 2, 5, 6], groups, p=[0.3, 0.3, 0.35, 0.05]))
    data = pd.DataFrame(rng.normal(size=(len(g), 3)), columns=["a", "b", "y"])
    data = data.assign(g=g, level=rng.normal(size=groups)[g], w=rng.integers(1, 3, len(g)))
    data["y"] += 5 + data.a + 0.15 * data.b + 0.3 * data.level + sd * rng.normal(size=groups)[g]
    return data.sample(frac=1, random_state=0)


@pytest.mark.parametrize("weights", [None, "w"])
def test_rotated_rows_have_the_marginal_likelihood(weights):
    data, options, rng = table(1), Options(), np.random.default_rng(0)
    observed = observe_data(FORMULA, data, weights=weights, always="b")
    sampler = collapsed.CollapsedSampler(prepare(observed, options), observed, options.prior)
    (rows,) = observed.scan(lambda rows: [sampler.source.coordinates.batch(rows)], list.__add__)
    short, kernel = sampler._held.batch, sampler._kernel
    assert len(short.y) < data.g.nunique()
    together = np.equal.outer(*[data.g.to_numpy()] * 2)
    gaps = []
    for theta, parameters in zip(rng.normal(size=(5, 4)), rng.normal(size=(5, 1, 2)), strict=True):
        noise, sd = np.exp(parameters[0])
        covariance = np.diag(noise * rows.weights.mean() / rows.weights) + sd**2 * together
        dense = stats.multivariate_normal.logpdf(rows.y, theta @ rows.Z, covariance)
        ours = kernel.values((theta @ short.Z)[None], parameters) + kernel.normalisers(parameters)
        gaps.append(ours[0] - dense)
    assert np.ptp(gaps) < 1e-6


def summaries(results):
    """Return means, and their Monte Carlo errors."""
    posterior = results[0.5]
    effects = posterior._coefficients.random.terms[0].effects[:, :, :6, 0]
    drawn = posterior.draws.to_numpy(float).reshape(*effects.shape[:2], -1)
    # The last are as narrow as they are only if the effects follow the coefficients.
    fitted = effects + posterior._coefficients.draws[..., :1]
    spreads = [(each - each.mean(axis=(0, 1))) ** 2 for each in (effects, fitted)]
    values = np.dstack([drawn, effects, *spreads])
    return (
        np.r_[values.mean(axis=(0, 1)), posterior.inclusion],
        np.r_[diagnostics.mean_error(values), results.inclusion_se[0.5]],
    )


@pytest.mark.parametrize(
    ("sd", "options"),
    [(1.5, {"weights": "w"}), pytest.param(0, {"scale": "none"}, marks=pytest.mark.long)],
)
def test_it_agrees_with_the_general_route(sd, options, monkeypatch):
    options |= {"seed": 1, "deltas": 0.5, "draws": 6000, "n_jobs": 1}
    general = dsss.fit(FORMULA, table(sd), **options)
    monkeypatch.setattr(collapsed, "MANY_GROUPS", 0)
    ours = dsss.fit(FORMULA, table(sd), **options)
    assert ours._record.problem.random[0].groups
    assert not general._record.problem.random[0].groups
    (first, error), (second, other_error) = summaries(ours), summaries(general)
    assert np.all(abs(first - second) <= 4 * np.hypot(error, other_error) + 1e-3)
    assert ours.selected == general.selected
    assert ours.rsquared == pytest.approx(general.rsquared, abs=0.01)


@pytest.mark.parametrize("sd", [0, 30])
def test_many_groups_converge_and_are_saved_without_draws_of_their_effects(sd, tmp_path):
    data = table(sd, 2500)
    results = dsss.fit(FORMULA, data, seed=1, deltas=0.5, n_jobs=1)
    assert results.converged
    found, lower, upper, _ = results.variance_components.iloc[0]
    assert abs(found - sd) < upper - lower
    results.save(path := tmp_path / "fit.dsss")
    assert path.stat().st_size < 500_000
    again, new = dsss.load(path), data.head(50)
    pd.testing.assert_frame_equal(again.random_effects, results.random_effects)
    predicted = again.predict(new, interval="prediction")
    pd.testing.assert_frame_equal(predicted, results.predict(new, interval="prediction"))
    assert (predicted.iloc[:, 0] - new.y).std() < 1.3
