"""Normal probabilities, truncated draws and one coordinate's weights, against SciPy."""

import faulthandler
import sys
from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats

from dsss.kernels.core.coordinate import slab_evidence
from dsss.kernels.draws import truncated
from dsss.kernels.draws.normal import log_inside, log_outside, log_tail
from dsss.priors.prior import Densities

DRAWS = 20_000
SMALLEST_P = 1e-5  # about 100 distribution tests share a false alarm rate of 1 in 1,000


def log_integral(h, precision, low, high):
    """Return log ∫ exp(hx - precision x²/2) dx over [low, high], by quadrature from its peak."""
    peak = np.clip(h / precision, low, high)
    slope = h - precision * peak
    reach = 40 / max(np.sqrt(precision), abs(slope))
    area = sum(
        integrate.quad(
            lambda t: np.exp(slope * t - precision * t * t / 2), *ends, epsabs=0, epsrel=1e-12
        )[0]
        for ends in [(max(low - peak, -reach), 0), (0, min(high - peak, reach))]
    )
    return np.log(area) + h * peak - precision * peak * peak / 2


def log_integral_inside(h, precision, cut):
    return log_integral(h, precision, -cut, cut)


def log_integral_outside(h, precision, cut):
    return np.logaddexp(*(log_integral(side, precision, cut, np.inf) for side in (h, -h)))


@pytest.mark.parametrize("x", [-1000, -30, -5, -0.3, 0, 1e-9, 0.7, 6, 10, 38, 40, 1000, 1e6])
def test_log_tail(x):
    expected = log_integral(0, 1, x, np.inf) - np.log(2 * np.pi) / 2
    assert log_tail(x) == pytest.approx(expected, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("cut", [5e-7, 1e-4, 4.9e-3, 5.1e-3, 0.3, 2, 50, 1000])
@pytest.mark.parametrize(
    ("function", "integral"),
    [(log_inside, log_integral_inside), (log_outside, log_integral_outside)],
)
def test_log_masses(function, integral, cut):
    for mean, sd in product([0, 0.2, -1, 7, -45, 1000], [1, 0.02]):
        expected = integral(mean, 1, cut) - mean**2 / 2 - np.log(2 * np.pi) / 2
        found = function(mean * sd, sd, cut * sd)
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-9), (mean, sd)


def test_log_masses_without_a_cut():
    assert log_inside(3, 2, np.inf) == 0
    assert log_outside(3, 2, 0) == pytest.approx(0, abs=1e-15)


def draw(mean, sd, cut, inside):
    return truncated.sample(np.random.default_rng(1), mean, sd, cut, inside, DRAWS)


# The mean and the cut, in standard deviations.
INSIDE = {
    "normal, wide": (0.3, 8),
    "normal, narrowest": (0, 1.01),
    "normal, mean just outside": (1.6, 1.11),
    "uniform, mean at the centre": (0, 0.99),
    "uniform, mean inside": (0.7, 1),
    "uniform, mean just outside": (1.39, 0.9),
    "uniform, mean far outside": (3, 0.12),
    "uniform, 1e-6 wide": (0.4, 5e-7),
    "uniform, 1e-6 wide and 1,000 out": (1000, 5e-7),
    "uniform, steep and 1,000 out": (1000, 4.5e-4),
    "exponential, near": (2.51, 2),
    "exponential, short": (0.9, 0.35),
    "exponential, 40 out": (41, 1),
    "exponential, short and 1,000 out": (1000, 6e-4),
    "exponential, 1,000 out": (1500, 500),
}
OUTSIDE = {
    "no cut": (0.8, 0),
    "normal, gap 1e-6 wide": (0.1, 5e-7),
    "normal, both tails": (0.1, 0.55),
    "normal, mean in a tail": (3, 2),
    "normal, other tail 1,000 out": (500, 500),
    "exponential, even tails": (0, 0.51),
    "exponential, uneven tails": (0.3, 1.5),
    "exponential, one tail": (5, 9),
    "exponential, 40 out": (0.02, 40),
    "exponential, both tails 1,000 out": (5e-4, 1000),
    "exponential, one tail 1,000 out": (200, 1200),
}


@pytest.mark.parametrize("sd", [1, -0.003], ids=["positive", "negative"])
@pytest.mark.parametrize("case", INSIDE)
def test_draws_inside(case, sd):
    mean, cut = INSIDE[case]
    draws = draw(mean * sd, abs(sd), cut * abs(sd), True)
    assert np.abs(draws).max() < cut * abs(sd)
    exact = stats.truncnorm(-cut - mean, cut - mean, loc=mean)
    assert stats.kstest(draws / sd, exact.cdf).pvalue > SMALLEST_P


@pytest.mark.parametrize("sd", [1, -0.003], ids=["positive", "negative"])
@pytest.mark.parametrize("case", OUTSIDE)
def test_draws_outside(case, sd):
    mean, cut = OUTSIDE[case]
    draws = draw(mean * sd, abs(sd), cut * abs(sd), False)
    assert np.abs(draws).min() > cut * abs(sd)
    log_total = np.logaddexp(stats.norm.logsf(cut, mean), stats.norm.logcdf(-cut, mean))

    def cdf(x):
        log_beyond = special.log_ndtr(np.where(x < 0, x - mean, mean - x))
        beyond = np.exp(log_beyond - log_total)
        return np.where(x < 0, beyond, 1 - beyond)

    assert stats.kstest(draws / sd, cdf).pvalue > SMALLEST_P


@pytest.mark.parametrize("sd", [1e-150, 1e-17, 1e-9, 1e9, 1e150])
def test_rounding_never_leaves_the_support(sd):
    for mean in [0, 0.1, -0.1, 0.0999, -0.3, 1e8]:
        assert (np.abs(draw(mean, sd, 0.1, True)) <= 0.1).all(), mean
        assert (np.abs(draw(mean, sd, 0.1, False)) >= 0.1).all(), mean


def test_nan_ends_every_rejection_loop():
    # A loop that spins holds the GIL, so only a watchdog that ends the process can stop it.
    faulthandler.dump_traceback_later(60, exit=True, file=sys.__stderr__)
    try:
        for *values, inside in product(*[[np.nan, np.inf, 0, 0.1, 5]] * 3, [True, False]):
            if np.isnan(values).any():
                assert len(truncated.sample(np.random.default_rng(1), *values, inside, 20)) == 20
    finally:
        faulthandler.cancel_dump_traceback_later()


def log_evidence(densities, slab, h, q):
    def log_weight(integral, variance, cut):
        return integral(h, q + 1 / variance, cut) - integral(0, 1 / variance, cut)

    found = log_weight(log_integral_outside, slab, densities.slab_bound)
    if densities.spike_variance:
        found -= log_weight(log_integral_inside, densities.spike_variance, densities.spike_bound)
    return found


PIECES = {
    "point mass": (0, 0, 0),
    "full support": (0, np.inf, 0.03),
    "wide cut": (0.8, 0.8, 0.087),
    "narrow cut": (0.001, 0.001, 4.55e-8),
    "flat spike": (0.001, 0.001, 50),
}


@pytest.mark.parametrize("case", PIECES)
def test_slab_evidence(case):
    """From no data, through the table's range, to cuts hundreds of standard deviations out."""
    densities = Densities(*PIECES[case], 1, 1, 1, 100)
    cut = densities.slab_bound
    for slab, q in product([0.02, 100, 1e8], [0, 0.3, 12, 55, 900, 1e5]):
        for centre, errors in product([0, cut], [-7, -5.9, -2.2, 0, 0.4, 3, 5.9, 6.5, 15]):
            h = centre * q + errors * np.sqrt(q)
            expected = log_evidence(densities, slab, h, q)
            for signed in (h, -h):
                found = slab_evidence(densities, slab, signed, q)
                if abs(expected) < 250:
                    assert np.log(found) == pytest.approx(expected, abs=1e-7), (slab, h, q)
                else:
                    assert 1e80 < found < np.inf if expected > 0 else 0 <= found < 1e-80


@pytest.mark.parametrize("case", PIECES)
def test_overwhelming_evidence_is_finite(case):
    assert 1e80 < slab_evidence(Densities(*PIECES[case], 1, 1, 1, 100), 100, 5e9, 1e9) < np.inf
