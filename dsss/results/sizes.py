"""The draws of what each block's truncation limits: a coefficient, or a whole term's size."""

from collections.abc import Sequence

import numpy as np

from dsss.model.bounds import lone_column
from dsss.model.problem import Problem
from dsss.sampling.sample import Sample


def effect_draws(
    problem: Problem, sample: Sample, block: int, model: Sequence[int] | None = None
) -> np.ndarray:
    """Return one block's effect on the scale of the fit, by chain and draw.

    It has a sign only if the block is one column. `model` is that of a refit's `sample`.
    """
    widths = problem.blocks.widths
    start = sum(widths[:block] if model is None else (widths[j] for j in model if j < block))
    own = sample.draws.coefficients[..., start : start + widths[block]]
    effect = problem.blocks.sizes(own, [block])[..., 0]
    return np.abs(effect) if lone_column(problem, block) is None else effect
