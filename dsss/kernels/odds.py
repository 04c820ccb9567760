"""The prior on models, as the arrays that a chain reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Odds(NamedTuple):
    """The prior odds that a column is in, given the others.

    Attributes
    ----------
    selecting : bool
        False keeps the model as it is.
    own : ndarray
        Each column's own odds, or 0 where it shares a beta-binomial prior.
    pooled : ndarray
        The shared odds, by the number of other pooled columns that are in.
    parent_starts, parents : ndarray
        Column j may be in only with ``parents[parent_starts[j]:parent_starts[j + 1]]``.
    """

    selecting: bool
    own: np.ndarray
    pooled: np.ndarray
    parent_starts: np.ndarray
    parents: np.ndarray

    def chance_of_more(self, size: int) -> float:
        """Return about the prior probability of a larger model: own odds count by their mean."""
        sizes = np.arange(len(self.pooled) + 1)
        logs = np.append(0, np.log(self.pooled * sizes[:0:-1] / sizes[1:]).cumsum())
        chances = np.exp(logs - logs.max())
        return float(
            chances[sizes + np.sum(self.own / (1 + self.own)) > size].sum() / chances.sum()
        )


def pack_odds(
    width: int,
    beta_shapes: tuple[float, float] = (1.0, 1.0),
    own: np.ndarray | None = None,
    parents: Sequence[Sequence[int]] | None = None,
    selecting: bool = True,
) -> Odds:
    """Tabulate a prior; `own` holds inclusion probabilities, with NaN for pooled columns."""
    own_odds = np.zeros(width) if own is None else np.nan_to_num(own / (1 - own))
    others_in = np.arange(np.count_nonzero(own_odds == 0))
    pooled = (beta_shapes[0] + others_in) / (beta_shapes[1] + others_in[::-1])
    starts = np.zeros(width + 1, np.intp)
    if parents is not None:
        starts[1:] = np.cumsum([len(each) for each in parents])
    # A parent's own parents come before it, so that all can enter in this order.
    depth = np.diff(starts).__getitem__
    flat = np.fromiter((j for each in parents or () for j in sorted(each, key=depth)), np.intp)
    return Odds(selecting, own_odds, pooled, starts, flat)


def odds_on_leads(odds: Odds, widths: np.ndarray) -> Odds:
    """Take odds by block to odds by coordinate. A block's first coordinate carries them."""
    leads = np.cumsum(widths, dtype=np.intp) - widths
    own, counts = np.ones(widths.sum()), np.zeros(widths.sum() + 1, np.intp)
    own[leads], counts[leads + 1] = odds.own, np.diff(odds.parent_starts)
    return odds._replace(own=own, parent_starts=counts.cumsum(), parents=leads[odds.parents])
