"""Gaussian sites that approximate the truncations, by expectation propagation (Minka 2001).

They only steer the importance sampler: poor sites cost precision, and never bias it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dsss.priors.prior import Densities

# Where a coefficient lies; -1 and 1 are the slab's two tails. The kernel uses the same numbers.
BOTH_TAILS, INSIDE = 0, 2

_MOST_ROUNDS = 40
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class Integrand:
    """One model's likelihood and priors, with its `spikes` first and its slabs after them."""

    gram: np.ndarray
    cross: np.ndarray
    total: float
    df: float
    spikes: int
    densities: Densities

    @property
    def slabs(self) -> int:
        """The size of the model."""
        return len(self.cross) - self.spikes


class Sites(NamedTuple):
    """Factors exp(shift β - precision β²/2), and the posterior that they lead to."""

    precision: np.ndarray
    shift: np.ndarray
    noise_variance: float
    slab_variance: float
    mean: np.ndarray
    variance: np.ndarray


def least_precision(largest: float) -> float:
    """Return the prior precision below which collinear columns could not be factored."""
    return 1e-13 * largest


def fit_sites(integrand: Integrand, sides: np.ndarray, start: Sites | None = None) -> Sites:
    """Fit a site to each interval and single tail, at variances near their posterior mode."""
    densities, spikes, width = integrand.densities, integrand.spikes, len(sides)
    noise_squares = densities.noise_df * densities.noise_scale
    slab_squares = densities.slab_df * densities.slab_scale
    noise_df, slab_df = densities.noise_df + integrand.df, densities.slab_df + integrand.slabs
    squares = integrand.gram.diagonal()
    precision, shift = np.zeros(width), np.zeros(width)
    noise_variance = (noise_squares + integrand.total / 4) / noise_df
    slab = max(densities.slab_scale, integrand.total / squares.min(initial=np.inf))
    if start is not None:
        precision[:spikes], shift[:spikes] = start.precision[:spikes], start.shift[:spikes]
        noise_variance, slab = start.noise_variance, start.slab_variance
    bounded = np.flatnonzero(sides * densities.slab_bound)
    low = np.where(
        sides[bounded] == -1, -np.inf, np.where(sides[bounded] == 1, 1, -1) * densities.slab_bound
    )
    high = np.where(
        sides[bounded] == 1, np.inf, np.where(sides[bounded] == -1, -1, 1) * densities.slab_bound
    )
    prior = np.full(width, 1 / densities.spike_variance if spikes else 0.0)

    for _ in range(_MOST_ROUNDS):
        prior[spikes:] = max(1 / slab, least_precision(squares.max(initial=0) / noise_variance))
        mean, variance = _moments(
            integrand.gram / noise_variance + np.diag(prior + precision),
            integrand.cross / noise_variance + shift,
        )
        # A cavity is at least as precise as its prior, whatever rounding says.
        cavity = np.maximum(1 / variance[bounded] - precision[bounded], prior[bounded])
        centre = (mean[bounded] / variance[bounded] - shift[bounded]) / cavity
        tilted_mean, tilted_variance = _truncated_moments(centre, cavity**-0.5, low, high)
        misfit = np.abs(tilted_mean - mean[bounded]) / np.sqrt(tilted_variance)
        misfit += np.abs(np.log(tilted_variance / variance[bounded]))

        rss = max(integrand.total - mean @ (2 * integrand.cross - integrand.gram @ mean), 0)
        fitted = min(width - (prior + precision) @ variance, integrand.df)
        before, noise_variance = noise_variance, (noise_squares + rss) / (noise_df - fitted)
        slab = (slab_squares + (mean[spikes:] ** 2 + variance[spikes:]).sum()) / slab_df
        if misfit.max(initial=0) < 0.05 and abs(np.log(noise_variance / before)) < 0.3 / np.sqrt(
            noise_df
        ):
            noise_variance = before
            break
        wanted = np.maximum(1 / tilted_variance - cavity, 0)
        precision[bounded] += 0.7 * (wanted - precision[bounded])
        shift[bounded] += 0.7 * (tilted_mean * (cavity + wanted) - centre * cavity - shift[bounded])
    return Sites(precision, shift, noise_variance, slab, mean, variance)


def _moments(precision: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not len(shift):
        return shift, shift
    inverse, _ = lapack.dtrtri(np.linalg.cholesky(precision), lower=1)
    return (inverse @ shift) @ inverse, np.einsum("ij,ij->j", inverse, inverse)


def _truncated_moments(
    mean: np.ndarray, sd: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return truncated normals' moments by quadrature; the formulas cancel far from the mean."""
    peak = mean.clip(low, high)
    distance = (peak - mean) / sd
    reach = 18 / np.maximum(np.abs(distance), 3)
    start, end = np.maximum((low - peak) / sd, -reach), np.minimum((high - peak) / sd, reach)
    steps = (start + end) / 2 + np.outer(_NODES, (end - start) / 2)
    weights = _WEIGHTS[:, None] * np.exp(-steps * (distance + steps / 2))
    weights /= weights.sum(axis=0)
    first = (weights * steps).sum(axis=0)
    return peak + sd * first, sd**2 * (weights * (steps - first) ** 2).sum(axis=0)
