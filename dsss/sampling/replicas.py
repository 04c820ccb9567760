"""Replica exchange between δ values whose posteriors are nearly the same.

Their runs form a ladder. Chains of one number sweep side by side and exchange models, which keeps
each posterior exact, and its standard errors those of its own draws.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from dsss.kernels.chain import Flag, run_together
from dsss.kernels.core.shared_rows import SharedRows
from dsss.kernels.moves.replica_exchange import ReplicaExchange
from dsss.kernels.target import Target
from dsss.sampling.rotation import is_worth_rotating, rotated_alike, rotation_bytes
from dsss.sampling.run import RHAT_LIMIT, Effort, Run, bytes_needed, shared_bytes
from dsss.sampling.sample import Sample

_FEWEST_COLUMNS = 20  # among fewer, a chain forgets its model before a neighbour could use it
_MOST_NOTICE = 0.3  # the spikes' variance summed over the rows, in variances of the response
_CLOSE = 0.2  # the share of exchanges accepted, from which a run waits for its neighbour
_SHARED_FOCUS = 0.25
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
    return len(targets) * bytes_needed(data, chains)[0] + shared_bytes(data) + rotation_bytes(data)


def can_exchange(target: Target) -> bool:
    """Tell whether single columns are selected, and the spikes are learned or hardly noticed."""
    data = target.likelihood
    if target.rows or target.blocks or not target.model_prior or data.width <= _FEWEST_COLUMNS:
        return False
    if target.cells:  # each chain has its own data
        return False
    if target.learns_spike:
        return True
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
        if effort.sampler == "compensated":
            targets = dict(zip(targets, rotated_alike(list(targets.values())), strict=True))
        self.runs = {k: Run(target, seeds[k], effort, shared) for k, target in targets.items()}
        self._sections = [self.runs]  # of neighbours that still exchange, and have not ended
        self._samples: dict[int, Sample] = {}
        self._is_warm = False
        for run, above in pairwise(self.runs.values()):
            pairs = zip(run.chains, above.chains, strict=True)
            run.exchanges = [ReplicaExchange(one.state, other.state) for one, other in pairs]

    def advance(self, number: int, stop: Flag) -> None:
        """Run each posterior's chain of this number through its warm-up, or else its round."""
        if not self._is_warm:
            for run in self.runs.values():
                run.warm_up(number, stop)
            return
        for section in self._sections:
            runs = list(section.values())
            chains, tallies = [r.chains[number] for r in runs], [r.tallies[number] for r in runs]
            exchanges = [run.exchanges[number] for run in runs[:-1]]
            run_together(chains, tallies, runs[0].left(number), stop, exchanges)

    def conclude(self) -> dict[int, Sample]:
        """Return the samples if every run may end, and otherwise set the next rounds."""
        if not self._is_warm:
            self._is_warm, runs = True, list(self.runs.values())
            _focus(runs, [run.warm_up_inclusion() for run in runs])
            return {}
        self._sections = [rest for section in self._sections for rest in self._go_on(section)]
        return {} if self._sections else self._samples

    def _go_on(self, section: dict[int, Run]) -> Iterator[dict[int, Run]]:
        """Keep the samples of the runs that may end, and yield the others between those."""
        reviews = {k: run.review() for k, run in section.items()}
        goals = {k: review.next_goal for k, review in reviews.items()}
        for k, above in pairwise(section):
            # What one run has still to settle is as much in doubt in a close neighbour.
            exchanges = section[k].exchanges
            if sum(each.accepted - _CLOSE * each.tried for each in exchanges) >= 0:
                goals[k] = max(goals[k], reviews[above].next_goal)
                goals[above] = max(goals[above], reviews[k].next_goal)
        for goes_on, keys in groupby(section, lambda k: goals[k] > 0):
            runs = {k: section[k] for k in keys}
            if not goes_on:
                self._samples |= {k: run.sample(reviews[k]) for k, run in runs.items()}
                continue
            disagreed = any(reviews[k].found.rhat > RHAT_LIMIT for k in runs)
            for run in runs.values():
                run.extend(min(goals[k] for k in runs), disagreed)
            _focus(list(runs.values()), [reviews[k].found.inclusion for k in runs])
            yield runs


def _focus(runs: Sequence[Run], inclusions: Sequence[np.ndarray]) -> None:
    """Tell the chains which columns are likely, counting those that exchanges could bring."""
    shared = np.mean(inclusions, axis=0)
    for run, own in zip(runs, inclusions, strict=True):
        for chain in run.chains:
            chain.focus((own + _SHARED_FOCUS * (shared - own)).clip(0, 1))
