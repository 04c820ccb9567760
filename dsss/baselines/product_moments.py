"""E[∏ xⱼ²], where x given u is N(u × mean, covariance) and u² is χ²(df) / df.

This is what turns a normal prior's marginal likelihood into the product moment prior's.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import gammaln


def exact(mean: np.ndarray, covariance: np.ndarray, df: float) -> float:
    """Return the log of the expectation, in time that grows as 3 to the number of columns.

    A product of squares is a signed sum of powers of linear forms h'x, with h in {−1, 0, 1}ᵏ
    (Kan, 2008, "From moments of sum to moments of product"), and each form is normal given u.
    """
    size = len(mean)
    # On one scale, the signed terms cancel little.
    squares = mean * mean + covariance.diagonal()
    forms, signs = _linear_forms(size)
    forms = forms / np.sqrt(squares)
    centres, spreads = (forms @ mean) ** 2, np.einsum("ij,ij->i", forms @ covariance, forms) / 2
    total, power, moment = np.zeros(len(signs)), np.ones(len(signs)), 1.0
    for order in range(size + 1):
        weight = moment / (math.factorial(2 * order) * math.factorial(size - order))
        total = total * spreads + weight * power
        power *= centres
        moment *= 1 + 2 * order / df
    return float(np.log(signs @ total) + np.log(squares).sum())


def exact_mean(mean: np.ndarray, covariance: np.ndarray, df: float) -> np.ndarray:
    """Return the mean of x / u when weighted by the product, for df > 2.

    By Stein's lemma the weight moves it by covariance × the gradient in `mean` of
    E[∏ xⱼ² / u²] / E[∏ xⱼ²], the denominator held fixed. Dividing by u² takes 2 from df.
    """
    ratio, log_total = (df - 2) / df, exact(mean, covariance, df)

    def weight(point: np.ndarray) -> float:
        return math.exp(exact(point * math.sqrt(ratio), covariance, df - 2) - log_total) / ratio

    steps = 1e-4 * np.sqrt(mean * mean + covariance.diagonal())
    rises = np.array([weight(mean + step) - weight(mean - step) for step in np.diag(steps)])
    return mean + covariance @ (rises / (2 * steps))


@cache
def _linear_forms(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one of each pair ±h, and the pair's weight."""
    forms = np.array(list(itertools.product((1.0, 0.0, -1.0), repeat=size)))[: 3**size // 2]
    return forms, 2 * (-2.0) ** (forms == 0).sum(axis=1)


def propagated(mean: np.ndarray, precision: np.ndarray, df: float) -> tuple[float, np.ndarray]:
    """Approximate the log of the expectation, and the mean of x / u when weighted by the product.

    Expectation propagation replaces each xⱼ² by a normal factor. Given u that is exact for
    uncorrelated columns, and unlike Laplace's method it allows for both signs of a weak
    coefficient. The result is then taken as a power of u², whose expectation is known.
    """
    units = np.sqrt(precision.diagonal())
    mean, precision = mean * units, precision / np.outer(units, units)
    pull = precision @ mean
    factors, u = np.zeros((2, len(mean))), 1.0  # each factor's precision and linear term
    accepted, step = factors, 0.7
    log_value, estimate = 0.0, mean
    for _ in range(60):
        cholesky, failed = dpotrf(precision + np.diag(factors[0]), lower=True)
        root = cholesky if failed else dtrtri(cholesky, lower=True)[0]
        variances = (root * root).sum(axis=0)
        if failed or (variances * factors[0]).max() >= 1:
            factors, step = (factors + accepted) / 2, step * 0.7
            continue
        accepted = factors
        linear = u * pull + factors[1]
        centre = (root @ linear) @ root
        # Each column's normal without its own factor, and its moments once multiplied by xⱼ².
        v = 1 / (1 / variances - factors[0])
        m = v * (centre / variances - factors[1])
        square = m * m + v
        new_centre = m + 2 * m * v / square
        new_variances = v + 2 * v * v * (v - m * m) / square**2

        shift = centre - u * mean
        # Written in differences from the centre, so that no large terms cancel when n is large.
        own = np.log(square**2 * v / variances) + (m - centre) ** 2 / v
        joint = -shift @ precision @ shift - 2 * np.log(cholesky.diagonal()).sum()
        power = float(np.clip(u * (pull @ shift) / 2, 0, len(mean)))
        log_mean_power = gammaln(df / 2 + power) - gammaln(df / 2) - power * np.log(u * u * df / 2)
        log_value, estimate = (own.sum() + joint) / 2 + log_mean_power, centre / u

        change = np.array([1 / new_variances - 1 / v, new_centre / new_variances - m / v]) - factors
        new_u = math.sqrt(1 + 2 * power / df)
        gaps = (new_centre - centre) ** 2 / variances + (new_variances / variances - 1) ** 2
        if gaps.max() < 1e-4 and abs(new_u - u) < 1e-3:
            break
        factors, u = factors + step * change, new_u
    log_root = np.log(np.linalg.cholesky(precision).diagonal()).sum()
    return float(log_value + log_root - 2 * np.log(units).sum()), estimate / units
