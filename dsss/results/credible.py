"""Credible sets: small groups of correlated blocks, of which at least one is in the model."""

from typing import NamedTuple

import numpy as np

from dsss.model.correlation import Correlations
from dsss.model.problem import Problem
from dsss.results.record import FitRecord
from dsss.sampling.sample import Sample
from dsss.selection.diffuse import is_dense

LEVEL, MIN_CORRELATION = 0.95, 0.5
_MOST_SEEDS = 300
_RESTARTS = 3  # members of a set from which a smaller one is sought


class CredibleSet(NamedTuple):
    """Block numbers, the likeliest first, with the probability that any of them is in."""

    members: tuple[int, ...]
    probability: float
    min_correlation: float


def credible_sets(
    problem: Problem, sample: Sample, level: float = LEVEL, min_correlation: float = MIN_CORRELATION
) -> list[CredibleSet]:
    """Return sets that do not overlap, the smallest first, then the most probable."""
    alone = sample.inclusion >= level
    sets = [CredibleSet((int(j),), float(sample.inclusion[j]), 1.0) for j in np.flatnonzero(alone)]
    if not is_dense(problem, sample):  # or else any few blocks would make a set
        sets += _Search(problem, sample, ~alone, level, min_correlation).sets()
    return sorted(sets, key=lambda found: (len(found.members), -found.probability))


def sets_to_show(record: FitRecord) -> tuple[float, list[CredibleSet]] | None:
    """Return the δ with the most sets of several members, and its sets; None if no δ has one.

    A weak signal has no set at a large δ, and the table of inclusion hides it at every δ. Ties go
    to the selected δ, and then to the smallest.
    """
    problem, _, path = record
    deltas = dict.fromkeys([path.chosen.delta, *sorted(path.samples)])
    sets = {delta: credible_sets(problem, path.samples[delta]) for delta in deltas}
    shared = {delta: sum(len(each.members) > 1 for each in sets[delta]) for delta in deltas}
    shown = max(deltas, key=shared.__getitem__)
    return (shown, sets[shown]) if shared[shown] else None


class _Search:
    """A greedy search among the `eligible` blocks that the chains drew, counted by position."""

    def __init__(
        self, problem: Problem, sample: Sample, eligible: np.ndarray, level: float, least: float
    ) -> None:
        models = sample.draws.models()
        draw = np.repeat(np.arange(len(models.sizes)), models.sizes)
        is_kept = eligible[models.members]
        # One entry for each time that a block is in a draw.
        self._draw = draw[is_kept]
        self._blocks, self._place = np.unique(models.members[is_kept], return_inverse=True)
        self._draws, self._level, self._least = len(models.sizes), level, least
        self._counts = np.bincount(self._place)
        self._inclusion = sample.inclusion[self._blocks]
        self._correlations = Correlations(problem.likelihood, problem.blocks, self._blocks)
        self._free = np.ones(len(self._blocks), bool)

    def sets(self) -> list[CredibleSet]:
        """Grow a set from each likely block in turn, unless an earlier set took it."""
        found = []
        seeds = np.argsort(-self._inclusion, kind="stable")[:_MOST_SEEDS].tolist()
        self._correlations.prepare(seeds)
        for seed in seeds:
            if not self._free[seed] or not (members := self._grow(seed)):
                continue
            others = [place for place in members if place != seed][:_RESTARTS]
            rivals = [members, *filter(None, map(self._grow, others))]
            members = min(rivals, key=lambda each: (len(each), -self._probability(each)))
            self._free[members] = False
            least = min(self._correlations.row(place)[members].min() for place in members)
            blocks = tuple(self._blocks[members].tolist())
            found.append(CredibleSet(blocks, self._probability(members), float(least)))
        return found

    def _grow(self, seed: int) -> list[int]:
        """Add the block that is in most of the draws still missed. Empty on failure."""
        members, allowed = [seed], self._free & (self._correlations.row(seed) >= self._least)
        if self._counts @ allowed / self._draws < self._level:
            return []
        draw, place = self._draw, self._place
        is_hit = np.zeros(self._draws, bool)
        while True:
            is_hit[draw[place == members[-1]]] = True
            # All the sweeps put the seed alone below the level, whatever these draws say.
            if is_hit.mean() >= self._level and len(members) > 1:
                return self._prune(members)
            allowed &= self._correlations.row(members[-1]) >= self._least
            is_open = allowed[place] & ~is_hit[draw]
            draw, place = draw[is_open], place[is_open]
            within_reach = is_hit.copy()
            within_reach[draw] = True
            if not len(draw) or within_reach.mean() < self._level:
                return []
            gains = np.bincount(place, minlength=len(allowed))
            members.append(int(np.argmax(gains + self._inclusion / 2)))

    def _prune(self, members: list[int]) -> list[int]:
        """Drop the members that later ones made needless, and put the likeliest first."""
        members = sorted(members, key=lambda place: -self._inclusion[place])
        is_own = np.isin(self._place, members)
        draw, place = self._draw[is_own], self._place[is_own]
        hits = np.bincount(draw, minlength=self._draws)
        for member in members[::-1]:
            without = hits - np.bincount(draw[place == member], minlength=self._draws)
            if len(members) > 2 and np.mean(without > 0) >= self._level:
                members.remove(member)
                hits = without
        return members

    def _probability(self, members: list[int]) -> float:
        return len(np.unique(self._draw[np.isin(self._place, members)])) / self._draws
