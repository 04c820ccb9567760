"""The integral over one region: the variances by the trapezoid rule, β by importance sampling.

The integrands are smooth in the variances' logs, where that rule converges geometrically.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from dsss.evidence.sequential import draw_block
from dsss.evidence.sites import BOTH_TAILS, Integrand, Sites, least_precision
from dsss.kernels.draws.normal import log_inside

_NEGLIGIBLE = 10.0  # in logs, below the largest node
_MOST_NODES = 2000
_FEWEST_DRAWS = 8


class Estimate(NamedTuple):
    """The log of an integral, and the standard error of that log."""

    value: float
    se: float


def add(estimates: Iterable[Estimate]) -> Estimate:
    """Return the sum of independent estimates."""
    values, errors = np.array(list(estimates)).T
    total = np.logaddexp.reduce(values)
    return Estimate(float(total), float(np.linalg.norm(np.exp(values - total) * errors)))


def log_mean(log_weights: np.ndarray) -> Estimate:
    """Return the mean of independent weights."""
    peak = log_weights.max()
    if peak == -math.inf:
        return Estimate(-1e300, 1.0)
    weights = np.exp(log_weights - peak)
    error = weights.std(ddof=1) / weights.mean() / math.sqrt(len(weights))
    return Estimate(peak + math.log(weights.mean()), error)


def trapezoid_step(df: float) -> float:
    """Return a little over the s.d. of a variance's log given β, which its marginal exceeds."""
    return min(1.25 * math.sqrt(2 / df), 0.8)


def log_variance_prior(log_variance: np.ndarray, df: float, scale: float) -> np.ndarray:
    """Return the density of the log of a scaled inverse χ² variable."""
    half, ratio = df / 2, math.log(scale) - log_variance
    return half * (ratio - np.expm1(ratio)) + half * (math.log(half) - 1) - math.lgamma(half)


class Region:
    """The coefficients' sides of their bounds, and the integral of the model over those."""

    def __init__(self, integrand: Integrand, sides: np.ndarray, sites: Sites) -> None:
        self._integrand, self.sites = integrand, sites
        self._sides = sides.astype(np.intc)
        densities, size = integrand.densities, integrand.slabs

        df = densities.slab_df + size
        step = trapezoid_step(df)
        lowest = math.log(densities.slab_df * densities.slab_scale / df) - 5 * step
        highest = (
            math.log(sites.slab_variance) + 5 * step + min(2 * _NEGLIGIBLE / densities.slab_df, 60)
        )
        log_slab = np.arange(lowest, highest, step)
        self._slab_precision = np.exp(-log_slab)
        log_mass = math.log(2) + special.log_ndtr(-densities.slab_bound * np.exp(-log_slab / 2))
        self._slab_terms = (
            log_variance_prior(log_slab, densities.slab_df, densities.slab_scale)
            + math.log(step)
            - size * (log_slab / 2 + log_mass)
        )

    def integrate(self, draws: int, generator: np.random.Generator) -> Estimate:
        """Walk both ways from the likeliest noise variance, with up to `draws` at each node."""
        step = trapezoid_step(self._integrand.densities.noise_df + self._integrand.df)
        middle = math.log(self.sites.noise_variance)
        nodes = [self.at_noise(middle, draws, generator)]
        best = nodes[0].value
        for direction in (step, -step):
            last = nodes[0].value
            for count in range(1, _MOST_NODES):
                fewer = max(int(draws * math.exp((last - best) / 2) * 0.7), _FEWEST_DRAWS)
                nodes.append(self.at_noise(middle + count * direction, fewer, generator))
                last = nodes[-1].value
                best = max(best, last)
                if not last > best - _NEGLIGIBLE + 2:
                    break
        total = add(nodes)
        return Estimate(total.value + math.log(step), total.se)

    def at_noise(self, log_noise: float, draws: int, generator: np.random.Generator) -> Estimate:
        """Integrate over β and the slab's variance."""
        integrand, densities, k = self._integrand, self._integrand.densities, self._integrand.spikes
        noise_variance = math.exp(log_noise)
        # The harder the data pull against a bound, the more its site follows the noise variance.
        pull = self.sites.precision * self.sites.variance
        rescale = 1 + pull * (self.sites.noise_variance / noise_variance - 1)
        site_precision, site_shift = self.sites.precision * rescale, self.sites.shift * rescale
        precision = integrand.gram / noise_variance
        precision.flat[:: len(precision) + 1] += site_precision
        shift = integrand.cross / noise_variance + site_shift
        log_scale = float(
            log_variance_prior(np.array(log_noise), densities.noise_df, densities.noise_scale)
        )
        log_scale += densities.log_noise_factor(log_noise)
        log_scale -= (
            integrand.df * math.log(2 * math.pi * noise_variance) + integrand.total / noise_variance
        ) / 2

        # Integrating the spikes out leaves a small Gaussian in the slabs.
        slab_precision, slab_shift = precision[k:, k:], shift[k:]
        if k:
            sd = math.sqrt(densities.spike_variance)
            precision[range(k), range(k)] += 1 / densities.spike_variance
            root = np.linalg.cholesky(precision[:k, :k])
            right = np.column_stack([shift[:k], precision[:k, k:]])
            solved = solve_triangular(root, right, lower=True, check_finite=False)
            whitened, coupling = solved[:, 0], solved[:, 1:]
            slab_precision = slab_precision - coupling.T @ coupling
            slab_shift = slab_shift - whitened @ coupling
            log_scale += whitened @ whitened / 2 - np.log(root.diagonal() * sd).sum()
            if densities.slab_bound:
                log_scale -= k * log_inside(0, sd, densities.spike_bound)

        untruncated, likely, ridge = self._slab_nodes(slab_precision, slab_shift)
        if not densities.slab_bound:
            return Estimate(log_scale + np.logaddexp.reduce(untruncated), 0.0)

        likely -= np.logaddexp.reduce(likely)
        evenly = (np.arange(draws) + generator.random()) / draws
        picked = np.searchsorted(np.cumsum(np.exp(likely))[:-1], evenly)
        nodes, which = np.unique(picked, return_inverse=True)
        log_weights = (untruncated - likely)[picked]
        lower = np.linalg.cholesky(
            slab_precision + ridge[nodes, None, None] * np.eye(len(slab_shift))
        )
        slabs = np.linalg.solve(lower, slab_shift[None, :, None])[which, :, 0]

        def draw(block: slice, lowers: np.ndarray, which: np.ndarray, values: np.ndarray) -> None:
            uppers = np.ascontiguousarray(lowers.swapaxes(1, 2))
            bounds = (
                site_precision[block],
                site_shift[block],
                self._sides[block],
                densities.slab_bound,
            )
            draw_block(generator, uppers, which, *bounds, values, log_weights)

        draw(slice(k, None), lower, which, slabs)
        if k:
            draw(slice(k), root[None], 0 * which, whitened - slabs @ coupling.T)
        return log_mean(log_scale + log_weights)

    def _slab_nodes(
        self, precision: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return by slab variance the integral without truncation, a guess with it, and 1/σ₁²."""
        values, vectors = np.linalg.eigh(precision)
        ridge = np.maximum(self._slab_precision, least_precision(values.max(initial=0)))
        inverse = 1 / (values.clip(0) + ridge[:, None])
        rotated = shift @ vectors
        untruncated = self._slab_terms + (inverse @ rotated**2 + np.log(inverse).sum(axis=1)) / 2
        bound = self._integrand.densities.slab_bound
        if not bound:
            return untruncated, untruncated, ridge
        siteless = vectors[self._sides[self._integrand.spikes :] == BOTH_TAILS].T
        outside = log_two_tails(
            (inverse * rotated) @ siteless, np.sqrt(inverse @ siteless**2), bound
        )
        return untruncated, untruncated + outside.sum(axis=1), ridge


def log_two_tails(mean: np.ndarray, sd: np.ndarray, bound: float) -> np.ndarray:
    """Return log Pr[|N(mean, sd²)| ≥ bound]."""
    return np.logaddexp(
        special.log_ndtr((mean - bound) / sd), special.log_ndtr((-mean - bound) / sd)
    )
