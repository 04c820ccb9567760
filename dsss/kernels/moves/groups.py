"""The terms whose columns a chain flips all at once, as the arrays that it reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsss.model.likelihood import Likelihood

_NARROWEST, _WIDEST = 3, 256
_SHARE = 0.1  # of a plain sweep's cost
_RAREST = 1 / 64  # tries a sweep for each term, whatever they cost
_TERMS_PER_TRY = 8


class Groups(NamedTuple):
    """Runs of columns that are selected one by one, though they make up one term.

    Attributes
    ----------
    firsts, widths : ndarray
        Where each term starts, and how many columns it has.
    grams : ndarray
        Each term's X'X, flat, one after another.
    tries : int
        How many terms are picked at random before each sweep.
    rates : ndarray
        The chance that a term, once picked, is tried.
    """

    firsts: np.ndarray
    widths: np.ndarray
    grams: np.ndarray
    tries: int
    rates: np.ndarray


def find_groups(
    likelihood: Likelihood, groups: np.ndarray, parents: Sequence[Sequence[int]] | None
) -> Groups | None:
    """Return the runs of `groups` that heredity leaves free, or None if there are none."""
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    widths = np.diff(firsts, append=len(groups))
    is_bound = np.zeros(len(groups), bool)
    for child, own in enumerate(parents or ()):
        is_bound[[child, *own]] |= len(own) > 0
    kept = (widths >= _NARROWEST) & (widths <= _WIDEST) & ~np.logical_or.reduceat(is_bound, firsts)
    if not kept.any():
        return None
    firsts, widths = firsts[kept], widths[kept]
    spans = map(np.arange, firsts, firsts + widths)
    grams = np.concatenate([likelihood.gram(span).ravel() for span in spans])
    length = likelihood.matrix.shape[1]
    costs = 4000 + 8 * len(groups) + widths * (600 + length + 40 * widths + widths**2 / 2)
    tries = 1 + len(firsts) // _TERMS_PER_TRY
    rates = _SHARE * len(groups) * (400 + length) / (costs * tries)
    rates = np.clip(rates, min(_RAREST * len(firsts) / tries, 1), 1)
    return Groups(firsts, widths, grams, tries, rates)
