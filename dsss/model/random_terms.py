"""Random terms on the standard scale, and the checks that the rows can tell of them."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss._util.memory import refuse_if_too_big
from dsss.data.group_sums import GroupSums, Subtotals
from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.formula.random_terms import RandomTerm

_ROUNDING = 1e-12  # of a column's size, or of a sum of squares: smaller differences are none
_LARGEST = 1e140  # values are squared


class GroupMeans(NamedTuple):
    """Each group's total weight, where a row's averages 1, and its means of [X, y]."""

    weights: np.ndarray
    means: np.ndarray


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
    groups : GroupMeans or None
        Where the chains integrated the effects out: what gives their conditional distribution.
    """

    levels: int
    transform: np.ndarray
    products: np.ndarray
    groups: GroupMeans | None = None

    @property
    def width(self) -> int:
        """How many effects each level has."""
        return len(self.transform)

    @property
    def draw_sizes(self) -> dict[str, int]:
        """How many numbers it has in each draw, by their key among a sample's parameters."""
        sizes = {"random_sd": self.width, "random_correlation": self.width * (self.width - 1) // 2}
        return sizes if self.groups else sizes | {"random_effects": self.levels * self.width}


def scale_random_terms(observed: Observed) -> tuple[ScaledTerm, ...]:
    """Check and scale each of the design's random terms."""
    design = observed.design
    if not design.random:
        return ()
    _refuse_repeats(design.random)
    scaled, start = [], 1
    for term, groups in zip(design.random, _group_sums(observed), strict=True):
        own = [0, *range(start, start + len(term.slopes))]
        sums, origin = groups.sums[:, :, own][:, own], np.append(0, groups.origin)[own]
        start += len(term.slopes) * observed.is_streamed  # there the terms share one set of sums
        _check_levels(term, groups, design.family.has_noise)
        _check_slopes(term, sums, origin)
        scaled.append(_scale(term, sums.sum(axis=0) / groups.weight, origin))
    held = 0 if observed.is_streamed else groups.counts.sum()
    effects = sum(term.levels * term.width for term in scaled)
    refuse_if_too_big(
        8.0 * (held + effects) * (len(design.columns) + 1),
        f"A model with {effects:,} random effects and {len(design.columns):,} columns",
    )
    return tuple(scaled)


def _group_sums(observed: Observed) -> list[GroupSums]:
    """Return sums for each term that cover at least its own slopes."""
    terms = observed.design.random
    if observed.group_sums is not None:
        return [observed.group_sums] * len(terms)

    def work(rows: Rows) -> list[Subtotals]:
        pairs = zip(terms, rows.random, strict=True)
        return [Subtotals((GroupSums.of([term], [own], rows.weights),)) for term, own in pairs]

    assert observed.scan is not None
    found = observed.scan(work, lambda first, later: list(map(Subtotals.merge, first, later)))
    return [each.total() for each in found]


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


def _check_levels(term: RandomTerm, groups: GroupSums, has_noise: bool) -> None:
    name, sizes = term.group.name, groups.counts
    if len(sizes) < 2:
        raise DSSSError(
            f"The grouping factor {name!r} has only one level in the rows used, "
            f"{term.group.levels[groups.labels[0]]!r}, so {term.label} has no groups to differ."
        )
    if has_noise and sizes.max() == 1:
        raise DSSSError(
            f"The grouping factor {name!r} has a level for each of the {len(sizes):,} rows, "
            f"so {term.label} cannot be told from the noise. Group by a column that rows share."
        )


def _check_slopes(term: RandomTerm, sums: np.ndarray, origin: np.ndarray) -> None:
    """Take each group's products of [1, slopes] − `origin`."""
    weights = np.maximum(sums[:, 0, 0], np.finfo(float).tiny)
    for j, name in enumerate(term.slopes, 1):
        with np.errstate(all="ignore"):
            means, squares = sums[:, 0, j] / weights, sums[:, j, j].sum() / weights.sum()
            size = np.max([abs(origin[j] + means).max(), np.sqrt(squares)])
        if size and not 1 / _LARGEST <= size <= _LARGEST:
            raise DSSSError(
                f"The values of {name!r} in {term.label} are too large or small "
                "to square in floating point. Rescale them by a power of ten."
            )
        within = squares - np.average(means**2, weights=weights)
        if within <= max(_ROUNDING * squares, (_ROUNDING * size) ** 2):
            raise DSSSError(
                f"{name!r} is constant within every level of {term.group.name!r}, so no group has "
                f"a slope on it. Take it out of {term.label}; it can still be a predictor."
            )


def _scale(term: RandomTerm, mean: np.ndarray, origin: np.ndarray) -> ScaledTerm:
    """Take the mean products of [1, slopes] − `origin`."""
    centres, products = (origin + mean[0])[1:], mean - np.outer(mean[0], mean[0])
    if term.intercept:
        products[0, 0] = 1
    else:
        products = products[1:, 1:] + np.outer(centres, centres)
    products = (products + products.T) / 2
    size = np.sqrt(products.diagonal())
    transform = np.diag(1 / size)
    if term.intercept:
        transform[0, 1:] = -centres / size[1:]
    return ScaledTerm(len(term.group.labels[0]), transform, products / np.outer(size, size))
