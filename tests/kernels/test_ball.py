"""Normals cut to a sphere, against SciPy's χ² distributions."""

import json

import numpy as np
import pytest
from scipy import integrate, stats
from support.paths import REFERENCE

import dsss
from dsss.kernels.draws.ball import draw_weighted, log_chi2_head, log_chi2_tail

SPIKES = json.loads((REFERENCE / "terms.json").read_text())["spike_variance"]


@pytest.mark.parametrize(("df", "x"), [(2, 3000.0), (7, 10.0), (7, 2000.0), (200, 2500.0)])
def test_tails_hold_where_they_underflow(df, x):
    law = stats.chi2(df)
    relative = integrate.quad(lambda t: np.exp(law.logpdf(t) - law.logpdf(x)), x, x + 400)[0]
    assert log_chi2_tail(df, x) == pytest.approx(law.logpdf(x) + np.log(relative), rel=1e-9)


@pytest.mark.parametrize(("df", "x"), [(3, 1.0), (1000, 20.0), (2000, 300.0)])
def test_heads_hold_where_they_underflow(df, x):
    law = stats.chi2(df)
    relative = integrate.quad(
        lambda t: np.exp(law.logpdf(t) - law.logpdf(x)), 0.7 * x * (df > 3), x
    )
    assert log_chi2_head(df, x) == pytest.approx(law.logpdf(x) + np.log(relative[0]), rel=1e-7)


@pytest.mark.parametrize(
    ("width", "centre", "radius", "inside"),
    [(1, 1, 3, False), (2, 0, 6, False), (10, 30, 45, False), (10, 45, 30, True), (60, 2, 4, True)],
)
def test_weights_integrate_the_cut_normal_and_vary_little(width, centre, radius, inside):
    count, mean = 4000, np.full(width, centre / width**0.5)
    generator = np.random.default_rng(1)
    x, logs = draw_weighted(generator, np.tile(mean, (count, 1)), np.ones(width), radius, inside)
    law = stats.ncx2(width, centre**2) if centre else stats.chi2(width)
    mass = law.cdf(radius**2) if inside else law.sf(radius**2)
    weights = np.exp(logs - centre**2 / 2) / mass
    assert abs(weights.mean() - 1) < 4 * weights.std() / count**0.5 + 1e-6
    assert weights.std() < 4
    assert ((np.linalg.norm(x[weights > 0], axis=1) <= radius) == inside).all()


@pytest.mark.parametrize("width", SPIKES)
def test_spike_variances_of_wide_terms_match_the_reference(width):
    for delta, expected in SPIKES[width].items():
        found = dsss.Prior().densities(float(delta), int(width)).spike_variance
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("support", ["disjunct", "full"])
@pytest.mark.parametrize(("width", "delta", "df"), [(3, 0.5, 0.3), (199, 1.5, 1), (12, 2, 400)])
def test_the_densities_of_the_size_meet_at_delta(support, width, delta, df):
    spike = dsss.Prior(slab_df=df, support=support).densities(delta, width).spike_variance
    law, is_cut = stats.chi2(width), support == "disjunct"

    def log_height(variance, log_mass):
        x = width * delta**2 / variance
        return law.logpdf(x) + np.log(x) - (log_mass(x) if is_cut else 0)

    ratios = np.linspace(-40, np.log(1 + 900 / df), 40_001)
    logs = log_height(100 / np.exp(ratios), law.logsf) + ratios
    logs += stats.gamma(df / 2, scale=2 / df).logpdf(np.exp(ratios))
    expected = np.logaddexp.reduce(logs[np.isfinite(logs)]) + np.log(ratios[1] - ratios[0])
    assert log_height(spike, law.logcdf) == pytest.approx(expected, abs=1e-5)
