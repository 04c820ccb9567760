"""Weighted draws from a normal likelihood times the truncated priors of one model's blocks.

The blocks are drawn one after another from their truncated conditionals. For each truncation still
to come, a Gaussian site stands in, and is divided out when its turn comes: poor sites cost
precision, and never bias.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from dsss.evidence.block_sites import Sites, Truncations, fit_sites
from dsss.kernels.draws.ball import draw_weighted, log_chi2_head, log_chi2_tail
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood


class TruncatedGaussian:
    """The posterior of a model's coefficients, given the noise's variance and the slab's.

    Attributes
    ----------
    order : ndarray
        Where in the given likelihood each coordinate of `data`, `gram` and the draws belongs.
    """

    def __init__(self, likelihood: Likelihood, blocks: BlockPriors, model: Sequence[int]) -> None:
        # The slabs come last, and so are drawn first: they are the harder to place.
        spikes = sorted(set(range(len(blocks.densities))) - set(model))
        self.order = np.concatenate([blocks.coordinates(spikes), blocks.coordinates(model)])
        self.data, self._blocks = likelihood.subset(self.order), blocks.subset([*spikes, *model])
        self.gram = self.data.gram(np.arange(len(self.order)))
        inside = np.arange(len(blocks.densities)) < len(spikes)
        radii = [
            each.spike_bound if is_spike else each.slab_bound
            for each, is_spike in zip(self._blocks.densities, inside, strict=True)
        ]
        self.truncations = Truncations(
            self._blocks.leads, self._blocks.widths, np.array(radii), inside
        )

    def untruncated(self, noise: float, slab: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the untruncated posterior's precision and shift, and the prior's precisions."""
        own = np.array([each.spike_variance for each in self._blocks.densities])
        ridge = np.repeat(1 / np.where(self.truncations.inside, own, slab), self.truncations.widths)
        ridge = np.maximum(ridge, 1e-13 * self.data.squares.max() / noise)
        return self.gram / noise + np.diag(ridge), self.data.cross / noise, ridge

    def sites(self, noise: float, slab: float, start: Sites | None) -> Sites:
        """Fit sites, from those of similar variances."""
        precision, shift, _ = self.untruncated(noise, slab)
        return fit_sites(precision, shift, self.truncations, start)

    def draw(
        self, noise: float, slab: float, sites: Sites, count: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return draws as rows, and the logs of weights that average to the integral.

        That is of the prior times the likelihood, taken as 1 where all coefficients are 0.
        """
        precision, shift, ridge = self.untruncated(noise, slab)
        spans = self.truncations.spans()
        for span, site in zip(spans, sites.precisions, strict=True):
            precision[span, span] += site
        lower = np.linalg.cholesky(precision)
        # Each block's columns hold its conditional centres, until its draws take their place.
        values = np.tile(solve_triangular(lower, shift + sites.shift, lower=True), (count, 1))
        log_weights = np.full(count, values[0] @ values[0] / 2 - self._log_normaliser(slab))
        for block in reversed(range(len(spans))):
            span = spans[block]
            root, centre = lower[span, span], values[:, span]
            spectrum, axes = np.linalg.eigh(root @ root.T - sites.precisions[block])
            # Other blocks' sites may leave this one's conditional improper, but for its bound.
            proper = np.maximum(spectrum, 1e-3 * ridge[span.start])
            drawn, found = draw_weighted(
                generator,
                (centre @ root.T - sites.shift[span]) @ axes,
                proper,
                self.truncations.radii[block],
                self.truncations.inside[block],
            )
            log_weights += found + (drawn**2 @ (proper - spectrum) - (centre**2).sum(axis=1)) / 2
            values[:, span] = drawn @ axes.T
            values[:, : span.start] -= values[:, span] @ lower[span, : span.start]
        return values, log_weights

    def _log_normaliser(self, slab: float) -> float:
        total = 0.0
        for each, is_spike in zip(self._blocks.densities, self.truncations.inside, strict=True):
            if is_spike:
                total += each.width * math.log(each.spike_variance) / 2
                total += log_chi2_head(each.width, each.spike_bound**2 / each.spike_variance)
            else:
                total += each.width * math.log(slab) / 2
                total += log_chi2_tail(each.width, each.slab_bound**2 / slab)
        return total
