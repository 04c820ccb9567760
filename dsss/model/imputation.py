"""What a fit keeps of its missing cells: summaries of them, and the model that fills new rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsss.data.imputation.variables import Variable


class FilledVariable(NamedTuple):
    """One variable's observed cells, in the first row of each array, and its filled ones.

    Attributes
    ----------
    position, cells : int
        Its place among the variables, and the number of its gaps.
    moments : ndarray
        The mean and the s.d. Empty for labels.
    shares, edges : ndarray
        The shares of its levels; or of bins, with their edges.
    """

    position: int
    cells: int
    moments: np.ndarray
    shares: np.ndarray
    edges: np.ndarray


@dataclass(frozen=True, eq=False)
class Imputation:
    """Plain data, with no row of the table.

    Attributes
    ----------
    variables : tuple of Variable
        In the order of their regressions.
    coefficients, variances : ndarray
        By feature: its regression on those before it, at about the mode. Those of the variables
        that were complete serve only new rows.
    drawn_coefficients, drawn_variances : ndarray
        Draws of the last rows of those, which are the incomplete variables'.
    filled : tuple of FilledVariable
        In the formula's order.
    rows : int
        How many rows had a gap.
    """

    variables: tuple[Variable, ...]
    coefficients: np.ndarray
    variances: np.ndarray
    drawn_coefficients: np.ndarray
    drawn_variances: np.ndarray
    filled: tuple[FilledVariable, ...]
    rows: int
