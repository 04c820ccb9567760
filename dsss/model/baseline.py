"""What a fit of a time to an event keeps of its rows: enough for survival curves. Plain data."""

from dataclasses import dataclass

import numpy as np

MAX_STRATA = 500  # for which curves are kept


@dataclass(frozen=True)
class Baseline:
    """One posterior's cumulative hazard of a row whose linear predictor is 0.

    Attributes
    ----------
    mean, variance : ndarray
        By step: its value at the coefficients' mean, and its own variance there.
    drawn : ndarray
        Draws × knots: its value at some draws of the coefficients.
    """

    mean: np.ndarray
    variance: np.ndarray
    drawn: np.ndarray


@dataclass(frozen=True)
class Survival:
    """The baseline hazards, and how well the selected model ranks the rows.

    Attributes
    ----------
    events : float
        Their number, or the sum of their weights.
    concordance : float
        Harrell's, within strata.
    times, strata : ndarray
        By step of the hazards: by stratum, and then in order.
    knots : ndarray
        Some of the steps, among them each stratum's last.
    ends : ndarray
        By stratum: the last time at which a row was followed.
    baselines : tuple of Baseline
        One for each δ, then the selected model's. Empty past `MAX_STRATA`.
    """

    events: float
    concordance: float
    times: np.ndarray
    strata: np.ndarray
    knots: np.ndarray
    ends: np.ndarray
    baselines: tuple[Baseline, ...]
