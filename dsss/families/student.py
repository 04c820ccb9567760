"""The linear model with Student noise, which a few wild responses do not move."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsss.families.base import RESPONSE_VARIANCE
from dsss.families.nonnormal import NonNormal

_SD_PER_MAD = 1.4826
_STEPS = 12


@dataclass(frozen=True)
class Student(NonNormal):
    """The loss is the squared scale, and the shape its log. Weights are precisions.

    Attributes
    ----------
    df : float
        The noise's degrees of freedom.
    median, spread : float
        The response's median, and its robust s.d.
    """

    name = "student"
    loss_name = "squared scale"
    shape_name = "noise_variance"
    spread_name = "noise scale"

    df: float = 4.0
    median: float = 0.0
    spread: float = 1.0

    @property
    def label(self) -> str:
        """The name, with the degrees of freedom."""
        return f"{self.name}, {self.df:g} df"

    @property
    def loss_label(self) -> str:
        """Short enough for the summary's header."""
        return "Sq. scale"

    @classmethod
    def of(cls, y: np.ndarray, df: float) -> "Student":
        """Measure a response by its MAD, or where that is 0, by its s.d."""
        median = float(np.median(y))
        distances = np.abs(y - median)
        if not (spread := _SD_PER_MAD * np.median(distances)) and (largest := distances.max()):
            spread = np.std((y - median) / largest) * largest
        return cls(df=df, median=median, spread=float(spread))

    def unit(self, spread: float) -> float:
        """Return 1/√30 of the response's robust s.d."""
        return self.spread / np.sqrt(RESPONSE_VARIANCE)

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the median, from which wild rows have little weight."""
        return np.full(len(y), typical)

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        distances = (y - linear) * np.exp(-self.shape / 2)
        return (self.df + 1) * np.log1p(weights / weights.mean() * distances**2 / self.df)

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of a mixture of Student distributions, one for each draw."""
        used = slice(None, None, max(len(noise_sd) // 256, 1))
        scales, reach = noise_sd[used], special.stdtrit(self.df, alpha / 2)
        peak = 1 / (np.sqrt(self.df) * special.beta(0.5, self.df / 2))

        def lower(shifts: np.ndarray) -> np.ndarray:
            """Take Newton steps on the log of the tail, between the components' own quantiles."""
            ends = shifts + reach * scales
            at, least, most = ends.mean(axis=1), ends.min(axis=1), ends.max(axis=1)
            for _ in range(_STEPS):
                t = (at[:, None] - shifts) / scales
                tail = special.stdtr(self.df, t).mean(axis=1)
                density = (peak / scales * (1 + t**2 / self.df) ** -((self.df + 1) / 2)).mean(1)
                gap = np.log(tail / (alpha / 2))
                least, most = np.where(gap < 0, at, least), np.where(gap < 0, most, at)
                at = at - gap * tail / density
                at = np.where((least <= at) & (at <= most), at, (least + most) / 2)
                if np.abs(gap).max(initial=0) < 0.03:
                    break
            return at

        def bounds(shifts: np.ndarray) -> np.ndarray:
            shifts = shifts[:, used] - shifts[:, used].mean(axis=1, keepdims=True)
            return np.column_stack([lower(shifts), -lower(-shifts)])

        return bounds
