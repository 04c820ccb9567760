"""The models that candidates="search" weighs, and the limit that it holds them to."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence, Set
from itertools import islice
from typing import NamedTuple

import numpy as np

from dsss.inference.base import Model
from dsss.model.blocks import Blocks
from dsss.sampling.sample import Sample
from dsss.selection.neighbours import Neighbours

MOST_PROBABLE = 10
EMPTY_SHARE = 0.2  # of the empty model's increase, which is the most that the limit may be
_EMPTY_REFUTED = 0.05
_LEAST_INCLUSION = 0.001  # further down, a ranking is noise
_STARTS, _MOST_DROPS = 3, 16
_CHEAP = 64  # coordinates; a refit's cost grows as their cube


def search_limit(limit: float, average: Sample, empty_increase: float) -> float:
    """Tighten `limit` where all blocks together explain so little that no blocks would pass."""
    if visit_shares(average).get((), 0.0) >= _EMPTY_REFUTED or empty_increase <= 0:
        return limit
    return min(limit, EMPTY_SHARE * empty_increase)


def visit_shares(posterior: Sample) -> dict[Model, float]:
    """Return the probability of each model that the chains kept a count of."""
    return dict(zip(posterior.models, posterior.model_probability.tolist(), strict=True))


class Nested(NamedTuple):
    """The models made of the first blocks of one ranking, from the empty one up."""

    order: list[int]
    sizes: list[int]

    @classmethod
    def of(
        cls,
        posterior: Sample,
        blocks: Blocks,
        parents: Sequence[Sequence[int]] | None,
        most_coordinates: float,
    ) -> "Nested":
        """Rank the blocks by inclusion, each behind its parents."""
        strength = np.abs(blocks.sizes(posterior.coefficients, range(len(blocks))))
        # Many blocks can be all but certain, and then the larger effect goes first.
        ranking = np.lexsort((-strength, -posterior.inclusion.round(3)))
        order: dict[int, None] = {}
        sizes, coordinates = [0], 0
        for block in ranking[posterior.inclusion[ranking] >= _LEAST_INCLUSION].tolist():
            waiting = [block]
            while waiting:
                if (each := waiting.pop()) not in order:
                    order[each] = None
                    coordinates += blocks.widths[each]
                    waiting += parents[each] if parents else ()
            if coordinates > most_coordinates:
                break
            if len(order) > sizes[-1]:
                sizes.append(len(order))
        return cls(list(order), sizes)

    def first(self, size: int) -> Model:
        """Return the model of this size."""
        return tuple(sorted(self.order[:size]))


class Search:
    """Offers each δ's candidates, and passes over the large ones that could not be selected.

    Parameters
    ----------
    blocks : Blocks
        What models are made of.
    is_within : callable
        Whether a model's increase is below the limit.
    neighbours : Neighbours or None
        Steers the steps from the smallest model that the posteriors offer. None takes none.
    required, keep
        The blocks that the selected model must hold, and the δ that offers them as a model.
    """

    def __init__(
        self,
        blocks: Blocks,
        is_within: Callable[[Model], bool],
        neighbours: Neighbours | None = None,
        required: Set[int] = frozenset(),
        keep: float | None = None,
    ) -> None:
        self._blocks, self._neighbours = blocks, neighbours
        self._is_within = lambda model: required <= set(model) and is_within(model)
        self._least, self._keep = tuple(sorted(required)), keep
        self._tried: set[Model] = set()
        self._smallest = len(blocks)  # no larger model can be selected, if any is within the limit

    def offers(
        self, samples: Mapping[float, Sample], rankings: Mapping[float, Nested]
    ) -> dict[float, list[Model]]:
        """Return the models tried at each δ: the most probable, then the nested ones by size."""
        if self._keep is not None:
            self._try(self._least)
        for nested in rankings.values():
            self._ascend(nested)
        probable = {delta: each.models[:MOST_PROBABLE] for delta, each in samples.items()}
        for first, *others in probable.values():
            self._try(first)
            for model in others:
                if self._is_cheap(model) or len(model) <= self._smallest:
                    self._try(model)
        # A model counts at every δ that offers it, whichever of them led to its refit.
        sizes = {len(model) for model in self._tried}
        offered = {
            delta: [*probable[delta], *(nested.first(k) for k in nested.sizes if k in sizes)]
            for delta, nested in rankings.items()
        }
        if self._keep is not None:
            offered[self._keep].append(self._least)
        self._refine(offered)
        return {
            delta: [model for model in dict.fromkeys(models) if model in self._tried]
            for delta, models in offered.items()
        }

    def _refine(self, offered: dict[float, list[Model]]) -> None:
        """Swap and drop blocks while the limit holds, since a ranking ignores their overlap."""
        if self._neighbours is None:
            return
        within = list(filter(self._is_within, sorted(self._tried)))
        # Starts of several sizes reach models that are more than one swap apart.
        by_size = [[m for m in within if len(m) == self._smallest + k] for k in range(_STARTS)]
        starts = [self._neighbours.best(models) for models in by_size if models]
        owners = [max(d for d, models in offered.items() if start in models) for start in starts]
        for start, delta in zip(starts, owners, strict=True):
            for model in islice(self._neighbours.descend(start), _MOST_DROPS + 1):
                if len(model) <= self._smallest:
                    offered[delta].append(model)
                    if not self._try(model) and len(model) < self._smallest:
                        break

    def _ascend(self, nested: Nested) -> None:
        """Weigh the cheap models one by one, and bisect among the rest."""
        for place, size in enumerate(nested.sizes):
            if not self._is_cheap(model := nested.first(size)):
                self._bisect(nested, [k for k in nested.sizes[place:] if k <= self._smallest])
                return
            if size > 2 * self._smallest + 2:  # far enough for the plot to level off
                return
            self._try(model)

    def _bisect(self, nested: Nested, sizes: list[int]) -> None:
        def passes(size: int) -> bool:
            return self._try(nested.first(size))

        # Doubling first keeps the refits near the answer, and away from the largest models.
        low, high = 0, 1
        while high < len(sizes) and not passes(sizes[high - 1]):
            low, high = high, 2 * high
        bisect_left(sizes, True, low, min(high, len(sizes)), key=passes)

    def _try(self, model: Model) -> bool:
        self._tried.add(model)
        if is_within := self._is_within(model):
            self._smallest = min(self._smallest, len(model))
        return is_within

    def _is_cheap(self, model: Model) -> bool:
        return sum(self._blocks.widths[block] for block in model) <= _CHEAP
