"""Random terms as the arrays that a chain reads."""

from typing import NamedTuple

import numpy as np


class TermRows(NamedTuple):
    """One term: a row's linear predictor gains ``values[i] @ c[codes[i]]``.

    The chains hold a level's effects as c, where ``basis @ c`` is on the standard scale. `basis` is
    the lower Cholesky factor of a typical covariance, so c is roughly standard normal.
    """

    codes: np.ndarray
    values: np.ndarray
    levels: int
    basis: np.ndarray


class Shift(NamedTuple):
    """Effects that can move against each other and leave the likelihood as it is.

    Attributes
    ----------
    terms : tuple of int
        Two terms; or one, whose shift adds one number to every linear predictor.
    parts : tuple of ndarray
        For each term's levels, the set that they move with.
    directions : tuple of ndarray
        How each term's c moves.
    """

    terms: tuple[int, ...]
    parts: tuple[np.ndarray, ...]
    directions: tuple[np.ndarray, ...]
