"""A surrogate as wide as the posterior, by expectation propagation over the rows.

Near separation a row's likelihood is a step rather than a peak. Its curvature then says little, and
an expansion is far too narrow for importance sampling; matching moments row by row is not.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.queries import Answer
from dsss.sampling.surrogates.source import Source

_GRID = np.linspace(-5, 5, 41)[:, None]  # in s.d. of a row's linear predictor
_MOST_ROUNDS, _DAMPING, _SETTLED = 30, 0.4, 0.01


def match_rows(
    source: Source,
    surrogate: GaussianSurrogate,
    precision: np.ndarray,
    shift: np.ndarray,
    parameters: np.ndarray,
) -> GaussianSurrogate:
    """Improve a surrogate on held rows, given a normal prior on the penalised coordinates."""
    batch, unpenalised, family = (
        source.batch,
        source.unpenalised,
        replace(source.family, reference=(*parameters,)),
    )
    assert surrogate.rows is not None
    Z, weights, pulls = batch.Z[surrogate.columns], surrogate.rows[0], surrogate.rows.prod(axis=0)
    precision, shift = np.pad(precision, (unpenalised, 0)), np.pad(shift, (unpenalised, 0))
    for _ in range(_MOST_ROUNDS):
        lower, failed = linalg.lapack.dpotrf((Z * weights) @ Z.T + precision, lower=1)
        if failed:
            return surrogate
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
    answer = Answer(np.empty(0), rows=np.stack([weights, pulls / weights]))
    return GaussianSurrogate.of(source, surrogate.columns, answer, parameters)
