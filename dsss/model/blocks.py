"""The units that are in or out of a model as a whole."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Blocks:
    """Runs of the likelihood's coordinates, each with one indicator and one cut.

    Inclusion probabilities, the model prior and heredity speak of blocks, and a model is a tuple
    of their numbers.

    Attributes
    ----------
    names : tuple of str
        What the user calls each.
    widths : tuple of int
        How many coordinates each has.
    """

    names: tuple[str, ...]
    widths: tuple[int, ...]

    @classmethod
    def of_columns(cls, names: tuple[str, ...]) -> "Blocks":
        """Make each candidate column a block."""
        return cls(names, (1,) * len(names))

    def __len__(self) -> int:
        return len(self.names)

    def named(self, model: Iterable[int]) -> tuple[str, ...]:
        """Return the names of a model's blocks."""
        return tuple(self.names[block] for block in model)

    def coordinates(self, model: Iterable[int]) -> np.ndarray:
        """Return the positions in the likelihood of a model's blocks, ascending."""
        return np.flatnonzero(np.repeat(np.isin(np.arange(len(self)), list(model)), self.widths))
