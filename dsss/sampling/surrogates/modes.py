"""Newton's method for several models at once, so that they share their passes over the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.sampling.surrogates.readings import Probe, Reading
from dsss.sampling.surrogates.shapes import ShapePosterior, ShapePrior
from dsss.sampling.surrogates.source import Held, Source

_MOST_PASSES = {True: 200, False: 30}  # by whether the rows are held
_LEVEL = 1e-7
_SETTLED_SHAPE = 0.1
_SETTLED_FIXED = 0.3  # in the linear predictor; where a fixed column separates, steps stay near 1


class Climb:
    """The way up one model's likelihood, under a normal prior that keeps it finite.

    Attributes
    ----------
    theta, shape
        Where it has got to.
    reading : Reading
        The last one that was a step up.
    answered : Probe
        What that one was asked.
    gain : float
        Twice the log likelihood that the step from there promised.
    is_done, runs_away : bool
        Whether it has reached the mode, and whether there is none.
    reach : ndarray
        Each column's largest size, where a mode must be told from a likelihood that levels off.
    """

    def __init__(
        self,
        source: Source | Held,
        columns: np.ndarray,
        theta: np.ndarray,
        shape: float,
        ridge: float,
    ) -> None:
        self.columns, self.theta, self.shape = columns, theta, shape
        self.is_done, self.runs_away, self.gain = False, False, np.inf
        self.reach = np.zeros(len(columns))
        self.reading: Reading
        self.answered: Probe
        self.posterior: ShapePosterior | None = None
        self._source, self._ridge = source, ridge * (columns >= source.fixed)
        self._from, self._height = theta, -np.inf

    def probe(self, prior: ShapePrior, typical: float | None = None) -> Probe:
        """Return what the next step needs to know."""
        is_poisson = self._source.family.name == "poisson"
        thetas, shapes = self.theta[None], np.array([self.shape])
        if typical is not None:
            return Probe(self.columns, thetas, shapes, 1, typical=typical)
        return Probe(self.columns, thetas, shapes, 1, prior.grid, dispersion=is_poisson)

    def set_out(self, reading: Reading) -> None:
        """Jump to the mode of an expansion that was taken elsewhere."""
        self.theta = self._from = self.theta + self._step(reading)[0]

    def advance(self, reading: Reading, prior: ShapePrior) -> None:
        """Take a step, or half of the last one back if it led down."""
        posterior = None if prior.grid is None else ShapePosterior(prior, reading.profile)
        height = reading.log_likelihood[0] if posterior is None else posterior.peak
        height -= 0.5 * self._ridge @ self.theta**2
        is_short = np.allclose(self.theta, self._from, rtol=1e-6, atol=0)
        if not (height >= self._height - 0.5 - 1e-9 * abs(self._height) or is_short):
            self.theta = (self.theta + self._from) / 2
            return
        self.reading, self.posterior = reading, posterior
        self.answered = Probe(self.columns, self.theta[None], np.array([self.shape]), 1)
        self._from, self._height = self.theta, height
        step, self.gain = self._step(reading)
        self.theta = self.theta + step
        # The error after a step is about gain² / information, and a pass over long data is dear.
        # A level with no events promises as many as it is expected to have: few, if it is to be
        # seen as loose.
        enough = 0.1 if self._source.is_held else min(0.3 * np.sqrt(reading.information), 4)
        self.is_done = self.gain < enough and self.reach @ np.abs(step) < _SETTLED_FIXED
        self.runs_away = self.gain < _LEVEL and not self.is_done
        if posterior is not None:
            # Past this r, counts of any usual size are as good as Poisson.
            self.is_done &= abs(min(posterior.mode, 12) - min(self.shape, 12)) < _SETTLED_SHAPE
            self.shape = self.shape if self.is_done else posterior.mode

    def curvature(self, reading: Reading) -> np.ndarray:
        """Return the posterior's curvature, from a reading that has cross products."""
        products = reading.products[:-1, :-1]
        return products + np.diag(self._ridge + 1e-13 * products.diagonal())

    def _step(self, reading: Reading) -> tuple[np.ndarray, float]:
        if reading.products is None:
            rows = np.vstack([self._source.batch.Z[self.columns], reading.rows[1]])
            rows *= np.sqrt(reading.rows[0])
            reading = replace(reading, products=rows @ rows.T)
        products, curvature = reading.products, self.curvature(reading)
        slope = products[-1, :-1] - products[:-1, :-1] @ self.theta - self._ridge * self.theta
        step = np.linalg.solve(curvature, slope)
        return step, float(step @ slope)


def climb(source: Source | Held, climbs: Sequence[Climb], prior: ShapePrior) -> None:
    """Advance until each has reached its mode, or for as many passes as are affordable."""
    for _ in range(_MOST_PASSES[source.is_held]):
        if not (active := [each for each in climbs if not (each.is_done or each.runs_away)]):
            return
        found = source.read([each.probe(prior) for each in active])
        for each, reading in zip(active, found, strict=True):
            each.advance(reading, prior)
