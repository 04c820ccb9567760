"""The marginal likelihood of one model, visited or not."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from dsss._util.errors import DSSSError
from dsss.evidence.integral import Estimate, Region, add, log_two_tails
from dsss.evidence.sites import BOTH_TAILS, INSIDE, Integrand, Sites, fit_sites
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities

MAX_COLUMNS = 4000
QUADRATURE_ERROR = 1e-3

_FIRST_DRAWS = 128
_PINNED = math.log(0.05)  # a slab this unlikely to clear its bound unaided needs a site
_RIVAL = 12.0  # in logs: signs this far below the best ones are not counted


def coefficients_needed(width: int, size: int, densities: Densities) -> int:
    """Return how many coefficients the integral of a model of this size runs over."""
    return width if densities.spike_variance else size


class Marginal:
    """A model's marginal likelihood, in `estimate`, which `refine` makes more precise."""

    def __init__(
        self,
        likelihood: Likelihood,
        densities: Densities,
        model: Sequence[int],
        seed: np.random.SeedSequence,
    ) -> None:
        width = coefficients_needed(likelihood.width, len(model), densities)
        if width > MAX_COLUMNS:
            raise DSSSError(
                f"This Bayes factor is an integral over {width:,} coefficients, past the limit of "
                f"{MAX_COLUMNS:,}. At delta 0, only the model's own columns count."
            )
        slabs = np.asarray(model, dtype=np.intp)
        spikes = np.setdiff1d(np.arange(likelihood.width), slabs)[: width - len(slabs)]
        order = np.concatenate([spikes, slabs])
        integrand = Integrand(
            likelihood.gram(order),
            likelihood.cross[order],
            likelihood.total,
            likelihood.df,
            len(spikes),
            densities,
        )
        self._generator = np.random.default_rng(seed)
        self._regions = _regions(integrand, self._generator)
        self._most_draws = int(np.clip(2e8 / (width + 1) / (width + 400), 512, 50_000))
        self._draws = _FIRST_DRAWS
        self.estimate = self._integrate()

    def refine(self, tol: float) -> Estimate:
        """Draw afresh, and more, until the error is within `tol` or the work is too much."""
        while self.estimate.se > tol and self._draws < self._most_draws:
            growth = np.clip(1.5 * (self.estimate.se / tol) ** 2, 2, 64)
            self._draws = min(int(self._draws * growth), self._most_draws)
            self.estimate = self._integrate()
        return self.estimate

    def _integrate(self) -> Estimate:
        total = add(region.integrate(self._draws, self._generator) for region in self._regions)
        return Estimate(total.value, math.hypot(total.se, QUADRATURE_ERROR))


def _regions(integrand: Integrand, generator: np.random.Generator) -> list[Region]:
    """Split the integral by the signs of the slabs that the data would put inside their bounds.

    Each choice of those signs is a mode of its own, which one set of sites could not cover.
    """
    sides = np.where(np.arange(len(integrand.cross)) < integrand.spikes, INSIDE, BOTH_TAILS)
    sites = fit_sites(integrand, sides)
    # Holding one slab at its bound can pull another inside its own.
    while (pinned := _newly_pinned(integrand, sides, sites)).any():
        sides = np.where(pinned, np.where(sites.mean < 0, -1, 1), sides)
        sites = fit_sites(integrand, sides, sites)
    signed = np.flatnonzero(np.abs(sides) == 1)
    if not len(signed):
        return [Region(integrand, sides, sites)]

    def region_of(signs: Sequence[int]) -> Region:
        chosen = sides.copy()
        chosen[signed] = signs
        return Region(integrand, chosen, fit_sites(integrand, chosen, sites))

    budget = int(np.clip(3e10 / len(sides) ** 3, 4, 256))
    first = tuple(sides[signed].tolist())
    waiting = [first, tuple(-sign for sign in first)]
    if 2 ** len(signed) <= min(budget, 64):
        waiting = list(product((1, -1), repeat=len(signed)))
    scores: dict[tuple[int, ...], float] = {}
    regions: dict[tuple[int, ...], Region] = {}
    while waiting and len(scores) < budget:
        signs = waiting.pop(0)
        region = regions[signs] = region_of(signs)
        scores[signs] = region.at_noise(math.log(region.sites.noise_variance), 32, generator).value
        floor = max(scores.values()) - _RIVAL
        rivals = sorted((s for s in scores if scores[s] > floor), key=scores.__getitem__)[::-1]
        if not waiting:
            flips = ((*s[:j], -s[j], *s[j + 1 :]) for s in rivals for j in range(len(s)))
            waiting = [s for s in dict.fromkeys(flips) if s not in scores][: len(signed)]
    if not waiting:
        return [regions[signs] for signs in rivals]

    # Too many modes to list: the sampler chooses every sign that was not found settled.
    best = rivals[0]
    settled = [
        all(signs[j] == best[j] for signs in rivals)
        and (*best[:j], -best[j], *best[j + 1 :]) in scores
        for j in range(len(best))
    ]
    return [region_of(np.where(settled, best, BOTH_TAILS).tolist())]


def _newly_pinned(integrand: Integrand, sides: np.ndarray, sites: Sites) -> np.ndarray:
    outside = log_two_tails(sites.mean, np.sqrt(sites.variance), integrand.densities.slab_bound)
    return (sides == BOTH_TAILS) & (outside < _PINNED)
