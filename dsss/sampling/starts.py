"""Where chains start: far enough apart that they disagree if they cannot mix."""

from typing import NamedTuple

import numpy as np

from dsss.kernels.target import Target
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood

_LARGEST_START = 20
_MOST_SOLVED = 1000  # columns
_CLEAR_FALL = 50  # of the residual sum of squares, in noise variances


class Start(NamedTuple):
    """The arguments of ``Chain.move_to``."""

    beta: np.ndarray
    included: np.ndarray
    noise_variance: float
    slab_variance: float


def dispersed_start(target: Target, number: int, generator: np.random.Generator) -> Start:
    """Return a start for the chain of this number, with random coefficients.

    The first chain has the columns most correlated with the response, so that rivals for one
    role start together. The second has none, and the others a random choice of the likelier ones.
    """
    data, densities, blocks = target.likelihood, target.densities, target.blocks
    # The coefficient with which a column alone would be as large as the response.
    reach = np.sqrt(data.total / np.where(data.squares > 0, data.squares, np.inf))
    noise_variance = 1.0
    if target.samples_noise:
        noise_squares = data.total + densities.noise_df * densities.noise_scale
        noise_variance = noise_squares / (data.df + densities.noise_df)
    # One imagined coefficient of that size lets columns in, whatever the data's units.
    squares = densities.slab_df * densities.slab_scale + reach.max(initial=0) ** 2
    if target.model_prior is None:
        included = np.ones(data.width, bool)
        beta = _ridge_solution(data, noise_variance * (densities.slab_df + 1) / squares)
    else:
        strength = np.abs(data.cross) * reach
        if blocks is not None:
            strength = np.sqrt(np.add.reduceat(strength**2, blocks.leads) / blocks.widths)
        included = _starting_model(target, strength, number, generator)
        if blocks is not None:
            included = np.repeat(included, blocks.widths)
        beta = generator.standard_normal(data.width) * reach / np.sqrt(max(included.sum(), 1))
    beta = _past_bounds(target, beta) * included
    slab = (squares + beta @ beta) / (densities.slab_df + 1 + included.sum())
    return Start(beta, included, noise_variance * generator.uniform(0.1, 1), slab)


def start_without_cancelling(target: Target, position: Start, factor: float = 1) -> Start | None:
    """Return a new start for a chain that holds members that only cancel, and otherwise None.

    Correlated columns can cancel each other at ±δ. Neither can leave alone, however much better
    the model is without both. `factor` is the learned spike's f.
    """
    data, bound = target.likelihood, target.densities.slab_bound
    members = np.flatnonzero(position.included)
    if not (bound and target.model_prior) or target.model_prior.parents is not None:
        return None
    if target.blocks is not None:
        return _without_cancelling_blocks(data, target.blocks.narrowed(factor), position)
    if not 2 <= len(members) <= 2 * _LARGEST_START:
        return None
    products, cross = data.products(members, members), data.cross[members]
    untruncated = _ridge_solution(
        data.subset(members), position.noise_variance / position.slab_variance
    )
    old = position.beta[members]
    new = old * (np.abs(untruncated) > bound / 2)
    fall = (new - old) @ (2 * cross - products @ (new + old))
    if np.count_nonzero(new == 0) < 2 or not fall > _CLEAR_FALL * position.noise_variance:
        return None
    beta = np.zeros(data.width)
    beta[members] = new
    return position._replace(beta=beta, included=beta != 0)


def _without_cancelling_blocks(
    data: Likelihood, blocks: BlockPriors, position: Start
) -> Start | None:
    """Do the same for terms, which the spikes help to cancel, by the untruncated posterior."""
    members, noise = position.included, position.noise_variance
    if data.holds_rows or data.width > _MOST_SOLVED or members[blocks.leads].sum() < 2:
        return None
    spikes = np.repeat([each.spike_variance for each in blocks.densities], blocks.widths)
    ridges = noise / np.where(members, position.slab_variance, spikes)
    precision = data.matrix + np.diag(np.maximum(ridges, 1e-10 * data.squares.max()))
    solved = np.linalg.solve(
        precision, np.column_stack([data.cross, np.eye(data.width)[:, members]])
    )
    gap = (position.beta - solved[:, 0])[members]
    pull = np.linalg.solve(solved[members, 1:], gap)
    # Where the members are at their untruncated means, and the spikes have followed.
    beta = position.beta - solved[:, 1:] @ pull
    lengths = np.sqrt(np.add.reduceat(beta**2, blocks.leads))
    is_large = lengths >= [each.slab_bound for each in blocks.densities]
    leaving = members[blocks.leads] & ~is_large
    if leaving.sum() < 2 or not gap @ pull > (_CLEAR_FALL + len(gap)) * noise:
        return None
    return position._replace(beta=beta, included=np.repeat(is_large, blocks.widths))


def starting_factor(target: Target, number: int) -> float:
    """Return a learned spike's first f: narrow beside the largest start, wide beside the empty."""
    data = target.likelihood
    # Spikes far wider than the whole response would take most of the warm-up to shrink.
    spread = target.densities.spike_variance * data.squares.sum()
    widest = 2 * np.sqrt(data.total / spread) if spread > 4 * data.total > 0 else 1
    return (0.05, 0.95, 0.2, 0.6)[number % 4] * max(widest, 1e-6)


def _past_bounds(target: Target, beta: np.ndarray) -> np.ndarray:
    """Stretch each block that is inside its slab's truncation until it clears it."""
    if target.blocks is None:
        return np.copysign(np.maximum(np.abs(beta), target.densities.slab_bound), beta)
    bounds = np.array([each.slab_bound for each in target.blocks.densities]) * (1 + 1e-9)
    beta = np.copysign(np.maximum(np.abs(beta), 1e-100), beta)
    lengths = np.sqrt(np.add.reduceat(beta**2, target.blocks.leads))
    return beta * np.repeat(np.maximum(bounds / lengths, 1), target.blocks.widths)


def _starting_model(
    target: Target, strength: np.ndarray, number: int, generator: np.random.Generator
) -> np.ndarray:
    width = len(strength)
    size = max(min(width, int(target.likelihood.df) // 2, _LARGEST_START), 1)
    ranked = np.argsort(-strength, kind="stable")
    if number == 0:
        waiting = list(ranked[:size])
    elif number == 1:
        waiting = []
    else:
        waiting = list(generator.permutation(ranked[: 3 * size])[: (size + 1) // 2])
    parents = target.model_prior.parents if target.model_prior else None
    included = np.zeros(width, bool)
    while waiting:
        column = waiting.pop()
        if parents is not None and not included[column]:
            waiting.extend(parents[column])
        included[column] = True
    return included


def _ridge_solution(data: Likelihood, ridge: float) -> np.ndarray:
    """Return where a refit starts: across a wide truncation, wrong signs could be a trap."""
    ridge = max(ridge, 1e-10 * data.squares.max(initial=0))
    return data.ridge_solution(ridge)
