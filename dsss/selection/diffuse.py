"""Posteriors whose models separate the classes by sheer size, and so say little of any block."""

import numpy as np

from dsss.model.problem import Problem
from dsss.sampling.sample import Sample

_STANDS_OUT = 0.9


def is_dense(problem: Problem, sample: Sample) -> bool:
    """Tell whether most models have over twice as many blocks as there are rows to separate."""
    sizes = sample.draws.included.sum(axis=-1)
    return bool(problem.family.can_separate and np.median(sizes) > 2 * problem.nobs)


def is_diffuse(problem: Problem, sample: Sample) -> bool:
    """Tell whether the posterior is dense, and no block stands out."""
    return is_dense(problem, sample) and bool(sample.inclusion.max() < _STANDS_OUT)
