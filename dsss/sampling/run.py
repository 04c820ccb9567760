"""The chains of one posterior, run in rounds until their error is small enough."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move
from dsss.kernels.core.tally import Tally
from dsss.kernels.moves.dense import DenseModels
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.sampling.estimates import Estimates, by_block, collect, estimate
from dsss.sampling.moves import list_moves
from dsss.sampling.retuning import Retuning
from dsss.sampling.sample import Sample
from dsss.sampling.starts import Start, dispersed_start, start_without_cancelling, starting_factor

RHAT_LIMIT = 1.05
APART = 1.35  # an R-hat that, this far into a run, a few times more sweeps would not cure
_MOST_DRAWS = 1024
_FAR_WIDER = 10  # columns for each row
_BRIEF_WARM_UP, _BRIEF_ROUND = 32, 32
_MOST_SHARED_BYTES = 256_000_000


@dataclass(frozen=True)
class Effort:
    """How to sample, and for how long. The fields are those of `dsss.fit`.

    A run that `is_brief` has a short warm-up, and is good only for a rough mean of the loss.
    """

    sampler: str = "compensated"
    draws: int | None = None
    tol: float = 0.01
    chains: int = 4
    n_jobs: int = -1
    progress: bool | str = "auto"
    is_brief: bool = False


class Sizes(NamedTuple):
    """How much one chain runs at first, and how much it keeps."""

    warm_up: int
    first_round: int
    most_growth: float
    compensating: int
    batches: int
    draws: int
    models: int

    @property
    def model_draws(self) -> int:
        """How many draws of the model alone credible sets need beside `draws`."""
        return 0 if self.draws == _MOST_DRAWS else _MOST_DRAWS

    def for_recording(self, numbers: int) -> "Sizes":
        """Keep fewer draws and look sooner if each has this many numbers, as of random effects."""
        most = 2 ** int(math.log2(np.clip(2**19 / numbers, 64, _MOST_DRAWS)))
        first_round = min(self.first_round, max(most, 256))
        return self._replace(draws=min(self.draws, most), first_round=first_round)

    def for_scans(self) -> "Sizes":
        """Look sooner where each sweep holds many informed scans."""
        if self.first_round > 256:
            return self
        return self._replace(warm_up=min(self.warm_up, 64), first_round=128)

    def for_wide_terms(self, width: int) -> "Sizes":
        """Look sooner and more often, since these sweeps are dear and mix well."""
        sizes = self._replace(most_growth=min(self.most_growth, 2))
        return sizes._replace(warm_up=128, first_round=256) if 100 < width <= 200 else sizes

    @classmethod
    def of(cls, width: int, chains: int) -> "Sizes":
        """Return sizes that shrink as the columns grow many."""
        width = max(width, 1)
        first_round = 1024 if width < 100 else 512 if width <= 200 else 256
        return cls(
            warm_up=256 if width <= 200 else 128 if width <= 8000 else 48,
            first_round=first_round if width <= 8000 else 128,
            most_growth=4 if width < 100 else 2 if width <= 1000 else 1.5,
            compensating=min(width, 256, max(32, 2_000_000 // width)),
            batches=64 if width <= 2000 else 32,
            draws=2 ** int(math.log2(np.clip(2**22 / (chains * width), 64, _MOST_DRAWS))),
            models=4096 if width <= 2000 else 1024,
        )


def sweep_cap(likelihood: Likelihood, correcting: float = 0) -> int:
    """Return the most sweeps that a chain runs unasked: fewer where a sweep is dear.

    `correcting` counts the operations, all vectorised, of a sweep's delayed acceptance.
    """
    work = max(likelihood.width, 1) * (400 + likelihood.matrix.shape[1]) + correcting / 4
    return int(np.clip(round(2e10 / work, -3), 2_000, 250_000))


def shared_bytes(likelihood: Likelihood) -> int:
    """Return the most memory that a run's shared rows of X'X can take."""
    size = 8 * likelihood.width**2
    return size if likelihood.holds_rows and size <= _MOST_SHARED_BYTES else 0


def bytes_needed(likelihood: Likelihood, chains: int) -> tuple[int, int]:
    """Estimate the memory of a run while it lasts, and of the sample that it leaves."""
    width, sizes = likelihood.width, Sizes.of(likelihood.width, chains)
    kept = 9 * sizes.draws * (width + 2)
    cached_rows = (likelihood.holds_rows and not shared_bytes(likelihood)) * sizes.compensating
    working = 8 * width * (4 * sizes.batches + cached_rows + 64) + sizes.models * (64 + width // 8)
    working += sizes.model_draws * width // 8
    return chains * (working + kept + 8 * sizes.compensating**2), chains * kept


def new_chain(
    target: Target,
    sampler: str,
    number: int,
    seed: np.random.SeedSequence,
    shared: dict[str, Any] | None = None,
) -> Chain:
    """Return the chain of this number at its start, with a generator of its own."""
    own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number))
    generator = np.random.Generator(np.random.SFC64(own_seed))
    capacity = Sizes.of(target.likelihood.width, 1).compensating if sampler == "compensated" else 0
    if target.cells:
        target = target.cells.for_chain(target, generator)
    state = ChainState(target, generator, capacity, shared)
    state.move_to(*dispersed_start(target, number, generator))
    state.spike_factor = starting_factor(target, number)
    return Chain(state, list_moves(state))


class Review(NamedTuple):
    """The estimates after a round, and the sweeps to go on to: 0 if the run may end."""

    found: Estimates
    converged: bool
    next_goal: int


class Run:
    """The chains of one posterior and their tallies, with the length of the present round.

    `exchanges` are each chain's moves with its neighbour in a ladder, if it has one.
    """

    def __init__(
        self, target: Target, seed: np.random.SeedSequence, effort: Effort, shared: dict[str, Any]
    ) -> None:
        self._target, self._effort = target, effort
        self._sizes = Sizes.of(target.likelihood.width, effort.chains)
        self._retuning: Retuning | None = None
        if effort.sampler == "compensated" and Retuning.applies(target):
            self._retuning = Retuning(effort.tol)
            self._sizes = self._sizes.for_wide_terms(target.likelihood.width)
        if effort.is_brief:
            self._sizes = self._sizes._replace(warm_up=_BRIEF_WARM_UP, first_round=_BRIEF_ROUND)
        elif target.likelihood.holds_rows and effort.sampler != "gibbs" and not target.rows:
            self._sizes = self._sizes.for_scans()
        self.chains = [
            new_chain(target, effort.sampler, k, seed, shared) for k in range(effort.chains)
        ]
        recorded = sum(map(math.prod, self.chains[0].parameters.values()))
        self._sizes = self._sizes.for_recording(recorded * effort.chains)
        self.exchanges: list[Move] = []
        self.tallies = [self._new_tally() for _ in self.chains]
        self._goal = effort.draws or self._sizes.first_round
        self._may_restart, self._was_stuck = effort.draws is None, False

    def _new_tally(self) -> Tally:
        groups, sizes = self._target.groups, self._sizes
        if groups is None:
            groups = np.arange(self._target.likelihood.width)
        groups = np.ascontiguousarray(groups, np.intp)
        names = self.chains[0].parameters
        batch = sizes.first_round // 8
        return Tally(
            groups, names, sizes.batches, sizes.draws, sizes.models, batch, sizes.model_draws
        )

    def warm_up(self, number: int, stop: Flag) -> None:
        """Warm one chain up."""
        chain = self.chains[number]
        chain.warm_up(self._sizes.warm_up, stop)
        if self._effort.sampler == "gibbs" or self._target.rows:
            return
        position = Start(*chain.state.position())
        if start := start_without_cancelling(self._target, position, chain.state.spike_factor):
            chain.move_to(*start)
            chain.run(self._sizes.warm_up, self._new_tally(), stop)

    def warm_up_inclusion(self) -> np.ndarray:
        """Return what the warm-ups together found of each coordinate's inclusion."""
        return np.mean([chain.state.warm_up_inclusion() for chain in self.chains], axis=0)

    def left(self, number: int) -> int:
        """Return the sweeps that one chain has left in this round."""
        return self._goal - self.tallies[number].sweeps

    def share_done(self) -> float:
        """Return how far the chains are towards the end of this round."""
        left = sum(self._goal - tally.sweeps for tally in self.tallies)
        left += sum(max(self._sizes.warm_up - chain.sweeps, 0) for chain in self.chains)
        return 1 - left / (left + sum(chain.sweeps for chain in self.chains))

    def review(self) -> Review:
        """Judge the round that has just ended."""
        found = estimate(self.tallies)
        cap = sweep_cap(self._target.likelihood, max(each.extra_work() for each in self.chains))
        if found.rhat > RHAT_LIMIT and self._is_interpolating(found.rhat):
            cap = self._goal
        excess = max(
            found.inclusion_se.max(initial=0) / self._effort.tol,
            found.loss_se / found.loss / self._target.loss_tol,
        )
        converged = bool(excess <= 1 and found.rhat <= RHAT_LIMIT)
        # R-hat² - 1 falls as 1 / sweeps. Twice running, even double the cap would be too short.
        at_cap = (found.rhat**2 - 1) * self._goal / cap
        is_late = self._goal >= max(cap / 16, 4 * self._sizes.first_round)
        is_stuck = is_late and found.rhat > APART and at_cap > 2 * (RHAT_LIMIT**2 - 1)
        is_hopeless, self._was_stuck = is_stuck and self._was_stuck, is_stuck
        if converged or self._effort.draws or self._goal >= cap or is_hopeless:
            return Review(found, converged, 0)
        growth = np.clip(1.1 * min(excess, 2) ** 2, 2 if found.rhat > RHAT_LIMIT else 1.25, 4)
        # Among many columns, another look costs far less than a round that runs on too long.
        growth = min(growth, self._sizes.most_growth)
        return Review(found, False, min(int(self._goal * growth), cap))

    def _is_interpolating(self, rhat: float) -> bool:
        """Tell whether a chain holds more columns than there are rows, in a family that separates.

        The data then hardly tell sizes apart, and a walk over thousands of them would never end.
        A yes or no has moves that jump over them, but they are dear, so they get one round to meet.
        """
        data, rows = self._target.likelihood, self._target.rows
        if not (rows and rows.log_likelihood.can_separate and self._target.model_prior):
            return False
        if DenseModels.applies(self.chains[0].state):
            return rhat > 2 * APART and not self._may_restart
        sizes = (np.count_nonzero(chain.state.position()[1]) for chain in self.chains)
        return bool(data.width > _FAR_WIDER * data.df and max(sizes) > data.df)

    def extend(self, goal: int, disagreed: bool) -> None:
        """Set the next round to end at this many kept sweeps."""
        if self._retuning and self._retuning.retune(self.chains, self.tallies):
            self.tallies, goal = [self._new_tally() for _ in self.chains], self._sizes.first_round
        elif disagreed and self._may_restart:
            # The warm-up may have been too short, so the first round counts as more of it. Only
            # once: later sweeps that disagree are evidence, and must not be thrown away.
            self.tallies = [self._new_tally() for _ in self.chains]
        self._goal, self._may_restart = goal, False

    def sample(self, review: Review) -> Sample:
        """Gather what is kept of the finished run."""
        counts = [count for chain in self.chains for count in chain.counts()]
        counts += [(str(each.name), each.tried, each.accepted) for each in self.exchanges]
        moves: dict[str, tuple[int, int]] = {}
        for name, tried, accepted in counts:
            before = moves.get(name, (0, 0))
            if tried:
                moves[name] = before[0] + tried, before[1] + accepted
        found = replace(collect(self.tallies, review.found, review.converged), moves=moves)
        if self._target.cells:
            drawn = (chain.state.target.cells.draws() for chain in self.chains)
            found = replace(found, cells=tuple(each for own in drawn for each in own))
        return by_block(found, self._target.blocks)
