"""A column as a statistics program stores it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd


class Variable(NamedTuple):
    """A column's values, and the labels of its codes.

    Attributes
    ----------
    warning, error : str
        What to say if the column is used, after "Column 'x' of file".
    """

    name: str
    values: pd.Series
    labels: Mapping[Any, str] = {}
    is_ordered: bool = False
    warning: str = ""
    error: str = ""
