"""The marginal likelihood of a model whose blocks are wide, or have cuts of their own.

The two variances are summed over a grid. At each node the blocks are drawn one after another from
their cut conditionals, by importance sampling. For each cut that is still to come, a Gaussian site
stands in, and is divided out when its turn comes: poor sites cost precision, and never bias.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from dsss.errors import DSSSError
from dsss.inference.evidence.block_sites import Cuts, Sites, fit_sites
from dsss.inference.evidence.integral import Estimate, add, log_variance_prior, trapezoid_step
from dsss.inference.evidence.marginal import QUADRATURE_ERROR
from dsss.kernels.draws.ball import draw_weighted, log_chi2_head, log_chi2_tail
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood

MAX_COORDINATES = 600

_NEGLIGIBLE = 8.0  # in logs, below the largest node
_MOST_NODES = 5000
_FIRST_DRAWS, _FEWEST_DRAWS = 128, 8

_Place = tuple[int, int]


class _Node(NamedTuple):
    sites: Sites
    estimate: Estimate


class BlockMarginal:
    """A model's marginal likelihood, in `estimate`, which `refine` makes more precise."""

    def __init__(
        self,
        likelihood: Likelihood,
        blocks: BlockPriors,
        model: Sequence[int],
        seed: np.random.SeedSequence,
    ) -> None:
        if likelihood.width > MAX_COORDINATES:
            raise DSSSError(
                f"This Bayes factor is an integral over {likelihood.width:,} coefficients, past "
                f"the limit of {MAX_COORDINATES:,} for wide terms and thresholds. At delta 0, only "
                "the model's own columns count."
            )
        # The slabs come last, and so are drawn first: they are the harder to place.
        spikes = sorted(set(range(len(blocks.densities))) - set(model))
        order = np.concatenate([blocks.coordinates(spikes), blocks.coordinates(model)])
        self._data, self._blocks = likelihood.subset(order), blocks.subset([*spikes, *model])
        self._gram = self._data.gram(np.arange(len(order)))
        self._shared, self._spikes = blocks.densities[0], len(spikes)
        inside = np.arange(len(blocks.densities)) < len(spikes)
        radii = [
            each.spike_cut if is_spike else each.slab_cut
            for each, is_spike in zip(self._blocks.densities, inside, strict=True)
        ]
        self._cuts = Cuts(self._blocks.leads, self._blocks.widths, np.array(radii), inside)
        self._generator = np.random.default_rng(seed)
        self._steps = (
            trapezoid_step(self._shared.noise_df + likelihood.df),
            trapezoid_step(self._shared.slab_df + self._cuts.widths[~inside].sum()),
        )
        self._centre = self._find_centre()
        self._most_draws = int(np.clip(1e8 / len(order) / (len(order) + 400), 512, 20_000))
        self._draws = _FIRST_DRAWS
        self._nodes = self._explore()
        # Fresh draws, so that the luck that chose the nodes is not counted.
        self.estimate = self._integrate()

    def refine(self, tol: float) -> Estimate:
        """Draw afresh, and more, until the error is within `tol` or the work is too much."""
        while self.estimate.se > tol and self._draws < self._most_draws:
            growth = np.clip(1.5 * (self.estimate.se / tol) ** 2, 2, 64)
            self._draws = min(int(self._draws * growth), self._most_draws)
            self.estimate = self._integrate()
        return self.estimate

    def _gaussian(self, noise: float, slab: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the uncut posterior's precision and shift, and the prior's precisions."""
        own = np.array([each.spike_variance for each in self._blocks.densities])
        ridge = np.repeat(1 / np.where(self._cuts.inside, own, slab), self._cuts.widths)
        ridge = np.maximum(ridge, 1e-13 * self._data.squares.max() / noise)
        return self._gram / noise + np.diag(ridge), self._data.cross / noise, ridge

    def _find_centre(self) -> tuple[float, float]:
        """Return the logs of variances near the posterior's mode."""
        shared, data = self._shared, self._data
        in_slab = np.repeat(~self._cuts.inside, self._cuts.widths)
        noise_squares = shared.noise_df * shared.noise_scale
        noise = (noise_squares + data.total / 4) / (shared.noise_df + data.df)
        slab = max(shared.slab_scale, data.total / max(data.squares.min(), 1e-12 * data.total))
        sites = None
        for _ in range(12):
            precision, shift, ridge = self._gaussian(noise, slab)
            sites = fit_sites(precision, shift, self._cuts, sites)
            fitted = (1 - ridge * sites.variance).clip(0, 1)
            rss = max(data.total - sites.mean @ (2 * data.cross - self._gram @ sites.mean), 0)
            noise = (noise_squares + rss) / (shared.noise_df + max(data.df - fitted.sum(), 0))
            slab = (shared.slab_df * shared.slab_scale + np.sum(sites.mean[in_slab] ** 2)) / (
                shared.slab_df + fitted[in_slab].sum()
            )
        return math.log(noise), math.log(slab)

    def _variances(self, place: _Place) -> np.ndarray:
        return np.exp(np.add(self._centre, np.multiply(place, self._steps)))

    def _explore(self) -> dict[_Place, _Node]:
        """Spread over the grid from its centre, the best nodes first, while they count."""
        nodes: dict[_Place, _Node] = {}

        def visit(place: _Place, start: Sites | None) -> None:
            precision, shift, _ = self._gaussian(*self._variances(place))
            sites = fit_sites(precision, shift, self._cuts, start)
            nodes[place] = _Node(sites, self._at(place, sites, 2 * _FEWEST_DRAWS))
            waiting.append(place)

        waiting: list[_Place] = []
        visit((0, 0), None)
        best = nodes[0, 0].estimate.value
        while waiting and len(nodes) < _MOST_NODES:
            waiting.sort(key=lambda place: nodes[place].estimate.value)
            row, column = place = waiting.pop()
            best = max(best, nodes[place].estimate.value)
            if not nodes[place].estimate.value > best - _NEGLIGIBLE:
                break
            for near in (
                (row - 1, column),
                (row + 1, column),
                (row, column - 1),
                (row, column + 1),
            ):
                if near not in nodes and abs(near[1] * self._steps[1]) < 200:
                    visit(near, nodes[place].sites)
        return nodes

    def _integrate(self) -> Estimate:
        best = max(node.estimate.value for node in self._nodes.values())
        total = add(
            self._at(place, sites, max(int(self._draws * math.exp(value - best)), _FEWEST_DRAWS))
            for place, (sites, (value, _)) in self._nodes.items()
            if value > best - 2 * _NEGLIGIBLE
        )
        area = math.log(math.prod(self._steps))
        return Estimate(total.value + area, math.hypot(total.se, QUADRATURE_ERROR))

    def _log_constants(self, noise: float, slab: float) -> float:
        """Return the priors of the variances' logs, and the normalisers of all else."""
        shared, data = self._shared, self._data
        total = (
            log_variance_prior(np.log(noise), shared.noise_df, shared.noise_scale)
            + log_variance_prior(np.log(slab), shared.slab_df, shared.slab_scale)
            - (data.df * math.log(2 * math.pi * noise) + data.total / noise) / 2
        )
        for block, each in enumerate(self._blocks.densities):
            if block >= self._spikes:
                total -= each.width * math.log(slab) / 2
                total -= log_chi2_tail(each.width, each.slab_cut**2 / slab)
            else:
                total -= each.width * math.log(each.spike_variance) / 2
                total -= log_chi2_head(each.width, each.spike_cut**2 / each.spike_variance)
        return float(total)

    def _at(self, place: _Place, sites: Sites, draws: int) -> Estimate:
        """Integrate over the coefficients at one node."""
        noise, slab = self._variances(place)
        precision, shift, ridge = self._gaussian(noise, slab)
        spans = self._cuts.spans()
        for span, site in zip(spans, sites.precisions, strict=True):
            precision[span, span] += site
        lower = np.linalg.cholesky(precision)
        centres = np.tile(solve_triangular(lower, shift + sites.shift, lower=True), (draws, 1))
        log_weights = np.full(draws, self._log_constants(noise, slab))
        log_weights += centres[0] @ centres[0] / 2
        for block in reversed(range(len(spans))):
            span = spans[block]
            root, centre = lower[span, span], centres[:, span]
            values, axes = np.linalg.eigh(root @ root.T - sites.precisions[block])
            # Other blocks' sites may leave this one's conditional improper, but for its cut.
            proper = np.maximum(values, 1e-3 * ridge[span.start])
            drawn, found = draw_weighted(
                self._generator,
                (centre @ root.T - sites.shift[span]) @ axes,
                proper,
                self._cuts.radii[block],
                self._cuts.inside[block],
            )
            log_weights += found + (drawn**2 @ (proper - values) - (centre**2).sum(axis=1)) / 2
            centres[:, : span.start] -= (drawn @ axes.T) @ lower[span, : span.start]
        peak = log_weights.max()
        if peak == -math.inf:
            return Estimate(-1e300, 1.0)
        weights = np.exp(log_weights - peak)
        error = weights.std(ddof=1) / weights.mean() / math.sqrt(draws)
        return Estimate(peak + math.log(weights.mean()), error)
