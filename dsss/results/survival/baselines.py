"""The baseline hazard that goes with each draw of the coefficients, as R's survfit gives it.

It is kept at every step for the coefficients' mean, but at a few knots for each draw.
"""

import numpy as np
from scipy import sparse

from dsss.families.prediction import Fitted
from dsss.model.baseline import Baseline
from dsss.results.survival.cohort import Cohort

DRAWS = 400
_KNOTS, _MOST_STEPS = 48, 20_000
_CELLS = 2**20
# From so many rows, and events for each column, the log hazard is linear in the coefficients.
_LONG, _EVENTS_PER_COLUMN = 20_000, 100
_LARGEST = 1e300


def picked_draws(coefficients: Fitted, count: int) -> np.ndarray:
    """Return draws evenly through the chains, moved to the better known posterior mean."""
    draws = coefficients.pooled()
    draws = draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]
    return draws + (coefficients.means().to_numpy() - draws.mean(axis=0))


def choose_steps(cohort: Cohort, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the times to keep, and among those the knots."""
    strata = cohort.sets.strata
    hazard = cohort.sets.accumulate(cohort.kernel.increments(linear), np.arange(len(strata)))
    steps = _spaced(strata, hazard, _MOST_STEPS)
    return steps, _spaced(strata[steps], hazard[steps], _KNOTS)


def _spaced(strata: np.ndarray, hazard: np.ndarray, most: int) -> np.ndarray:
    """Pick about so many times, half evenly by number and half by hazard, with each last one."""
    if len(strata) <= most:
        return np.arange(len(strata))
    picked = []
    for own in np.split(np.arange(len(strata)), np.flatnonzero(np.diff(strata)) + 1):
        shares = np.linspace(0, 1, 2 + most * len(own) // len(strata) // 2)
        picked.append(own[np.rint(shares * (len(own) - 1)).astype(int)])
        by_hazard = np.searchsorted(hazard[own], shares[1:-1] * hazard[own[-1]])
        picked.append(own[by_hazard.clip(max=len(own) - 1)])
    return np.unique(np.concatenate(picked))


def find_baseline(
    cohort: Cohort,
    Z: np.ndarray,
    groups: sparse.csr_array | None,
    offset: np.ndarray,
    draws: np.ndarray,
    steps: np.ndarray,
    knots: np.ndarray,
) -> Baseline:
    """Return the hazards, where the linear predictors are ``offset + draws @ Z``.

    Any random effects follow the coefficients in `draws`, and `groups` has a column for each.
    """

    def linear_at(draws: np.ndarray) -> np.ndarray:
        found = draws[..., : len(Z)] @ Z + offset
        if groups is not None:
            found += (groups @ draws[..., len(Z) :].T).T
        return found

    sets, kernel, mean, at = cohort.sets, cohort.kernel, draws.mean(axis=0), steps[knots]
    linear = linear_at(mean)
    increments = kernel.increments(linear)
    hazard = sets.accumulate(increments, steps)
    with np.errstate(over="ignore"):
        variance = sets.accumulate(increments**2 / sets.factor_weights, steps)
    if groups is None and len(linear) > _LONG and len(increments) > _EVENTS_PER_COLUMN * len(Z):
        slopes = sets.accumulate(kernel.risk_means(linear, Z) * increments, at) / hazard[knots]
        drawn = hazard[knots] * np.exp((mean - draws) @ slopes)
    else:
        parts = np.array_split(draws, -(-len(draws) * len(linear) // _CELLS))
        by_part = ([kernel.increments(each) for each in linear_at(part)] for part in parts)
        drawn = np.vstack([sets.accumulate(np.array(each), at) for each in by_part if each])
    return Baseline(*(each.clip(1 / _LARGEST, _LARGEST) for each in (hazard, variance, drawn)))
