"""The prior's checks, and the spike's variance against quadrature."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from support.paths import REFERENCE

from dsss import DSSSError
from dsss.priors.prior import Densities, Prior

EXACT = json.loads((REFERENCE / "exact.json").read_text())
VARIANCES = {float(delta): variance for delta, variance in EXACT["spike_variance"].items()}


@pytest.mark.parametrize(("delta", "variance"), VARIANCES.items())
def test_default_spike_variance(delta, variance):
    found = Prior().densities(delta)
    assert found.spike_variance == pytest.approx(variance, rel=1e-8, abs=0)
    assert (found.slab_bound, found.spike_bound) == (delta, delta)


@pytest.mark.parametrize(
    ("delta", "df", "scale"),
    [(1e-12, 1, 100), (5, 1, 100), (0.3, 0.01, 2), (0.3, 7, 1), (2, 3000, 50), (0.1, 3, 1e8)],
)
def test_densities_meet_at_delta(delta, df, scale):
    def cut_slab(log_chi2):
        chi2 = math.exp(log_chi2)
        sd = math.sqrt(df * scale / chi2)
        log_density = stats.norm.logpdf(delta, scale=sd) - stats.norm.logsf(delta, scale=sd)
        return math.exp(log_density + stats.chi2.logpdf(chi2, df) + log_chi2) / 2

    ends = np.log([max(stats.chi2.ppf(1e-14, df), 1e-30), stats.chi2.isf(1e-14, df)])
    slab = integrate.quad(cut_slab, *ends, epsabs=0, epsrel=1e-9)[0]
    sd = math.sqrt(Prior(slab_df=df, slab_scale=scale).densities(delta).spike_variance)
    spike = stats.truncnorm.pdf(delta / sd, -delta / sd, delta / sd) / sd
    assert spike == pytest.approx(slab, rel=1e-7, abs=0)


@pytest.mark.parametrize("df", [0.1, 1, 30])
@pytest.mark.parametrize("delta", [1e-12, 0.5, 40])
def test_full_support_meets_the_t_density(delta, df):
    found = Prior(slab_df=df, support="full").densities(delta)
    assert (found.slab_bound, found.spike_bound) == (0, math.inf)
    assert found.spike_variance < delta**2
    spike = stats.norm.logpdf(delta, scale=math.sqrt(found.spike_variance))
    assert spike == pytest.approx(stats.t.logpdf(delta, df, scale=10), abs=1e-9)


@pytest.mark.parametrize("support", ["disjunct", "full"])
def test_extreme_settings_give_a_variance_or_an_error(support):
    extremes = [1e-100, 1e-12, 1, 1e12, 1e100]
    for delta, df, scale in np.array(np.meshgrid(*[extremes] * 3)).reshape(3, -1).T:
        try:
            found = Prior(slab_df=df, slab_scale=scale, support=support).densities(delta)
        except DSSSError as error:
            assert "too large" in str(error)
        else:
            assert 0 < found.spike_variance < math.inf


def test_zero_is_a_point_mass_and_the_override_holds_elsewhere():
    prior = Prior(2, 3, 4, 5, spike_variance=0.25)
    assert prior.densities(0) == Densities(0, 0, 0, 2, 3, 4, 5)
    assert prior.densities(100) == Densities(100, 100, 0.25, 2, 3, 4, 5)


@pytest.mark.parametrize("delta", [50, -1, math.nan, math.inf, "0.5", 1e-200])
def test_bad_delta(delta):
    with pytest.raises(DSSSError, match="delta"):
        Prior().densities(delta)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("noise_df", 0),
        ("noise_scale", math.inf),
        ("slab_df", True),
        ("slab_scale", "1"),
        ("spike_variance", math.nan),
        ("support", "Full"),
        *[("inclusion", bad) for bad in (0, 1, (1, 0), (1, 2, 3), {"a": 1}, "ab", None)],
    ],
)
def test_bad_settings_are_named(name, value):
    with pytest.raises(DSSSError, match=name):
        Prior(**{name: value})


@pytest.mark.parametrize("inclusion", [np.array([2, 3]), np.float32(0.25), {"a": 0.1, "b:c": 0.9}])
def test_prior_is_plain_data(inclusion):
    prior = Prior(slab_df=np.int64(3), inclusion=inclusion)
    from_json = Prior(**json.loads(json.dumps(dataclasses.asdict(prior))))
    assert len({prior, from_json, pickle.loads(pickle.dumps(prior)), Prior()}) == 2
