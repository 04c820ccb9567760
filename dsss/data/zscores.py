"""From z-scores, a correlation matrix and a count of rows to what a fit observes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.data.arrays import always_positions
from dsss.data.covariance import distinct_names, is_unlabelled, read_count, real_numbers
from dsss.data.ld_repair import reconcile
from dsss.data.moments import Moments
from dsss.data.observed import Observed
from dsss.data.sizes import check_gram_size
from dsss.formula.design import Design

_ROUNDING = 0.011  # the most that an entry of two decimals can be out by
_LARGEST_Z = 1e8


def observe_zscores(
    z: Any,
    ld: Any,
    n: Any,
    *,
    names: Iterable[Any] | None,
    in_sample: bool,
    always: str | Iterable[Any] | None,
) -> tuple[Observed, str | None]:
    """Check and prepare what `dsss.fit_zscores` describes. Also return a warning of any repair."""
    if not isinstance(in_sample, bool | np.bool_):
        raise DSSSError(f"in_sample must be True or False, not {in_sample!r:.60}.")
    rows = read_count(n, intercept=True)
    scores, matrix, labels = _read(z, ld, names)
    _require_correlations(scores, matrix, labels)
    # A t statistic of a simple regression gives its correlation.
    with_response = scores / np.sqrt(scores**2 + rows - 2)
    joint, rows, warning = reconcile(with_response, matrix, rows, labels, bool(in_sample))
    response = "y"
    while response in labels:
        response += "_"
    design = Design.for_arrays(labels, response, True)
    design = replace(design, always=always_positions(always, design.columns))
    moments = Moments(rows, float(rows), np.zeros(len(joint)), joint * rows)
    return Observed(design, moments), warning


def _read(z: Any, ld: Any, names: Iterable[Any] | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the scores, the matrix in their order, and the variants' names."""
    z = pd.Series(z) if isinstance(z, dict) else z
    z = z.iloc[:, 0] if isinstance(z, pd.DataFrame) and z.shape[1] == 1 else z
    scores = real_numbers(z, "z")
    if scores.ndim != 1 or not len(scores):
        raise DSSSError(f"z must be one number for each variant, but has the shape {scores.shape}.")
    check_gram_size(len(scores) + 1)
    labels = None
    if isinstance(z, pd.Series) and not is_unlabelled(z.index):
        labels = distinct_names(z.index, "z")
    if isinstance(ld, pd.DataFrame) and not is_unlabelled(ld.columns) and len(ld) == ld.shape[1]:
        own = pd.Index(distinct_names(ld.columns, "ld"))
        down = own if is_unlabelled(ld.index) else pd.Index(distinct_names(ld.index, "ld's rows"))
        labels = labels or list(own)
        if absent := [name for name in labels if name not in own or name not in down]:
            raise DSSSError(
                f"The rows or columns of ld lack {listing(absent)}. Label them as z is labelled, "
                "or pass .to_numpy() to match them by position."
            )
        ld = ld.iloc[down.get_indexer(pd.Index(labels)), own.get_indexer(pd.Index(labels))]
    matrix = real_numbers(ld, "ld")
    if matrix.shape != (len(scores), len(scores)):
        raise DSSSError(
            f"ld must have a row and a column for each of the {len(scores):,} z-scores, but has "
            f"the shape {matrix.shape}."
        )
    if names is not None:
        is_list = isinstance(names, Iterable) and not isinstance(names, str)
        given = distinct_names(names if is_list else [names], "names")
        if len(given) != len(scores):
            raise DSSSError(f"names must list {len(scores):,} variants, not {len(given):,}.")
        if labels is not None and given != labels:
            raise DSSSError("names differs from the labels that z or ld has. Leave it out.")
        labels = given
    return scores, matrix, labels or [f"x{j}" for j in range(len(scores))]


def _require_correlations(scores: np.ndarray, matrix: np.ndarray, labels: list[str]) -> None:
    def named(marked: np.ndarray) -> str:
        return listing([labels[j] for j in np.flatnonzero(marked)])

    if (bad := ~(np.abs(scores) < _LARGEST_Z)).any():
        raise DSSSError(f"z is missing or infinite for {named(bad)}. Leave such variants out.")
    if (gaps := np.sum(~np.isfinite(matrix), axis=0)).any():
        raise DSSSError(
            f"ld has entries that are missing or infinite, most of all for "
            f"{named(gaps == gaps.max())}. A variant that does not vary in the panel has no "
            "correlations: leave it out of z and ld."
        )
    if (bad := np.abs(matrix.diagonal() - 1) > _ROUNDING).any():
        raise DSSSError(
            f"ld must hold correlations, but its diagonal is not 1 for {named(bad)}. Divide "
            "covariances by the standard deviations."
        )
    if (beyond := np.abs(matrix) > 1 + _ROUNDING).any():
        i, j = np.argwhere(beyond)[0]
        raise DSSSError(f"ld gives {labels[i]!r} and {labels[j]!r} a correlation past ±1.")
    if (uneven := np.abs(matrix - matrix.T) > _ROUNDING).any():
        i, j = np.argwhere(uneven)[0]
        raise DSSSError(
            f"ld is not symmetric: it has {matrix[i, j]:.6g} for {labels[i]!r} and {labels[j]!r}, "
            f"but {matrix[j, i]:.6g} the other way round. If you have one triangle, copy it to "
            "the other."
        )
