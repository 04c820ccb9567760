"""Newton's method for several models at once, so that they share their passes over the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.families.row_family import Conditional
from dsss.sampling.surrogates.joint import JointExpansion
from dsss.sampling.surrogates.queries import Answer, Query
from dsss.sampling.surrogates.source import Held, Source

_MOST_PASSES = {True: 200, False: 30}  # by whether the rows are held
_LEVEL = 1e-7
_LEAST_CURVATURE = 0.3  # of a surrogate's, where the likelihood is not concave
# A step in the linear predictor. Where an unpenalised column separates, steps stay near 1.
_SETTLED_UNPENALISED = 0.3


class Newton:
    """Finds the mode of one model's likelihood, under a normal prior that keeps it finite.

    Attributes
    ----------
    theta, parameters : ndarray
        The current coordinates, and the family's other parameters.
    conditional : Conditional or None
        The posterior of the latter, if they are sampled.
    answer : Answer
        The last one at which the posterior rose.
    answered : Query
        What that one was asked.
    gain : float
        Twice the log likelihood that the step from there promised.
    is_done, diverges : bool
        Whether it has reached the mode, and whether there is none.
    reach : ndarray
        Each column's largest size, where a mode must be told from a likelihood that levels off.
    """

    def __init__(
        self,
        source: Source | Held,
        columns: np.ndarray,
        theta: np.ndarray,
        parameters: np.ndarray,
        ridge: float,
    ) -> None:
        self.columns, self.theta, self.parameters = columns, theta, parameters
        self.is_done, self.diverges, self.gain = False, False, np.inf
        self.reach = np.zeros(len(columns))
        self.answer: Answer
        self.answered: Query
        self.conditional: Conditional | None = None
        self._source, self._ridge = source, ridge * (columns >= source.unpenalised)
        self._from, self._height = theta, -np.inf
        self._joint: JointExpansion | None = None

    def query(self, typical: float | None = None, checks: bool = False) -> Query:
        """Return what the next step needs to know; with `typical`, what `set_out` does."""
        at = self.columns, self.theta[None], self.parameters[None]
        if typical is not None:
            return Query(*at, 1, typical=typical)
        return Query(*at, 1, self._grid(), checks=checks)

    def _grid(self) -> np.ndarray | None:
        source = self._source
        return source.family.profile_points(self.parameters) if source.samples_parameters else None

    def set_out(self, answer: Answer) -> None:
        """Jump to the mode of an expansion that was taken elsewhere."""
        self.theta = self._from = self.theta + self._step(answer)[0]

    def advance(self, answer: Answer) -> None:
        """Take a step, or half of the last one back if it led down."""
        family, grid = self._source.family, self._grid()
        posterior = None if grid is None else family.conditional(grid, answer.profile)
        height = answer.log_likelihood[0] if posterior is None else posterior.peak
        height -= 0.5 * self._ridge @ self.theta**2
        is_short = np.allclose(self.theta, self._from, rtol=1e-6, atol=0)
        if not (height >= self._height - 0.5 - 1e-9 * abs(self._height) or is_short):
            self.theta = (self.theta + self._from) / 2
            if self._joint is not None:
                self.parameters = (self.parameters + self.answered.parameters[0]) / 2
            return
        self.answer, self.conditional = answer, posterior
        self._joint = JointExpansion.of(posterior, answer)
        self.answered = Query(self.columns, self.theta[None], self.parameters[None], 1)
        self._from, self._height = self.theta, height
        step, self.gain = self._step(answer)
        self.theta = self.theta + step
        # The error after a step is about gain² / information, and a pass over long data is dear.
        # For a level with no events, the gain is their expected number. That must fall to a few,
        # or the level's rows would not be found to have high leverage.
        enough = 0.1 if self._source.is_held else min(0.3 * np.sqrt(answer.information), 4)
        self.is_done = self.gain < enough and self.reach @ np.abs(step) < _SETTLED_UNPENALISED
        self.diverges = self.gain < _LEVEL and not self.is_done
        if posterior is not None:
            mode = posterior.mode + (self._joint.shift(self.theta) if self._joint else 0)
            self.is_done &= family.is_settled(self.parameters, mode)
            self.parameters = self.parameters if self.is_done else mode

    def curvature(self, answer: Answer) -> np.ndarray:
        """Return the posterior's curvature, from an answer that has cross products."""
        products = answer.true_products(_LEAST_CURVATURE)[:-1, :-1]
        return products + np.diag(self._ridge + 1e-13 * products.diagonal())

    def _step(self, answer: Answer) -> tuple[np.ndarray, float]:
        if answer.products is None:
            rows = answer.weighted_rows(self._source.batch, self.columns)
            answer = replace(answer, products=rows @ rows.T)
        if self._joint is not None:
            answer = replace(answer, products=self._joint.marginal(answer.products))
        products, curvature = answer.products, self.curvature(answer)
        slope = products[-1, :-1] - products[:-1, :-1] @ self.theta - self._ridge * self.theta
        step = np.linalg.solve(curvature, slope)
        return step, float(step @ slope)


def find_modes(
    source: Source | Held, solvers: Sequence[Newton], checked: Newton | None = None
) -> None:
    """Advance until each has reached its mode, or for as many passes as are affordable.

    The answers of `checked` carry the family's `check_sums`.
    """
    for _ in range(_MOST_PASSES[source.is_held]):
        if not (active := [each for each in solvers if not (each.is_done or each.diverges)]):
            return
        found = source.read([each.query(checks=each is checked) for each in active])
        for each, answer in zip(active, found, strict=True):
            each.advance(answer)
