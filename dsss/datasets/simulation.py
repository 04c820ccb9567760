"""The two simulated designs of Andrade and Fukumizu's paper."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsss._util.checks import is_number, is_whole
from dsss._util.errors import DSSSError, suggestion
from dsss._util.memory import refuse_if_too_big
from dsss.model.options import Options


class Simulation(NamedTuple):
    """A simulated table and the truth behind it.

    Attributes
    ----------
    data : DataFrame
        The columns y, x1, x2, ….
    relevant : list of str
        The three columns with large coefficients.
    coefficients : Series
        The true coefficient of every column. The true intercept is 0.
    noise_variance : float
        The variance of y given the columns.
    """

    data: pd.DataFrame
    relevant: list[str]
    coefficients: pd.Series
    noise_variance: float


class _Design(NamedTuple):
    width: int
    correlation: float
    large: dict[int, float]
    small: tuple[int, ...]
    noise_variance: float


_DESIGNS = {
    "low": _Design(8, 0.5, {0: 3.0, 1: 1.5, 4: 2.0}, (2, 3, 5, 6, 7), 9.0),
    "high": _Design(1000, 0.6, {0: 3.0, 1: 2.0, 2: 1.0}, tuple(range(3, 13)), 3.0),
}
# RandomState(9899832).uniform(-1, 1, 10). Times η, the first five round to the paper's printed
# example, and all ten give the MSE increases that it quotes for the high design to 0.1 point.
_PAPER_DRAW = (-0.2457, -0.7069, 0.3149, 0.5253, -0.0299, 0.5078, -0.7506, -0.8738, -0.2269, 0.6021)


def simulate(
    design: str = "low",
    n: int = 100,
    *,
    eta: float = 0.0,
    redraw: bool = False,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
) -> Simulation:
    """Draw a table from one of the paper's designs, where the relevant columns are known.

    The columns are standard normal, and the correlation of columns i and j is ρ^|i − j|. The paper
    fits these tables as they are, with ``scale="none"``.

    Parameters
    ----------
    design : {"low", "high"}
        "low" has 8 columns, ρ = 0.5, noise variance 9, and coefficients 3, 1.5 and 2 on x1, x2 and
        x5. "high" has 1,000 columns, ρ = 0.6, noise variance 3, and 3, 2 and 1 on x1, x2 and x3.
    n : int
        The number of rows.
    eta : float
        The bound on the small coefficients: the other five in "low", and those of x4 to x13 in
        "high". The paper uses 0, 0.2 and 0.5.
    redraw : bool
        Whether to draw the small coefficients afresh, uniformly from −`eta` to `eta`. By default
        they are `eta` times one fixed draw, that of the paper's example.
    seed : int, Generator or SeedSequence, optional
        One seed gives the same columns and noise at every `eta`.

    Returns
    -------
    Simulation
        `data`, `relevant`, `coefficients` and `noise_variance`.

    Examples
    --------
    >>> dsss.simulate("low", 100, eta=0.5, seed=1).relevant
    ['x1', 'x2', 'x5']
    """
    if not isinstance(design, str) or design not in _DESIGNS:
        raise DSSSError(
            f"design must be 'low' or 'high', not {design!r}.{suggestion(design, _DESIGNS)}"
        )
    if not is_whole(n) or n < 1:
        raise DSSSError(f"n must be a whole number of rows, 1 or more; got {n!r}.")
    if not is_number(eta) or not 0 <= eta < math.inf:
        raise DSSSError(f"eta must be a finite number of 0 or more, such as 0.5; got {eta!r}.")
    if not isinstance(redraw, bool | np.bool_):
        raise DSSSError(f"redraw must be True or False, not {redraw!r}.")
    width, correlation, large, small, noise_variance = _DESIGNS[design]
    refuse_if_too_big(8 * int(n) * (width + 2), f"A table of {n:,} rows", "Use a smaller n.")
    generator = np.random.default_rng(Options(seed=seed).seed)

    table = generator.standard_normal((width + 1, n))
    y, columns = table[0], table[1:]
    for j in range(1, width):
        columns[j] = correlation * columns[j - 1] + math.sqrt(1 - correlation**2) * columns[j]
    draw = generator.uniform(-1, 1, len(small)) if redraw else np.array(_PAPER_DRAW[: len(small)])
    coefficients = np.zeros(width)
    coefficients[list(large)] = list(large.values())
    coefficients[list(small)] += eta * draw
    y *= math.sqrt(noise_variance)
    y += coefficients @ columns

    names = [f"x{j + 1}" for j in range(width)]
    return Simulation(
        data=pd.DataFrame(table.T, columns=["y", *names], copy=False),
        relevant=[names[j] for j in large],
        coefficients=pd.Series(coefficients, names, name="coef"),
        noise_variance=noise_variance,
    )
