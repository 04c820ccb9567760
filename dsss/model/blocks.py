"""The units that are in or out of a model as a whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsss.priors.prior import Densities


def _coordinates(widths: Sequence[int] | np.ndarray, model: Iterable[int]) -> np.ndarray:
    return np.flatnonzero(np.repeat(np.isin(np.arange(len(widths)), list(model)), widths))


class BlockPriors(NamedTuple):
    """The prior of each block at one δ."""

    densities: tuple[Densities, ...]

    @property
    def widths(self) -> np.ndarray:
        """How many coordinates each block has."""
        return np.array([each.width for each in self.densities], np.intp)

    @property
    def leads(self) -> np.ndarray:
        """Each block's first coordinate."""
        return self.widths.cumsum() - self.widths

    def coordinates(self, model: Iterable[int]) -> np.ndarray:
        """Return the positions in the likelihood of a model's blocks, ascending."""
        return _coordinates(self.widths, model)

    def subset(self, model: Iterable[int]) -> "BlockPriors":
        """Return the priors of a model's blocks."""
        return BlockPriors(tuple(self.densities[block] for block in model))

    def narrowed(self, factor: float) -> "BlockPriors":
        """Return the priors given the learned spike's factor."""
        return BlockPriors(tuple(each.narrowed(factor) for each in self.densities))


@dataclass(frozen=True)
class Blocks:
    """Runs of the likelihood's coordinates, each with one indicator and one bound.

    Inclusion probabilities, the model prior and heredity speak of blocks, and a model is a tuple
    of their numbers. A block of k coordinates has k orthogonal columns of variance 1/k, so that
    the slab's variance is the same for every coordinate.

    Attributes
    ----------
    names : tuple of str
        What the user calls each.
    widths : tuple of int
        How many coordinates each has.
    are_terms : bool
        Whether they are the formula's terms, and not its columns.
    basis : sparse array or None
        Candidate columns × coordinates: the coefficients, on the scale of the fit, that a
        coordinate stands for. None if each coordinate is a candidate column.
    bounds : dict
        For the blocks with a threshold of their own, that size on the scale of the fit.
    """

    names: tuple[str, ...]
    widths: tuple[int, ...]
    are_terms: bool = False
    basis: sparse.csc_array | None = field(default=None, repr=False)
    bounds: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of_columns(cls, names: tuple[str, ...]) -> "Blocks":
        """Make each candidate column a block."""
        return cls(names, (1,) * len(names))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def noun(self) -> str:
        """What a block is to the user: "term" or "column"."""
        return "term" if self.are_terms else "column"

    @property
    def leads(self) -> np.ndarray:
        """Each block's first coordinate."""
        return np.cumsum(self.widths, dtype=np.intp) - self.widths

    def named(self, model: Iterable[int]) -> tuple[str, ...]:
        """Return the names of a model's blocks."""
        return tuple(self.names[block] for block in model)

    def coordinates(self, model: Iterable[int]) -> np.ndarray:
        """Return the positions in the likelihood of a model's blocks, ascending."""
        return _coordinates(self.widths, model)

    def columns(self, model: Iterable[int]) -> np.ndarray:
        """Return the candidate columns to which a model gives coefficients, ascending.

        Those of an interaction include its parents'.
        """
        coordinates = self.coordinates(model)
        return coordinates if self.basis is None else np.unique(self.basis[:, coordinates].indices)

    def to_columns(self, values: np.ndarray, model: Sequence[int]) -> np.ndarray:
        """Take a model's coordinates, along the last axis, to coefficients of its `columns`."""
        if self.basis is None or not len(model):
            return values
        loadings = self.basis[:, self.coordinates(model)][self.columns(model)]
        flat = values.reshape(-1, values.shape[-1])
        return (loadings @ flat.T).T.reshape(*values.shape[:-1], -1)

    def sizes(self, values: np.ndarray, model: Sequence[int]) -> np.ndarray:
        """Take a model's coordinates, along the last axis, to what its truncations limit.

        That is a wide block's size, and the coordinate itself, with its sign, for any other.
        """
        widths = np.array([self.widths[block] for block in model], np.intp)
        if widths.max(initial=1) == 1:
            return values
        leads = widths.cumsum() - widths
        sizes = np.sqrt(np.add.reduceat(values**2, leads, axis=-1) / widths)
        return np.where(widths > 1, sizes, values[..., leads])

    def bounds_at(self, delta: float) -> np.ndarray:
        """Return the size from which each block is relevant, given δ on the scale of the fit."""
        bounds = np.full(len(self), float(delta))
        if delta:
            bounds[list(self.bounds)] = list(self.bounds.values())
        return bounds
