"""The prior that the user sets, and the densities that it gives at each δ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from dsss._util.checks import is_number
from dsss._util.errors import DSSSError, suggestion
from dsss.priors.spike import meeting_variance

Inclusion = tuple[float, float] | float | dict[str, float]

SUPPORTS = ("disjunct", "full")
_HYPERPARAMETERS = ("noise_df", "noise_scale", "slab_df", "slab_scale")
# Squares and products of numbers in this range neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Densities:
    """The priors on coefficients and variances at one δ, on the scale of the fit.

    Attributes
    ----------
    slab_bound, spike_bound : float
        The slab lives on |β| ≥ `slab_bound`, and the spike on |β| ≤ `spike_bound`.
    spike_variance : float
        σ₀². With a `spike_bound` of 0 it is 0, and the spike is a point mass.
    noise_df, noise_scale, slab_df, slab_scale : float
        ν and η² of the scaled inverse χ² priors on σ² and σ₁².
    width : int
        How many coordinates they are for. Each has the variances above, and the bounds limit their
        length, which is √width times the size of their term.
    learns_spike : bool
        Whether σ₀ is f times the above, with one f for all terms, uniform on (0, 1).
    """

    slab_bound: float
    spike_bound: float
    spike_variance: float
    noise_df: float
    noise_scale: float
    slab_df: float
    slab_scale: float
    width: int = 1
    learns_spike: bool = False

    def narrowed(self, factor: float) -> "Densities":
        """Return the prior given f."""
        return replace(self, spike_variance=factor**2 * self.spike_variance, learns_spike=False)

    def log_noise_factor(self, log_variance: float) -> float:
        """Return the log of a further factor in the prior on σ², for marginal likelihoods."""
        return 0.0


@dataclass(frozen=True)
class Prior:
    """The spike-and-slab prior.

    Variances are on the scale of the fit: unless ``scale="none"``, that on which each column has
    variance 1 and the response has variance 30.

    Parameters
    ----------
    noise_df, noise_scale : float
        ν and η² of the scaled inverse χ² prior on the noise variance.
    slab_df, slab_scale : float
        ν and η² of the scaled inverse χ² prior on the slab's variance.
    inclusion : (float, float), float or dict
        The parameters of a beta prior on the inclusion probability that all columns share; or
        that probability itself; or ``{term: probability}`` for some terms.
    spike_variance : float or "learn", optional
        The spike's variance at every δ > 0. By default it is found for each δ, so that the
        densities of spike and slab meet there. "learn" lets the data narrow that spike, by one
        factor on its s.d., so that thousands of small effects do not absorb the large ones.
    support : {"disjunct", "full"}
        Whether the spike is truncated to |β| ≤ δ and the slab to |β| ≥ δ, or neither is truncated.
    student_df : float
        The degrees of freedom of the noise under ``family="student"``, from 1 to a million.
    """

    noise_df: float = 1.0
    noise_scale: float = 1.0
    slab_df: float = 1.0
    slab_scale: float = 100.0
    inclusion: Inclusion = (1.0, 1.0)
    spike_variance: float | Literal["learn"] | None = None
    support: str = "disjunct"
    student_df: float = 4.0

    def __post_init__(self) -> None:
        for name in _HYPERPARAMETERS:
            object.__setattr__(self, name, _positive(getattr(self, name), name))
        if not is_number(self.student_df) or not 1 <= self.student_df <= 1e6:
            raise DSSSError(f"student_df must lie between 1 and 1e6, not {self.student_df!r}.")
        object.__setattr__(self, "student_df", float(self.student_df))
        if isinstance(self.spike_variance, str):
            if self.spike_variance != "learn":
                raise DSSSError(
                    "spike_variance must be a positive number or 'learn', not "
                    f"{self.spike_variance!r}.{suggestion(self.spike_variance, ['learn'])}"
                )
        elif self.spike_variance is not None:
            variance = _positive(self.spike_variance, "spike_variance")
            object.__setattr__(self, "spike_variance", variance)
        object.__setattr__(self, "inclusion", _read_inclusion(self.inclusion))
        if not isinstance(self.support, str) or self.support not in SUPPORTS:
            raise DSSSError(
                f"support must be 'disjunct' or 'full', not {self.support!r}."
                + suggestion(self.support, SUPPORTS)
            )

    def __hash__(self) -> int:
        values = (frozenset(v.items()) if isinstance(v, dict) else v for v in vars(self).values())
        return hash(frozenset(values))

    def densities(self, delta: float, width: int = 1) -> Densities:
        """Return the prior at one threshold.

        Parameters
        ----------
        delta : float
            δ, on the scale of the fit. At 0 the spike is a point mass.
        width : int
            The number of independent columns in the term.

        Returns
        -------
        Densities
            The bounds, the spike's variance and the four hyperparameters.
        """
        shared = (self.noise_df, self.noise_scale, self.slab_df, self.slab_scale, width)
        if not is_number(delta) or not 0 <= delta < math.inf:
            raise DSSSError(f"delta must be a finite number, 0 or more, not {delta!r}.")
        if delta == 0:
            return Densities(0.0, 0.0, 0.0, *shared)
        delta = _positive(delta, "A delta other than 0")
        is_full = self.support == "full"
        given = None if self.spike_variance == "learn" else self.spike_variance
        variance = given or meeting_variance(
            delta, width, self.slab_df, self.slab_scale, is_truncated=not is_full
        )
        radius = delta * math.sqrt(width)
        bounds = (0.0, math.inf) if is_full else (radius, radius)
        return Densities(bounds[0], bounds[1], variance, *shared, self.spike_variance == "learn")


def _positive(value: Any, name: str) -> float:
    if not is_number(value) or not value > 0:
        raise DSSSError(f"{name} must be a positive number, not {value!r}.")
    if not _SMALLEST <= (value if isinstance(value, int) else float(value)) <= _LARGEST:
        raise DSSSError(f"{name} must lie between {_SMALLEST:g} and {_LARGEST:g}, not {value!r}.")
    return float(value)


def _probability(value: Any, name: str, advice: str) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise DSSSError(
            f"{name} must be a probability strictly between 0 and 1, not {value!r}. {advice}"
        )
    return float(value)


def _read_inclusion(value: Any) -> Inclusion:
    advice = "Use always= to force a term in, and the formula to leave it out."
    if isinstance(value, Mapping | pd.Series):
        return {
            str(term): _probability(probability, f"inclusion[{term!r}]", advice)
            for term, probability in value.items()
        }
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if is_number(value):
        return _probability(value, "inclusion", advice)
    if isinstance(value, tuple | list) and len(value) == 2:
        first, second = (_positive(part, "Each beta parameter in inclusion") for part in value)
        return first, second
    raise DSSSError(
        "inclusion must be a beta prior's two parameters such as (1, 1), one probability, "
        f"or {{term: probability}}, not {value!r:.60}."
    )
