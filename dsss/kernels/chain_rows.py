"""The rows of a likelihood that is not normal, as the arrays that a chain reads."""

from typing import Any, NamedTuple

import numpy as np


class ChainRows(NamedTuple):
    """What a `CorrectedChain` reads beside the stand-in's likelihood.

    `best_fit` is the kernels' log likelihood at a deviance of 0, at `reference_shape`. With no
    `shape_prior`, the shape stays as it is.
    """

    responses: Any  # a `Responses`
    Z: np.ndarray
    offset: np.ndarray
    stand_in_weights: np.ndarray
    stand_in_y: np.ndarray
    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray
    shape: float
    shape_prior: tuple[float, float, float] | None
    reference_shape: float
    best_fit: float
    largest_slab_variance: float  # of a model that is not empty
