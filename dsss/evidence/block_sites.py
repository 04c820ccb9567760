"""Gaussian sites for spherical truncations. They only steer an importance sampler.

A site has two parts. A ridge, positive or negative, moves the block's mean squared length to where
the truncation would put it. A site along the block's mean narrows the radius as it would.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

_MOST_ROUNDS = 40


class Truncations(NamedTuple):
    """Each block's first coordinate and width, its sphere, and the side that it is kept on."""

    leads: np.ndarray
    widths: np.ndarray
    radii: np.ndarray
    inside: np.ndarray

    def spans(self) -> list[slice]:
        """Return each block's coordinates."""
        return [slice(a, a + b) for a, b in zip(self.leads, self.widths, strict=True)]


class Sites(NamedTuple):
    """Factors exp(shift @ x - x @ precision @ x / 2), and the moments under their ridges alone."""

    precisions: list[np.ndarray]
    shift: np.ndarray
    ridges: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def fit_sites(
    precision: np.ndarray, shift: np.ndarray, truncations: Truncations, start: Sites | None
) -> Sites:
    """Fit sites for the Gaussian with this precision and shift, from those of a similar one."""
    ridges = np.zeros(len(truncations.leads)) if start is None else start.ridges
    # Zero ridges are always proper, so halving towards the last proper ones ends.
    ridges, covariance = _towards(precision, truncations, np.zeros_like(ridges), ridges)
    sign, finite = (
        np.where(truncations.inside, 1.0, -1.0),
        np.isfinite(truncations.radii) & (truncations.radii > 0),
    )
    goal = np.where(finite, truncations.radii, 1.0) ** 2
    for _ in range(_MOST_ROUNDS):
        mean = covariance @ shift
        length = np.add.reduceat(mean**2 + covariance.diagonal(), truncations.leads)
        # Minus the derivative of the squared lengths by the ridges; half their covariance.
        slopes = covariance * (2 * np.outer(mean, mean) + covariance)
        slopes = np.add.reduceat(
            np.add.reduceat(slopes, truncations.leads), truncations.leads, axis=1
        )
        spread = np.sqrt(2 * slopes.diagonal())
        # A truncation also moves a block that is on the right side but near it.
        beyond = sign * (length - goal) / spread
        pull = np.maximum(sign * ridges * spread / 2, 0)
        depth = np.minimum(_mills(beyond + pull) - (beyond + pull), 3)
        miss = np.where(finite, length - goal + sign * np.minimum(depth * spread, 0.5 * goal), 0)
        active = finite & ((sign * miss > 0) | (ridges != 0))
        if not (np.abs(miss[active]) > 0.1 * spread[active]).any():
            break
        step = np.zeros_like(ridges)
        own = slopes[np.ix_(active, active)]
        step[active] = np.linalg.solve(own + 0.05 * np.diag(own.diagonal()), miss[active])
        wanted = sign * np.maximum(sign * (ridges + step), 0)
        ridges, covariance = _towards(precision, truncations, ridges, wanted)
    mean = covariance @ shift

    precisions, pulls = [], np.zeros(len(shift))
    for block, span in enumerate(truncations.spans()):
        site, own = ridges[block] * np.eye(truncations.widths[block]), mean[span]
        size = np.linalg.norm(own)
        if ridges[block] and size**2 > 4 * np.trace(covariance[span, span]):
            axis = own / size
            variance = axis @ covariance[span, span] @ axis
            # If the data pull hard, the radius is exponential, at the rate of the ridge's pull.
            pin = 0.5 * (ridges[block] * size) ** 2 + 0.3 / variance * min(pull[block], 1)
            site, pulls[span] = site + pin * np.outer(axis, axis), pin * own
        precisions.append(site)
    return Sites(precisions, pulls, ridges, mean, covariance.diagonal().copy())


def _mills(z: np.ndarray) -> np.ndarray:
    """Return the mean of a standard normal that is above z."""
    return np.sqrt(2 / np.pi) / special.erfcx(np.maximum(z, -30) / np.sqrt(2))


def _towards(
    precision: np.ndarray, truncations: Truncations, proper: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Go from ridges that leave the Gaussian proper towards others; return its covariance too."""
    for share in (*0.5 ** np.arange(30), 0):
        ridges = proper + share * (wanted - proper)
        lower, failed = lapack.dpotrf(
            precision + np.diag(np.repeat(ridges, truncations.widths)), lower=1
        )
        if not failed:
            break
    inverse, _ = lapack.dtrtri(lower, lower=1)
    return ridges, inverse.T @ inverse
