"""The linear model with Student noise, which a few wild responses do not move."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from dsss._util import medians
from dsss._util.errors import DSSSError
from dsss.families.base import NamedDraws
from dsss.families.links import Transform
from dsss.families.noise import WithNoise
from dsss.families.one_parameter import OneParameter
from dsss.families.responses import ResponseSummary
from dsss.families.student_kernel import StudentLikelihood
from dsss.kernels.core.log_likelihood import LogLikelihood
from dsss.priors.prior import Prior

_SD_PER_MAD = 1.4826
_STEPS = 12
_NEARBY = np.array(
    [-6, -4, -2.5, -1.2, -0.4, 0, 0.4, 1.2, 2.5, 4, 6]
)  # in the log of the squared scale


@dataclass(frozen=True)
class Student(WithNoise, OneParameter):
    """The other parameter is the squared scale.

    Attributes
    ----------
    df : float
        The noise's degrees of freedom.
    median, spread : float
        The response's median, and its robust s.d.
    prior : Prior
        It has the prior of the squared scale. `for_sampling` sets it.
    """

    name = "student"
    purpose = "heavy tails"
    is_log_concave = False
    finest_loss = 0.0
    loss_name = "squared scale"
    spread_name = "noise scale"
    sd_name = "the response's robust s.d."

    df: float = 4.0
    median: float = 0.0
    spread: float = 1.0
    prior: Prior = field(default_factory=Prior, repr=False)

    def __post_init__(self) -> None:
        if self.df < 1:
            raise ValueError("the family has a value out of range")

    @property
    def label(self) -> str:
        """The name, with the degrees of freedom."""
        return f"{self.name}, {self.df:g} df"

    @property
    def loss_label(self) -> str:
        """Short enough for the summary's header."""
        return "Sq. scale"

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Measure a response by its MAD, or where that is 0, by its s.d."""
        scan: Callable[..., Any] = response.scan
        median = medians.median(scan)
        spread = _SD_PER_MAD * medians.median(scan, median)
        largest = float(scan(partial(_farthest, median), np.maximum))
        if largest and not spread:
            count, total, squares = scan(partial(_power_sums, median, largest), np.add)
            spread = np.sqrt(squares / count - (total / count) ** 2) * largest
        if not spread:
            raise DSSSError(
                f"The response {response.name!r} is constant: it is {median:g} in every row used, "
                "so there is nothing to explain."
            )
        if not 1e-60 < spread < 1e60 or abs(median) + largest > 1e60 * min(spread, 1):
            raise DSSSError(
                f"The values of {response.name!r} are too large or small to square in floating "
                "point. Rescale them by a power of ten, and correct any that are wildly out."
            )
        return cls(df=prior.student_df, median=median, spread=float(spread))

    def response_sd(self, measured: float) -> float:
        """Return the response's robust s.d."""
        return self.spread

    def for_sampling(self, prior: Prior, unit: float) -> Self:
        """Rescale the median and the spread."""
        return replace(self, median=self.median / unit, spread=self.spread / unit, prior=prior)

    def in_data_units(self, parameters: np.ndarray, unit: float) -> np.ndarray:
        """Rescale the squared scale."""
        return parameters + 2 * np.log(unit)

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> StudentLikelihood:
        """Return the compiled log likelihood."""
        return StudentLikelihood(y, weights, self.df, self.prior.noise_df, self.prior.noise_scale)

    def typical(self, mean: float) -> float:
        """Return the median, from which wild rows have little weight."""
        return self.median

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the typical response."""
        return np.full(len(y), typical)

    def start_parameters(self) -> np.ndarray:
        """Return the log of the response's robust variance."""
        return 2 * np.log([self.spread])

    def profile_points(self, centre: np.ndarray) -> np.ndarray:
        """Return only a few near the centre, since the log likelihood is smooth."""
        return centre + _NEARBY[:, None]

    def noise_scale(self, parameters: np.ndarray) -> float:
        """Return the squared scale."""
        return float(np.exp(parameters[0]))

    def excess_curvatures(self, slopes: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
        """Return what the kernel's scaled EM weights have beyond the second derivative."""
        return 2 * (slopes**2 - curvatures) / (self.df + 1)

    def best_fit(self, kernel: LogLikelihood, y: np.ndarray, weights: np.ndarray) -> float:
        """Return the kernel's value where every residual is 0."""
        return 0.0

    def losses(self, deviances: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Return the squared scales."""
        return np.exp(parameters[:, 0])

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        distances = (y - linear) * np.exp(-self.reference[0] / 2)
        return (self.df + 1) * np.log1p(weights * distances**2 / self.df)

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Rescale the weights to mean 1, as the fit does."""
        return super().residuals(
            response, linear, None if weights is None else weights / weights.mean()
        )

    def squares_per_increase(self, average: float, df: float) -> float:
        """Return the degrees of freedom, since the surrogate's noise has variance 1."""
        return df

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of a mixture of Student distributions, one for each draw."""
        noise_sd = self.relative_scales(draws)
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


def _farthest(centre: float, y: np.ndarray) -> np.ndarray:
    return np.abs(y - centre).max()


def _power_sums(centre: float, unit: float, y: np.ndarray) -> np.ndarray:
    scaled = (y - centre) / unit
    return np.array([len(y), scaled.sum(), scaled @ scaled])
