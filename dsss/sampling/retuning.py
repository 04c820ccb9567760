"""Tuning chains on wide terms by what all of them have seen.

One chain's warm-up can miss a mode, and with it that a term is in doubt. So when a round ends far
from the goal, the sweeps so far count as warm-up, and the moves learn from them.
"""

from collections.abc import Sequence

import numpy as np

from dsss.kernels.chain import Chain
from dsss.kernels.core.tally import Tally
from dsss.kernels.target import Target
from dsss.sampling.estimates import estimate

_FAR_OFF = 1.5  # times `tol`
_SURPRISE = 3  # a variance this many times the last one is news, such as another mode
_MOST_TIMES = 3


class Retuning:
    """Tunes a run's chains again, a few times at most."""

    def __init__(self, tol: float) -> None:
        self._tol, self._times, self._variance = tol, 0, 0.0

    @staticmethod
    def applies(target: Target) -> bool:
        """Tell whether wide terms are selected, under a Gaussian likelihood that stays as it is."""
        is_wide = target.likelihood.width > target.block_count
        return is_wide and target.model_prior is not None and not (target.rows or target.cells)

    def retune(self, chains: Sequence[Chain], tallies: Sequence[Tally]) -> bool:
        """Tune the chains if that is worth their tallies, and tell whether it is."""
        if self._times == _MOST_TIMES:
            return False
        found = estimate(tallies)
        variances = len(tallies) * tallies[0].sweeps * found.inclusion_se**2
        is_far = found.inclusion_se.max() > _FAR_OFF * self._tol
        if not (is_far and variances.max() > _SURPRISE * self._variance):
            return False
        self._times, self._variance = self._times + 1, variances.max()
        _, indicators, others = zip(*(tally.draws() for tally in tallies), strict=True)
        included = np.concatenate(indicators)
        named = {name: np.concatenate([each[name] for each in others]) for name in others[0]}
        for chain in chains:
            chain.retune(found.inclusion, variances, included, named)
        return True
