"""A proposal for all of a family's parameters, at one value of the slab's variance.

A Gaussian surrogate for the likelihood has light tails, so the proposal mixes several powers of it.
Each draw is weighed against the whole mixture (Veach's balance heuristic), which bounds the weights
wherever any one power covers the truth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from dsss.evidence.block_sites import Sites
from dsss.evidence.integral import Estimate, add, log_mean
from dsss.evidence.truncated_gaussian import TruncatedGaussian
from dsss.model.blocks import BlockPriors
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.joint import JointExpansion

# Each power of the surrogate, and its share of the draws.
Mixture = Sequence[tuple[float, float]]

_PARAMETER_DF = 6
_FEWEST = 4


class Proposed(NamedTuple):
    """Draws of a proposal, and the logs of weights that still lack the likelihood and its prior.

    `sizes` counts the draws of each power, and `errors` is what its integral's own error adds.
    """

    thetas: np.ndarray
    parameters: np.ndarray
    log_weights: np.ndarray
    sizes: np.ndarray
    errors: np.ndarray

    def total(self, log_weights: np.ndarray) -> Estimate:
        """Return the sum of the completed weights."""
        means = map(log_mean, np.split(log_weights, self.sizes.cumsum()[:-1]))
        return add(
            Estimate(mean.value + math.log(size), math.hypot(mean.se, error))
            for mean, size, error in zip(means, self.sizes, self.errors, strict=True)
        )


@dataclass
class Node:
    """The proposal.

    Attributes
    ----------
    log_slab : float
        The log of the slab's variance.
    spread : ndarray
        Two rows: the centres and scales of Student proposals for the family's other parameters.
    joint : JointExpansion or None
        Where those follow the coefficients: it moves the centres, and its root sets the scales.
    """

    blocks: BlockPriors
    model: Sequence[int]
    log_slab: float
    surrogate: GaussianSurrogate
    spread: np.ndarray
    joint: JointExpansion | None = None
    value: float = -math.inf
    _sites: dict[float, Sites] = field(default_factory=dict)

    def moved(self, step: float) -> "Node":
        """Return a first guess at a neighbour."""
        return replace(self, log_slab=self.log_slab + step, _sites=dict(self._sites))

    def draw(
        self, mixture: Mixture, count: int, spare: int, generator: np.random.Generator
    ) -> Proposed:
        """Pick about `count` draws from `spare` times as many: the likelihood is dear, they not."""
        powers, shares = np.transpose(mixture)
        sizes = np.maximum(shares * count, _FEWEST).astype(int)
        picked, totals = [], []
        for power, size in zip(powers, sizes, strict=True):
            thetas, log_weights = self._tempered(power, spare * size, generator)
            picked.append(thetas[resample(log_weights, size, generator)])
            totals.append(log_mean(log_weights))
        thetas, (values, errors) = np.concatenate(picked), np.transpose(totals)
        mixed = np.outer(self.surrogate.log_likelihood(thetas), powers) + np.log(sizes) - values
        centres, scales = self.spread
        t = generator.standard_t(_PARAMETER_DF, (len(thetas), len(centres))).clip(-50, 50)
        parameters, log_weights = centres + scales * t, -special.logsumexp(mixed, axis=1)
        if self.joint is not None:
            errors_given = linalg.solve_triangular(self.joint.root.T, t.T).T
            parameters = centres + self.joint.shift(thetas) + errors_given
            scales = 1 / self.joint.root.diagonal()
        if t.size:
            log_weights -= np.sum(stats.t.logpdf(t, _PARAMETER_DF) - np.log(scales), axis=1)
        return Proposed(thetas, parameters, log_weights, sizes, errors)

    def normal_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the precision and shift of the prior, with the last sites for the truncation."""
        width = self.surrogate.likelihood.width
        if not width:
            return np.empty((0, 0)), np.empty(0)
        given, sites = (
            TruncatedGaussian(self.surrogate.likelihood, self.blocks, self.model),
            self._sites[1],
        )
        precision = np.diag(given.untruncated(1, math.exp(self.log_slab))[2])
        precision += linalg.block_diag(*sites.precisions)
        back = given.order.argsort()
        return precision[np.ix_(back, back)], sites.shift[back]

    def _tempered(
        self, power: float, count: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return weighted draws from the prior times a power of the surrogate."""
        surrogate, slab = self.surrogate, math.exp(self.log_slab)
        beta, log_weights = np.empty((count, surrogate.likelihood.width)), np.zeros(count)
        if beta.size:
            given = TruncatedGaussian(surrogate.likelihood, self.blocks, self.model)
            self._sites[power] = sites = given.sites(1 / power, slab, self._sites.get(power))
            beta[:, given.order], log_weights = given.draw(1 / power, slab, sites, count, generator)
        unpenalised = len(surrogate.base)
        log_weights += (
            np.linalg.slogdet(surrogate.root)[1] + unpenalised * math.log(math.tau / power) / 2
        )
        z = generator.standard_normal((count, unpenalised)) / math.sqrt(power)
        return surrogate.complete(beta, z), log_weights


def resample(log_weights: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return the positions of draws picked at even steps through their weights."""
    evenly = (np.arange(count) + generator.random()) / count
    return np.searchsorted(np.cumsum(special.softmax(log_weights.clip(-1e300)))[:-1], evenly)
