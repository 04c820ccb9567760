"""Link functions, between the mean response and the linear predictor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

Transform = Callable[[np.ndarray], np.ndarray]


class Link(NamedTuple):
    """A link and its inverse.

    Attributes
    ----------
    linear, mean : callable
        From the mean to the linear predictor, and back.
    is_identity : bool
        Whether the linear predictor has the response's units. Offsets are then subtracted from the
        response, and the fit rescales it.
    is_probability : bool
        Whether the mean is the probability of an event.
    """

    linear: Transform
    mean: Transform
    is_identity: bool = False
    is_probability: bool = False


def _exp(linear: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(linear)


IDENTITY = Link(np.asarray, np.asarray, is_identity=True)
LOG = Link(np.log, _exp)
LOGIT = Link(special.logit, special.expit, is_probability=True)
