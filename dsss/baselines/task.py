"""What every method is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsss.data.observed import Observed
from dsss.model.options import Options
from dsss.model.problem import Problem


@dataclass(frozen=True)
class Task:
    """One regression, the same for every method.

    Attributes
    ----------
    problem : Problem
        Its `likelihood` holds the cross products of X and y, and their degrees of freedom.
    X, y : ndarray
        The candidate columns and the response: scaled, weighted, and with the intercept and other
        unpenalised columns projected out. Methods must not change them.
    options : Options
        The options of `dsss.fit`. A δ on the scale of X and y is δ × ``problem.delta_scale``.
    generator : Generator
        The method's own source of randomness.
    own_problem : Problem, optional
        What dsss itself solves, if that has terms or thresholds. The rivals know only columns.
    observed : Observed, optional
        The rows, where the moments do not suffice. No rival runs there, and `X` and `y` are raw.
    """

    problem: Problem
    X: np.ndarray
    y: np.ndarray
    options: Options
    generator: np.random.Generator
    own_problem: Problem | None = None
    observed: Observed | None = None


@dataclass(frozen=True)
class Selection:
    """A method's answer, on the scale of its task.

    Attributes
    ----------
    model : tuple of int
        The selected columns, ascending.
    coefficients : ndarray
        The method's estimate for every column, given that model: 0 outside it.
    inclusion : ndarray or None
        Inclusion probabilities, if the method has them.
    details : mapping
        Whatever else it found, such as the δ that it chose.
    blocks : tuple of str, optional
        What the inclusion probabilities speak of, if not of the columns.
    """

    model: tuple[int, ...]
    coefficients: np.ndarray
    inclusion: np.ndarray | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    blocks: tuple[str, ...] | None = None
