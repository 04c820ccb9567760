"""The least-squares fit of the models next to one, which steers the search's last steps."""

from collections.abc import Iterable, Iterator, Sequence, Set

import numpy as np

from dsss.inference.base import Model
from dsss.model.blocks import Blocks
from dsss.model.likelihood import Likelihood
from dsss.sampling.sample import Sample

# Among many columns some always fit by chance, so only those that a posterior favours may enter.
_PLAUSIBLE = 0.25
_MOST_COORDINATES = 400
_MOST_SWAPS = 8
_RIDGE = 1e-7  # of a column's squares; outweighs the rounding in those that are dependent
_GAIN = 1e-6  # less may be rounding


class Neighbours:
    """Drops and swaps blocks by the residual variance, within heredity.

    Parameters
    ----------
    likelihood, blocks : Likelihood, Blocks
        The data or their surrogate, and what models are made of.
    parents : sequence or None
        The blocks that each block needs.
    samples : iterable of Sample
        The posteriors, whose likelier blocks may be swapped in.
    required : set of int
        The blocks that may not leave.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        blocks: Blocks,
        parents: Sequence[Sequence[int]] | None,
        samples: Iterable[Sample],
        required: Set[int] = frozenset(),
    ) -> None:
        self._data, self._blocks, self._required = likelihood, blocks, required
        self._parents = parents or [()] * len(blocks)
        peak = np.max([each.inclusion for each in samples], axis=0)
        ranking = np.argsort(-peak, kind="stable")[: np.count_nonzero(peak >= _PLAUSIBLE)]
        fits = np.cumsum(np.take(blocks.widths, ranking)) <= _MOST_COORDINATES
        self._plausible: list[int] = ranking[fits].tolist()

    def best(self, models: Sequence[Model]) -> Model:
        """Return the one with the least residual variance."""
        return min(models, key=self._variance)

    def descend(self, model: Model) -> Iterator[Model]:
        """Yield `model` after swaps, then the same with one block fewer, and so on."""
        if not self._is_in_reach(model):
            return
        pool = sorted({*model, *self._plausible})
        products = self._products(pool)
        ends = np.cumsum([self._blocks.widths[block] for block in pool])
        places = dict(zip(pool, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        while model:
            for swaps in range(_MOST_SWAPS + 1):
                swapped, dropped = self._step(model, products, places)
                if swapped == model or swaps == _MOST_SWAPS:
                    break
                model = swapped
            yield model
            model = dropped

    def _width(self, model: Sequence[int]) -> int:
        return sum(self._blocks.widths[block] for block in model)

    def _is_in_reach(self, model: Model) -> bool:
        """Tell whether least squares is cheap, and has the rows to be a fair guide."""
        return 0 < self._width(model) <= min(_MOST_COORDINATES, self._data.df / 2)

    def _variance(self, model: Model) -> float:
        if not self._is_in_reach(model):
            return np.inf
        products = self._products(model)
        cross = products[-1, :-1]
        rss = products[-1, -1] - cross @ np.linalg.solve(products[:-1, :-1], cross)
        return float(rss / (self._data.df - self._width(model)))

    def _products(self, model: Sequence[int]) -> np.ndarray:
        """Return the cross products of these blocks' columns, of length 1, and of y after them."""
        coordinates = self._blocks.coordinates(model)
        gram, cross = self._data.gram(coordinates), self._data.cross[coordinates]
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        gram, cross = gram / np.outer(norms, norms) + _RIDGE * np.eye(len(gram)), cross / norms
        return np.block([[gram, cross[:, None]], [cross, self._data.total]])

    def _step(
        self, model: Model, products: np.ndarray, places: dict[int, np.ndarray]
    ) -> tuple[Model, Model]:
        """Return the best model one swap away, or `model` itself, and the best with one fewer.

        The latter is empty if none may leave.
        """
        inside = np.concatenate([places[block] for block in model])
        root = np.linalg.inv(np.linalg.cholesky(products[np.ix_(inside, inside)]))
        along = root @ products[inside]
        left, slopes = products - along.T @ along, root.T @ along
        df = self._data.df - len(inside)
        swaps, drops = [(left[-1, -1] / df - _GAIN * products[-1, -1] / df, model)], []
        needed = {parent for block in model for parent in self._parents[block]}
        for member in set(model) - needed - self._required:
            rest, own = set(model) - {member}, np.searchsorted(inside, places[member])
            # What the member alone explains of every column, which comes back once it is gone.
            spread = np.linalg.qr(root[:, own]).R
            freed = np.linalg.solve(spread.T, slopes[own])
            cross = left[-1] + freed[:, -1] @ freed
            squares = np.maximum(left.diagonal() + (freed**2).sum(axis=0), _RIDGE)
            drops.append((cross[-1] / (df + len(own)), tuple(sorted(rest))))
            for outsider in self._plausible:
                at = places[outsider]
                if outsider in model or not rest.issuperset(self._parents[outsider]):
                    continue
                if len(at) == 1:
                    gain = cross[at[0]] ** 2 / squares[at[0]]
                else:
                    gram = left[np.ix_(at, at)] + freed[:, at].T @ freed[:, at]
                    gain = cross[at] @ np.linalg.solve(gram, cross[at])
                spare = df + len(own) - len(at)
                if spare >= self._data.df / 2 and (cross[-1] - gain) / spare < swaps[0][0]:
                    swaps.append(((cross[-1] - gain) / spare, tuple(sorted({*rest, outsider}))))
        return min(swaps)[1], min(drops, default=(0, ()))[1]
