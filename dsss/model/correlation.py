"""How much two blocks say the same, once the unpenalised columns are out."""

import numpy as np

from dsss.model.blocks import Blocks
from dsss.model.likelihood import Likelihood

_RANK_TOLERANCE = 1e-10


class Correlations:
    """Absolute correlations among some blocks. Between wide ones, the largest canonical one.

    `chosen` holds the blocks' numbers in ascending order, and `row` counts by position in it.
    """

    def __init__(self, likelihood: Likelihood, blocks: Blocks, chosen: np.ndarray) -> None:
        self._likelihood = likelihood
        self._coordinates = blocks.coordinates(chosen)
        self._widths = np.asarray(blocks.widths, np.intp)[chosen]
        self._starts = np.cumsum(self._widths) - self._widths
        self._rows: dict[int, np.ndarray] = {}
        squares = likelihood.squares[self._coordinates]
        self._scales = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=squares > 0)
        self._whiteners = {
            place: _whitener(likelihood.gram(self._coordinates[self._span(place)]))
            for place in np.flatnonzero(self._widths > 1).tolist()
        }

    def row(self, place: int) -> np.ndarray:
        """Return one block's correlation with each."""
        if place not in self._rows:
            self.prepare([place])
        return self._rows[place]

    def prepare(self, places: list[int]) -> None:
        """Compute these blocks' rows in one pass over the data."""
        own = [self._coordinates[self._span(place)] for place in places]
        if not own:
            return
        products = self._likelihood.products(np.concatenate(own), self._coordinates)
        parts = np.split(products, np.cumsum(self._widths[places])[:-1])
        self._rows.update(zip(places, map(self._from_products, places, parts), strict=True))

    def _from_products(self, place: int, products: np.ndarray) -> np.ndarray:
        products = self._whiteners.get(place, np.diag(self._scales[self._span(place)])) @ products
        row = np.linalg.norm(products * self._scales, axis=0)[self._starts]
        for other, whitener in self._whiteners.items():
            row[other] = np.linalg.norm(products[:, self._span(other)] @ whitener.T, 2)
        row[place] = 1
        # Rounding must not part two copies of a column when the limit is 1.
        return np.minimum(row.round(12), 1)

    def _span(self, place: int) -> slice:
        return slice(self._starts[place], self._starts[place] + self._widths[place])


def _whitener(gram: np.ndarray) -> np.ndarray:
    """Return W with ``W @ gram @ W.T`` the identity, or 0 along a direction that is lost."""
    values, vectors = np.linalg.eigh(gram)
    values = np.where(values > _RANK_TOLERANCE * max(values[-1], 0), values, np.inf)
    return vectors.T / np.sqrt(values)[:, None]
