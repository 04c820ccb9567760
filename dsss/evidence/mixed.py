"""The marginal likelihood of one linear model with random terms.

Given each term's covariance over the noise variance, it is that of an ordinary linear model with
generalised cross products. Those ratios, and a learned spike's f, are then integrated out by
importance sampling at quasi-random points, since each point is dear.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special, stats
from scipy.sparse.linalg import splu

from dsss._util.errors import DSSSError
from dsss.evidence.integral import Estimate, log_mean
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.random_effects.surrogate import SD_PRIOR_MEAN
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.queries import Answer

MAX_CROSSED_EFFECTS = 1000

_TAIL_DF, _REPLICATES = 4, 8
_FIRST_POINTS, _MOST_POINTS = 4, 64  # in each replicate
_FARTHEST = 15.0  # in the log of a ratio, or a logit


@dataclass(frozen=True)
class Relative:
    """The model given the ratios.

    Attributes
    ----------
    likelihood : Likelihood
        With the effects and the unpenalised coefficients integrated out.
    sd_count, sd_rate
        Each s.d. is its ratio times σ, so their priors give σ the factor σ^count exp(−rate σ).
    log_factor : float
        The determinants, and the rest of the ratios' prior.
    """

    likelihood: Likelihood
    sd_count: int
    sd_rate: float
    log_factor: float

    def densities(self, given: Densities) -> Densities:
        """Return the priors with that factor on σ."""
        return _Tilted(**vars(given), sd_count=self.sd_count, sd_rate=self.sd_rate)


@dataclass(frozen=True)
class _Tilted(Densities):
    sd_count: int = 0
    sd_rate: float = 0.0

    def log_noise_factor(self, log_variance: float) -> float:
        return self.sd_count * log_variance / 2 - self.sd_rate * math.exp(log_variance / 2)


class MixedMarginal:
    """Marginal likelihoods on these rows, but for a constant that all models share."""

    def __init__(self, rows: MixedRows) -> None:
        self._rows, self._widths = rows, [term.values.shape[1] for term in rows.terms]
        sizes = np.multiply(rows.levels, self._widths)
        if (others := sizes.sum() - sizes.max()) > MAX_CROSSED_EFFECTS:
            raise DSSSError(
                f"A Bayes factor allows {MAX_CROSSED_EFFECTS:,} random effects beside those of "
                f"the largest term, and this model has {others:,}."
            )
        batch = rows.batch
        data, weighted = np.vstack([batch.Z, batch.y]), rows.matrix.T * batch.weights
        self._products = (data * batch.weights) @ data.T
        self._own, self._between = weighted @ rows.matrix, weighted @ data.T

    def estimate(
        self,
        given: Callable[[Relative, float, np.random.SeedSequence], float],
        learns_spike: bool,
        seed: np.random.SeedSequence,
        tol: float,
    ) -> Estimate:
        """Integrate ``given(relative, f, seed)``, the log of an unbiased marginal likelihood."""
        count = sum(width * (width + 1) // 2 for width in self._widths)

        def height(point: np.ndarray, seed: np.random.SeedSequence = seed) -> float:
            if abs(point).max() > _FARTHEST:
                return -1e300
            relative, logit = self._relative(point[:count]), point[count:]
            log_prior = np.sum(special.log_expit(logit) + special.log_expit(-logit))
            factor = float(np.prod(special.expit(logit)))
            return given(relative, factor, seed) + relative.log_factor + log_prior

        centre, root = _peak(height, count + learns_spike)
        generator, size = np.random.default_rng(seed.spawn(1)[0]), _FIRST_POINTS
        while True:
            points, log_densities = _quasi_random_t(centre, root, size, generator)
            flat = points.reshape(-1, len(centre))
            heights = list(map(height, flat, seed.spawn(len(flat))))
            weights = np.reshape(heights, log_densities.shape) - log_densities
            found = log_mean(special.logsumexp(weights, axis=1) - math.log(size))
            # So few replicates can agree by chance, so the first round only fits the proposal.
            if size >= _MOST_POINTS or (size > _FIRST_POINTS and found.se <= tol):
                return Estimate(float(found.value), float(found.se))
            shares = special.softmax(weights).ravel()
            trust = 1 / (1 + 3 * len(centre) * shares @ shares)
            mean = shares @ flat
            spread = ((flat - mean).T * shares) @ (flat - mean)
            centre = centre + trust * (mean - centre)
            root, size = np.linalg.cholesky(trust * spread + (1 - trust) * root @ root.T), 4 * size

    def _relative(self, point: np.ndarray) -> Relative:
        """Take for each term the logs of its ratios, then its partial correlations' atanh."""
        parts, numbers, rate, log_factor = [], iter(point), 0.0, 0.0
        for levels, width in zip(self._rows.levels, self._widths, strict=True):
            logs = np.fromiter(numbers, float, width)
            root, log_prior = _correlation_root(numbers, width)
            parts.append(sparse.kron(sparse.identity(levels), np.exp(logs)[:, None] * root))
            rate += np.exp(logs).sum() / SD_PRIOR_MEAN
            log_factor += logs.sum() + log_prior
        basis = sparse.block_diag(parts)
        precision = sparse.csc_array(basis.T @ self._own @ basis + sparse.identity(basis.shape[0]))
        factor = splu(precision, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        between = basis.T @ self._between
        answer = Answer(np.empty(0), products=self._products - between.T @ factor.solve(between))
        source = self._rows.source
        projected = GaussianSurrogate.of(source, source.columns(None), answer, np.empty(0))
        log_factor += np.log(projected.root.diagonal()).sum()
        log_factor -= np.log(abs(factor.U.diagonal())).sum() / 2
        return Relative(projected.likelihood, sum(self._widths), rate, log_factor)


def _correlation_root(numbers: Iterator[float], width: int) -> tuple[np.ndarray, float]:
    """Return a correlation matrix's factor, and the log density of LKJ(1) in those numbers."""
    root, log_prior = np.zeros((width, width)), 0.0
    for a in range(width):
        left = 1.0
        for b in range(a):
            number = next(numbers)
            root[a, b], left = left * math.tanh(number), left / math.cosh(number)
            log_prior -= (width - b) * math.log(math.cosh(number))
        root[a, a] = left
    return root, log_prior


def _peak(height: Callable[[np.ndarray], float], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return about where the height is greatest, and a root of its inverse curvature by axis."""
    simplex = np.vstack([np.zeros(count), -np.eye(count)])
    options = {"initial_simplex": simplex, "xatol": 0.5, "fatol": 0.1}
    found = optimize.minimize(
        lambda point: -height(point), simplex[0], method="Nelder-Mead", options=options
    )
    sds = np.ones(count)
    for j, axis in enumerate(np.eye(count)):
        for _ in range(2):
            step = sds[j] * axis
            fall = -2 * found.fun - height(found.x + step) - height(found.x - step)
            sds[j] /= math.sqrt(np.clip(fall, 0.5, 1e6))
    return found.x, np.diag(sds)


def _quasi_random_t(
    centre: np.ndarray, root: np.ndarray, size: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return independent sets of points from a product of t's, and their log densities."""
    sets = [stats.qmc.Sobol(len(centre), seed=generator).random(size) for _ in range(_REPLICATES)]
    z = stats.t.ppf(np.clip(sets, 1e-12, 1 - 1e-12), _TAIL_DF)
    log_densities = stats.t.logpdf(z, _TAIL_DF).sum(axis=-1) - np.log(root.diagonal()).sum()
    return centre + z @ root.T, log_densities
