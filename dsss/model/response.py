"""Showing a design's family the response that it is to explain."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from dsss._util.errors import DSSSError
from dsss._util.medians import MOST_HELD
from dsss.data.observed import Observed, T
from dsss.data.rows import Rows
from dsss.families.base import Family
from dsss.families.responses import ResponseSummary
from dsss.priors.prior import Prior


def learn_family(observed: Observed, prior: Prior) -> Family:
    """Return the design's family, with what it measures of the response."""
    design, scan = observed.design, observed.scan

    if design.family.has_cutpoints and not design.intercept:
        raise DSSSError(
            f"{design.family.model_name()} always has its cutpoints, which take the intercept's "
            "place. Leave out the - 1, the 0 + or intercept=False."
        )

    def class_weights() -> np.ndarray:
        assert scan is not None
        return scan(partial(_class_weights, design.outcome.width), np.add)

    @cache
    def values() -> np.ndarray:
        assert scan is not None
        return np.concatenate(scan(lambda rows: [rows.y], list.__add__)).astype(float)

    def total() -> float:
        assert scan is not None
        return scan(_weighted_sum, float.__add__)

    def scan_values(work: Callable[[np.ndarray], T], merge: Callable[[T, T], T]) -> T:
        assert scan is not None
        if isinstance(observed.numbers, Rows) or observed.numbers.rows <= MOST_HELD:
            return work(values())
        return scan(partial(_on_response, work), merge)

    mean, levels = mean_response(observed), design.outcome.levels
    numbers, weighting = observed.numbers, observed.weighting
    count = len(numbers.y) if isinstance(numbers, Rows) else numbers.rows
    has_row_effects = any(
        term.intercept and len(term.group.levels) >= count for term in design.random
    )
    can_overdisperse = not has_row_effects and (weighting is None or weighting.are_trials)
    summary = ResponseSummary(
        design.response, mean, levels, values, class_weights, total, scan_values, can_overdisperse
    )
    return design.family.learn(summary, prior)


def _class_weights(count: int, rows: Rows) -> np.ndarray:
    return np.bincount(rows.y.astype(np.intp), rows.weights, count)


def _weighted_sum(rows: Rows) -> float:
    return float(rows.y.sum() if rows.weights is None else rows.y @ rows.weights)


def _on_response(work: Callable[[np.ndarray], T], rows: Rows) -> T:
    return work(rows.y.astype(float))


def mean_response(observed: Observed) -> float:
    """Return the weighted mean of y."""
    numbers = observed.numbers
    if not isinstance(numbers, Rows):
        return float(numbers.means[-1])
    weights = None if numbers.weights is None else numbers.weights / numbers.weights.max()
    with np.errstate(over="ignore", invalid="ignore"):  # the scaling refuses values so large
        return float(np.average(numbers.y, weights=weights))
