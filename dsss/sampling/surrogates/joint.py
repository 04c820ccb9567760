"""Other parameters whose posterior follows the coefficients, as the gaps between cutpoints do.

The log likelihood is expanded in both together. With the parameters integrated out it is flatter in
the coefficients than at any fixed value of them, and their own mode moves in a straight line.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from dsss.families.row_family import Conditional, NormalConditional
from dsss.sampling.surrogates.queries import Answer


class JointExpansion(NamedTuple):
    """The mode of the parameters is their conditional's, plus `shift`.

    Attributes
    ----------
    slopes, origin : ndarray
        Coordinates × parameters, and the shift where all coordinates are 0.
    rows : ndarray
        The coordinates, then a response, in rows whose cross products the integration takes away.
    root : ndarray
        The lower root of the curvature in the parameters.
    """

    slopes: np.ndarray
    origin: np.ndarray
    rows: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, conditional: Conditional | None, answer: Answer) -> "JointExpansion | None":
        """Return that of an answer with its own conditional, if the family has any."""
        if answer.cross is None:
            return None
        given = cast(NormalConditional, conditional)
        rows = linalg.solve_triangular(given.root, answer.cross.T, lower=True, check_finite=False)
        moves = linalg.solve_triangular(given.root.T, rows, check_finite=False).T
        rows[:, -1] += given.step @ given.root
        return cls(-moves[:-1], moves[-1], rows.T, given.root)

    def take(self, places: np.ndarray) -> "JointExpansion":
        """Return that of some coordinates, with the others at 0."""
        return self._replace(slopes=self.slopes[places], rows=self.rows[np.append(places, -1)])

    def shift(self, thetas: np.ndarray) -> np.ndarray:
        """Return how far these coordinates move the parameters."""
        return thetas @ self.slopes + self.origin

    def marginal(self, products: np.ndarray) -> np.ndarray:
        """Return an expansion's cross products, with the parameters integrated out."""
        return products - self.rows @ self.rows.T
