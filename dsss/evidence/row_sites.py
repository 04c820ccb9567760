"""A stand-in as wide as the posterior, by expectation propagation over the rows.

Near separation a row is a wall rather than a hill. Its curvature then says little, and an expansion
is far too narrow for importance sampling; matching each row's mean and variance is not.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from dsss.sampling.surrogates.readings import Reading
from dsss.sampling.surrogates.source import Source
from dsss.sampling.surrogates.stand_in import StandIn

_GRID = np.linspace(-5, 5, 41)[:, None]  # in s.d. of a row's linear predictor
_MOST_ROUNDS, _DAMPING, _SETTLED = 30, 0.4, 0.01


def match_rows(
    source: Source, stand_in: StandIn, precision: np.ndarray, shift: np.ndarray, shape: float
) -> StandIn:
    """Improve a stand-in on held rows, given a normal prior on all but the fixed coordinates."""
    batch, fixed, family = source.batch, source.fixed, replace(source.family, shape=shape)
    assert stand_in.rows is not None
    Z, weights, pulls = batch.Z[stand_in.columns], stand_in.rows[0], stand_in.rows.prod(axis=0)
    precision, shift = np.pad(precision, (fixed, 0)), np.pad(shift, (fixed, 0))
    for _ in range(_MOST_ROUNDS):
        lower, failed = linalg.lapack.dpotrf((Z * weights) @ Z.T + precision, lower=1)
        if failed:
            return stand_in
        whitened = linalg.solve_triangular(lower, Z, lower=True)
        mean = linalg.solve_triangular(lower, Z @ pulls + shift, lower=True) @ whitened
        sd = np.maximum(np.linalg.norm(whitened, axis=0), 1e-9)

        # Each row's marginal, with its true likelihood in place of its normal one.
        steps = _GRID * sd
        with np.errstate(over="ignore"):
            deviances = family.deviances(batch.y, mean + steps + batch.offset, batch.weights)
        heights = weights * steps**2 - np.minimum(deviances, 1e300) - _GRID**2
        shares = special.softmax(heights / 2 - (pulls - weights * mean) * steps, axis=0)
        centre = np.sum(shares * _GRID, axis=0)
        variance = np.maximum(np.sum(shares * (_GRID - centre) ** 2, axis=0), 0.1)

        gain = np.maximum(_DAMPING * (1 / variance - 1) / sd**2, 1e-8 / sd**2 - weights)
        weights, pulls = weights + gain, pulls + gain * mean + _DAMPING * centre / variance / sd
        if max(np.abs(centre).max(), np.abs(variance - 1).max()) < _SETTLED:
            break
    reading = Reading(np.empty(0), rows=np.stack([weights, pulls / weights]))
    return StandIn.of(source, stand_in.columns, reading, shape)
