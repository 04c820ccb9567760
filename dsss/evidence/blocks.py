"""The marginal likelihood of a model whose blocks are wide, or have bounds of their own.

The two variances are summed over a grid, and at each node the coefficients by importance sampling.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss.evidence.block_sites import Sites, fit_sites
from dsss.evidence.integral import (
    Estimate,
    add,
    log_mean,
    log_variance_prior,
    trapezoid_step,
)
from dsss.evidence.marginal import QUADRATURE_ERROR
from dsss.evidence.truncated_gaussian import TruncatedGaussian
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
        self._given, self._shared = (
            TruncatedGaussian(likelihood, blocks, model),
            blocks.densities[0],
        )
        self._generator = np.random.default_rng(seed)
        self._steps = (
            trapezoid_step(self._shared.noise_df + likelihood.df),
            trapezoid_step(self._shared.slab_df + len(blocks.coordinates(model))),
        )
        self._centre = self._find_centre()
        self._most_draws = int(
            np.clip(1e8 / likelihood.width / (likelihood.width + 400), 512, 20_000)
        )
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

    def _find_centre(self) -> tuple[float, float]:
        """Return the logs of variances near the posterior's mode."""
        shared, given = self._shared, self._given
        data, in_slab = given.data, np.repeat(~given.truncations.inside, given.truncations.widths)
        noise_squares = shared.noise_df * shared.noise_scale
        noise = (noise_squares + data.total / 4) / (shared.noise_df + data.df)
        slab = max(shared.slab_scale, data.total / max(data.squares.min(), 1e-12 * data.total))
        sites = None
        for _ in range(12):
            precision, shift, ridge = given.untruncated(noise, slab)
            sites = fit_sites(precision, shift, given.truncations, sites)
            fitted = (1 - ridge * sites.variance).clip(0, 1)
            rss = max(data.total - sites.mean @ (2 * data.cross - given.gram @ sites.mean), 0)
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
            noise, slab = self._variances(place)
            sites = self._given.sites(noise, slab, start)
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

    def _at(self, place: _Place, sites: Sites, draws: int) -> Estimate:
        """Integrate over the coefficients at one node."""
        (noise, slab), shared, data = self._variances(place), self._shared, self._given.data
        _, log_weights = self._given.draw(noise, slab, sites, draws, self._generator)
        return log_mean(
            log_weights
            + log_variance_prior(np.log(noise), shared.noise_df, shared.noise_scale)
            + shared.log_noise_factor(math.log(noise))
            + log_variance_prior(np.log(slab), shared.slab_df, shared.slab_scale)
            - (data.df * math.log(2 * math.pi * noise) + data.total / noise) / 2
        )
