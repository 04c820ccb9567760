"""Random terms on the standard scale, and the checks that the rows can tell of them."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss._util.memory import refuse_if_too_big
from dsss.data.observed import Observed
from dsss.data.rows import GroupRows
from dsss.formula.random_terms import RandomTerm

_ROUNDING = 1e-12  # of a column's size: smaller differences are none
_LARGEST = 1e140  # values are squared


class ScaledTerm(NamedTuple):
    """A random term on the scale at which its prior applies.

    Attributes
    ----------
    levels : int
        How many groups there are.
    transform : ndarray
        Effects × effects. ``values @ transform`` are the term's columns on the standard scale, and
        ``Problem.random_unit * transform @ b`` takes a level's effects to the data's units.
    products : ndarray
        The weighted mean over the rows of z z', for those columns z.
    """

    levels: int
    transform: np.ndarray
    products: np.ndarray

    @property
    def width(self) -> int:
        """How many effects each level has."""
        return len(self.transform)

    @property
    def draw_sizes(self) -> dict[str, int]:
        """How many numbers it has in each draw, by their key among a sample's parameters."""
        return {
            "random_sd": self.width,
            "random_correlation": self.width * (self.width - 1) // 2,
            "random_effects": self.levels * self.width,
        }


def scale_random_terms(observed: Observed) -> tuple[ScaledTerm, ...]:
    """Check and scale each of the design's random terms."""
    design = observed.design
    if not design.random:
        return ()
    assert observed.scan is not None
    _refuse_repeats(design.random)
    runs = observed.scan(lambda rows: [(rows.weights, rows.random)], list.__add__)
    weights = None if runs[0][0] is None else np.concatenate([run[0] for run in runs])
    scaled = []
    for term, parts in zip(design.random, zip(*(run[1] for run in runs), strict=True), strict=True):
        rows = GroupRows(*map(np.concatenate, zip(*parts, strict=True)))
        _check_levels(term, rows, design.family.has_noise)
        _check_slopes(term, rows)
        scaled.append(_scale(term, rows.values, weights))
    effects = sum(term.levels * term.width for term in scaled)
    refuse_if_too_big(
        8.0 * (len(rows.codes) + effects) * (len(design.columns) + 1),
        f"A model with {effects:,} random effects and {len(design.columns):,} columns",
    )
    return tuple(scaled)


def _refuse_repeats(terms: tuple[RandomTerm, ...]) -> None:
    def crossed(term: RandomTerm) -> tuple[str, ...]:
        return tuple(sorted(key.name for key in term.group.keys))

    counts = Counter((crossed(term), name) for term in terms for name in term.names)
    for (keys, name), count in counts.items():
        if count > 1:
            raise DSSSError(
                f"{count} random terms give {':'.join(keys)!r} the effect {name!r}, and the data "
                "cannot tell them apart. (x | g) has an intercept of its own; (0 + x | g) has none."
            )


def _check_levels(term: RandomTerm, rows: GroupRows, has_noise: bool) -> None:
    name, sizes = term.group.name, np.bincount(rows.codes)
    if np.count_nonzero(sizes) < 2:
        raise DSSSError(
            f"The grouping factor {name!r} has only one level in the rows used, "
            f"{term.group.levels[rows.codes[0]]!r}, so {term.label} has no groups to differ."
        )
    if has_noise and sizes.max() == 1:
        raise DSSSError(
            f"The grouping factor {name!r} has a level for each of the {len(rows.codes):,} rows, "
            f"so {term.label} cannot be told from the noise. Group by a column that rows share."
        )


def _check_slopes(term: RandomTerm, rows: GroupRows) -> None:
    for name, column in zip(term.slopes, rows.values.T[int(term.intercept) :], strict=True):
        size = abs(column).max()
        if size and not 1 / _LARGEST <= size <= _LARGEST:
            raise DSSSError(
                f"The values of {name!r} in {term.label} are too large or small "
                "to square in floating point. Rescale them by a power of ten."
            )
        one_of_each = np.zeros(rows.codes.max() + 1)
        one_of_each[rows.codes] = column
        if abs(column - one_of_each[rows.codes]).max() <= _ROUNDING * size:
            raise DSSSError(
                f"{name!r} is constant within every level of {term.group.name!r}, so no group has "
                f"a slope on it. Take it out of {term.label}; it can still be a predictor."
            )


def _scale(term: RandomTerm, values: np.ndarray, weights: np.ndarray | None) -> ScaledTerm:
    shares = np.ones(len(values)) if weights is None else weights / weights.max()
    shares /= shares.sum()
    origin = np.zeros(values.shape[1])
    if term.intercept:
        origin[1:] = shares @ values[:, 1:]
    centred = values - origin
    products = (centred.T * shares) @ centred
    size = np.sqrt(products.diagonal())
    transform = np.diag(1 / size)
    transform[0] -= origin / size
    return ScaledTerm(len(term.group.labels[0]), transform, products / np.outer(size, size))
