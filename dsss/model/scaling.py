"""The scale of the fit, and the columns that have none because they are constant."""

from dataclasses import dataclass

import numpy as np

from dsss._util.errors import DSSSError, listing
from dsss.families.base import Family
from dsss.formula.design import Design

_ROUNDING = 4 * np.finfo(float).eps
# Scaled values are squared once. Unscaled ones reach the sampler, which multiplies their squares.
_LARGEST_SCALED, _LARGEST_UNSCALED = 1e140, 1e70


@dataclass(frozen=True)
class Scaling:
    """How the columns of [X, y] are brought to the scale of the fit.

    Attributes
    ----------
    name : str
        "standard", "response" or "none".
    means : ndarray
        Their means in the data's units.
    units : ndarray
        What each is divided by.
    useless : ndarray
        Marks the columns of X that are zero, or constant beside an intercept.
    response_sd : float
        The standard deviation of y, or what the family puts in its place.
    """

    name: str
    means: np.ndarray
    units: np.ndarray
    useless: np.ndarray
    response_sd: float

    @property
    def delta_scale(self) -> float:
        """What the user's δ is multiplied by."""
        return float(1 / self.units[-1]) if self.name == "response" else 1.0


def learn_scaling(
    design: Design,
    means: np.ndarray,
    squares: np.ndarray,
    weight: float,
    scale: str,
    family: Family,
) -> Scaling:
    """Find the scaling from the means of [X, y] and the weighted sums of squares about them."""
    sd = np.sqrt(np.maximum(squares, 0)) / np.sqrt(weight)
    constant = np.isfinite(sd) & (sd <= _ROUNDING * abs(means))
    if constant[-1] and family.moments_suffice:
        raise DSSSError(
            f"The response {design.response!r} is constant: it is {means[-1]:g} in every row "
            "used, so there is nothing to explain."
        )
    useless = constant & (design.is_centred | (means == 0))
    spread = np.where(useless, 1.0, np.where(constant, abs(means), sd))
    size = spread if design.is_centred else np.maximum(spread, abs(means))
    if not family.moments_suffice:  # such a family has checked its own response
        size[-1] = spread[-1] = 1
    largest = _LARGEST_UNSCALED if scale == "none" else _LARGEST_SCALED
    _refuse_extremes(design, ~(size <= largest), "large", "Divide")
    _refuse_extremes(design, spread < 1 / largest, "small", "Multiply")
    spread[-1] = family.unit(sd[-1])
    units = np.ones_like(spread) if scale == "none" else spread
    return Scaling(scale, means, units, useless[:-1], float(family.response_sd(sd[-1])))


def _refuse_extremes(design: Design, marked: np.ndarray, fault: str, remedy: str) -> None:
    if marked.any():
        names = (*design.columns, design.response)
        raise DSSSError(
            f"The values of {listing([names[j] for j in np.flatnonzero(marked)])} are too {fault} "
            f"to square in floating point. {remedy} them by a power of ten."
        )
