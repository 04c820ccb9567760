"""The rule that picks one model and one δ by the error that leaving columns out would cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsss.sampling.diagnostics import NOISE_MARGIN


@dataclass(frozen=True)
class Contender:
    """A model that the rule weighs, at one δ.

    Attributes
    ----------
    delta : float
        The threshold, in the user's units.
    model : tuple of int
        Ascending positions among the candidate columns.
    probability : float
        The model's posterior probability at `delta`.
    loss : float
        The mean loss in a fit of the model's columns alone, on the likelihood's scale.
    increase, increase_se : float
        `loss` over that of all models at δ = 0, less 1, and its Monte Carlo error.
    settled : bool
        Whether the chains of that fit agree.
    eligible : bool
        Whether it holds every block that `keep` requires.
    """

    delta: float
    model: tuple[int, ...]
    probability: float
    loss: float
    increase: float
    increase_se: float
    settled: bool = True
    eligible: bool = True


def required_blocks(inclusion: np.ndarray, parents: Sequence[Sequence[int]] | None) -> set[int]:
    """Return the blocks whose probability is at least a half, with those that they need."""
    required: set[int] = set()
    waiting = np.flatnonzero(inclusion >= 0.5).tolist()
    while waiting:
        if (block := waiting.pop()) not in required:
            required.add(block)
            waiting += parents[block] if parents else ()
    return required


def choose(contenders: Sequence[Contender], limit: float) -> Contender:
    """Return the smallest model whose increase is below `limit`, or else the least increase.

    Of two models of one size, the smaller increase wins. One model at several δ takes the largest.
    """
    contenders = [each for each in contenders if each.eligible]
    within = [each for each in contenders if each.increase < limit]
    if within:
        best = min(within, key=lambda each: (len(each.model), each.increase))
        tied = within
    else:
        best = min(contenders, key=lambda each: each.increase)
        tied = [each for each in contenders if _as_good(each, best)]
    return max((each for each in tied if each.model == best.model), key=lambda each: each.delta)


def _as_good(contender: Contender, best: Contender) -> bool:
    error = math.hypot(contender.increase_se, best.increase_se)
    return contender.increase - best.increase <= NOISE_MARGIN * error


def borderline(contenders: Sequence[Contender], limit: float) -> list[Contender]:
    """Return those that noise could move across `limit`, and that could then change the choice."""

    def is_close(contender: Contender) -> bool:
        return abs(contender.increase - limit) < NOISE_MARGIN * contender.increase_se

    contenders = [each for each in contenders if each.eligible]
    safe = [each for each in contenders if each.increase < limit and not is_close(each)]
    close = list(filter(is_close, contenders))
    if not safe:
        return close
    fallback = choose(safe, limit)
    return [
        each
        for each in close
        if len(each.model) < len(fallback.model)
        or (each.model == fallback.model and each.delta > fallback.delta)
    ]


def in_the_running(contenders: Sequence[Contender], limit: float) -> list[tuple[int, ...]]:
    """Return the model that is chosen, and those that noise could put in its place."""
    best = choose(contenders, limit)
    rivals = [
        each
        for each in contenders
        if each.eligible
        and _as_good(each, best)
        and (len(each.model) == len(best.model) or best.increase >= limit)
    ]
    return list(
        dict.fromkeys(each.model for each in [best, *rivals, *borderline(contenders, limit)])
    )
