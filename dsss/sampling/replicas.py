"""Replica exchange between δ values whose posteriors are nearly the same.

Their runs form a ladder. Chains of one number sweep side by side and exchange models, which keeps
each posterior exact, and its standard errors those of its own draws.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dsss.kernels.chain import Flag, run_together
from dsss.kernels.core.shared_rows import SharedRows
from dsss.kernels.moves.replica_exchange import ReplicaExchange
from dsss.kernels.target import Target
from dsss.sampling.rotation import is_worth_rotating
from dsss.sampling.run import RHAT_LIMIT, Effort, Run, bytes_needed, shared_bytes
from dsss.sampling.sample import Sample

_FEWEST_COLUMNS = 20  # among fewer, a chain forgets its model before a neighbour could use it
_MOST_NOTICE = 0.3  # the spikes' variance summed over the rows, in variances of the response
_MOST_BYTES = 400_000_000


def form_ladders(targets: Sequence[Target], effort: Effort) -> list[list[int]]:
    """Return the targets' positions, ladder by ladder. Most ladders have one."""
    able = [k for k, target in enumerate(targets) if can_exchange(target)]
    able.sort(key=lambda k: targets[k].densities.spike_variance)
    if not able or effort.sampler != "compensated":
        return [[k] for k in range(len(targets))]
    first = targets[able[0]]
    room = _MOST_BYTES // bytes_needed(first.likelihood, effort.chains)[0]
    ladder = [k for k in able if _differ_only_in_delta(targets[k], first)][: max(room, 1)]
    return [ladder, *([k] for k in range(len(targets)) if k not in ladder)]


def ladder_bytes(targets: Sequence[Target], chains: int) -> int:
    """Estimate the memory of a ladder's runs while they last."""
    data = targets[0].likelihood
    return len(targets) * bytes_needed(data, chains)[0] + shared_bytes(data)


def can_exchange(target: Target) -> bool:
    """Tell whether single columns are selected, and the data hardly notice the spikes."""
    data = target.likelihood
    if target.rows or target.blocks or not target.model_prior or data.width <= _FEWEST_COLUMNS:
        return False
    if target.cells:  # each chain has its own data
        return False
    notice = target.densities.spike_variance * data.squares.sum()
    return notice * data.df <= _MOST_NOTICE * data.total and not is_worth_rotating(target)


def _differ_only_in_delta(one: Target, other: Target) -> bool:
    return (
        one.likelihood is other.likelihood
        and one.model_prior is other.model_prior
        and all(
            getattr(one.densities, name) == getattr(other.densities, name)
            for name in ("noise_df", "noise_scale", "slab_df", "slab_scale")
        )
    )


class Ladder:
    """Call `advance` for each chain, from any thread, then `conclude`; repeat until samples."""

    def __init__(
        self, targets: Mapping[int, Target], seeds: Sequence[np.random.SeedSequence], effort: Effort
    ) -> None:
        first = next(iter(targets.values()))
        shared: dict[str, Any] = {}
        if effort.sampler == "compensated" and first.model_prior and shared_bytes(first.likelihood):
            shared["rows"] = SharedRows(first.likelihood.width)
        self.runs = {k: Run(target, seeds[k], effort, shared) for k, target in targets.items()}
        for run, above in pairwise(self.runs.values()):
            pairs = zip(run.chains, above.chains, strict=True)
            run.exchanges = [ReplicaExchange(one.state, other.state) for one, other in pairs]

    def advance(self, number: int, stop: Flag) -> None:
        """Run each posterior's chain of this number to the end of its round."""
        runs = list(self.runs.values())
        for run in runs:
            run.warm_up(number, stop)
        chains, tallies = [r.chains[number] for r in runs], [r.tallies[number] for r in runs]
        exchanges = [run.exchanges[number] for run in runs[:-1]]
        run_together(chains, tallies, runs[0].left(number), stop, exchanges)

    def conclude(self) -> dict[int, Sample]:
        """Return the samples if every run may end, and otherwise set the next round for all."""
        # What one run has still to settle is as much in doubt in its neighbours.
        reviews = {k: run.review() for k, run in self.runs.items()}
        if not (goal := max(each.next_goal for each in reviews.values())):
            return {k: run.sample(reviews[k]) for k, run in self.runs.items()}
        for run in self.runs.values():
            run.extend(goal, any(each.found.rhat > RHAT_LIMIT for each in reviews.values()))
        return {}
