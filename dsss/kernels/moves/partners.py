"""Which blocks a joint flip proposes together: those that could cancel or replace each other."""

from typing import NamedTuple

import numpy as np

from dsss.kernels.target import Target

_MOST_ROWS, _MOST_ENTRIES = 256, 2**19
_MOST_INVERTED = 600  # columns, for partial correlations
_EVEN_SHARE = 0.1


class Partners(NamedTuple):
    """Chances of partners for the blocks that are most correlated with the response.

    Attributes
    ----------
    leads : ndarray
        Every block's first coordinate.
    listed : ndarray
        The numbers of the blocks that have a row in `cumulative`.
    cumulative : ndarray
        Running sums of the chances of all blocks, from 0 to 1.
    """

    leads: np.ndarray
    listed: np.ndarray
    cumulative: np.ndarray


def find_partners(target: Target, most_rows: int = _MOST_ROWS) -> Partners:
    """Weigh each pair of blocks by the variance that they share."""
    data, count = target.likelihood, target.block_count
    leads = np.arange(count) if target.blocks is None else target.blocks.leads
    squares, ends = np.where(data.squares > 0, data.squares, np.inf), [*leads[1:], data.width]
    strength = np.add.reduceat(data.cross**2 / squares, leads)
    listed = np.argsort(-strength, kind="stable")[: min(most_rows, 1 + _MOST_ENTRIES // count)]
    widths = np.subtract(ends, leads)[listed]
    own = np.concatenate([np.arange(leads[block], ends[block]) for block in listed])
    products = data.matrix[own] @ data.matrix.T if data.holds_rows else data.matrix[own]
    likenesses = [products**2 / squares[own, None] / squares]
    if data.width <= min(_MOST_INVERTED, data.df / 1.25) and not data.holds_rows:
        # Partial correlations tie a total to its parts, however little these have in common.
        scaled = data.matrix / np.sqrt(squares[:, None] * squares)
        inverse = np.linalg.inv(scaled + 1e-8 * np.eye(data.width))
        likenesses.append(inverse[own] ** 2 / inverse.diagonal()[own, None] / inverse.diagonal())
    chances = np.full((len(listed), count), _EVEN_SHARE / count)
    for likeness in likenesses:
        shared = np.add.reduceat(np.add.reduceat(likeness, leads, axis=1), widths.cumsum() - widths)
        weights = shared.clip(1e-9, 1) ** 4
        weights[np.arange(len(listed)), listed] = 1e-300
        chances += (1 - _EVEN_SHARE) / len(likenesses) * weights / weights.sum(axis=1)[:, None]
    return Partners(leads.astype(np.intp), listed, np.pad(chances.cumsum(axis=1), ((0, 0), (1, 0))))
