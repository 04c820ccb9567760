"""From a covariance matrix, means and a count of rows to what a fit observes."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion
from dsss.data.arrays import always_positions
from dsss.data.moments import Moments
from dsss.data.observed import Observed
from dsss.data.sizes import check_gram_size, require_rows
from dsss.formula.design import Design

# On the scale of correlations, what rounding in double precision can explain.
_ASYMMETRY = 1e-10
_EIGENVALUE = 1e-12  # as a share of the largest
_RANK = 1e-8
_SINGLE = 2e-6  # and what it can in single precision
_MOST_ROWS = 10**15


def observe_covariance(
    cov: Any,
    means: Any,
    n: Any,
    *,
    response: Any,
    names: Iterable[Any] | None,
    ddof: int,
    intercept: bool,
    always: str | Iterable[Any] | None,
) -> Observed:
    """Check summary statistics, as `dsss.fit_moments` describes them, and prepare them."""
    if not isinstance(intercept, bool | np.bool_):
        raise DSSSError(f"intercept must be True or False, not {intercept!r}.")
    if not isinstance(ddof, Integral) or ddof not in (0, 1):
        raise DSSSError(f"ddof must be 1 if cov was divided by n - 1, or 0 if by n, not {ddof!r}.")
    rows = read_count(n, bool(intercept))
    matrix, labels = _read_matrix(cov)
    centres, labels = _read_means(means, labels, len(matrix))
    labels, position = _name(labels, names, response, len(matrix))
    _require_finite(matrix, centres, labels)
    check_gram_size(len(matrix))
    matrix = _without_rounding(matrix, rows)
    _require_covariance(matrix, labels, rows)

    order = [*(j for j in range(len(labels)) if j != position), position]
    design = Design.for_arrays([labels[j] for j in order[:-1]], labels[position], bool(intercept))
    design = replace(design, always=always_positions(always, design.columns))
    with np.errstate(over="ignore"):
        products = (matrix / 2 + matrix.T / 2)[np.ix_(order, order)] * (rows - ddof)
    return Observed(design, Moments(rows, float(rows), centres[order], products))


def read_count(n: Any, intercept: bool) -> int:
    """Return `n` as a number of rows that is enough for a fit."""
    if not isinstance(n, Real) or not 0 <= float(n) <= _MOST_ROWS or float(n) % 1:
        raise DSSSError(f"n must be the number of rows, a whole number, not {n!r:.60}.")
    require_rows(rows := int(float(n)), intercept)
    return rows


def real_numbers(values: Any, what: str) -> np.ndarray:
    """Return an array of floats, with NaN for what is missing."""
    try:
        if not np.iscomplexobj(cells := np.asarray(values)):
            return np.where(pd.isna(cells), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        pass
    raise DSSSError(f"{what} must hold only real numbers, with any names as its labels.")


def distinct_names(labels: Iterable[Any], what: str) -> list[str]:
    """Return the labels as text, or refuse repeats."""
    texts = pd.Index([str(label) for label in labels])
    if texts.has_duplicates:
        repeated = listing(list(texts[texts.duplicated()].unique()))
        raise DSSSError(f"Each variable needs its own name; repeated in {what}: {repeated}.")
    return list(texts)


def _places(wanted: list[str], labels: Iterable[Any], what: str) -> list[int]:
    place = {name: j for j, name in enumerate(distinct_names(labels, what))}
    if absent := [name for name in wanted if name not in place]:
        raise DSSSError(
            f"The columns of cov include {listing(absent)}, but {what} do not. Label both alike, "
            "or pass .to_numpy() to match them by position."
        )
    return [place[name] for name in wanted]


def _read_matrix(cov: Any) -> tuple[np.ndarray, list[str] | None]:
    matrix = real_numbers(cov, "cov")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise DSSSError(
            "cov must be a square matrix of the predictors and the response together, as from "
            f"data.cov(), but has the shape {matrix.shape}."
        )
    if not isinstance(cov, pd.DataFrame) or is_unlabelled(cov.columns):
        return matrix, None
    labels = distinct_names(cov.columns, "cov")
    if not is_unlabelled(cov.index):
        matrix = matrix[_places(labels, cov.index, "its rows")]
    return matrix, labels


def is_unlabelled(index: pd.Index) -> bool:
    """Tell whether an index only counts from 0."""
    return index.equals(pd.RangeIndex(len(index)))


def _read_means(
    means: Any, labels: list[str] | None, width: int
) -> tuple[np.ndarray, list[str] | None]:
    means = pd.Series(means) if isinstance(means, dict) else means
    centres = real_numbers(means, "means")
    is_labelled = isinstance(means, pd.Series) and not is_unlabelled(means.index)
    if is_labelled and labels is not None:
        return centres[_places(labels, means.index, "the means")], labels
    if centres.shape != (width,):
        raise DSSSError(
            f"means must be {width:,} numbers, one for each column of cov, but has the shape "
            f"{centres.shape}."
        )
    return centres, distinct_names(means.index, "the means") if is_labelled else labels


def _name(
    labels: list[str] | None, names: Iterable[Any] | None, response: Any, width: int
) -> tuple[list[str], int]:
    """Return the variables' names, and the position of the response."""
    if names is not None:
        is_list = isinstance(names, Iterable) and not isinstance(names, str)
        given = distinct_names(names if is_list else [names], "names")
        if len(given) != width:
            raise DSSSError(
                f"names must list {width:,}, one for each column of cov, the response too, not "
                f"{len(given):,}."
            )
        if labels is not None and given != labels:
            raise DSSSError("names differs from the labels that cov or means has. Leave it out.")
        labels = given
    if labels is not None and str(response) in labels:
        return labels, labels.index(str(response))
    if isinstance(response, Integral) and -width <= int(response) < width:
        position = int(response) % width
        numbered = [f"x{j}" for j in range(width - 1)]
        return labels or [*numbered[:position], "y", *numbered[position:]], position
    advice = suggestion(response, labels) if labels else " cov has no labels: pass names=[...]."
    raise DSSSError(
        f"response must be the name or position of a column of cov, not {response!r:.60}.{advice}"
    )


def _require_finite(matrix: np.ndarray, centres: np.ndarray, labels: list[str]) -> None:
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise DSSSError(
            f"cov is {matrix[i, j]} for {labels[i]!r} and {labels[j]!r}. Every entry must be a "
            "finite number; if you have one triangle, copy it to the other."
        )
    if not np.isfinite(centres).all():
        j = np.isfinite(centres).argmin()
        raise DSSSError(f"The mean of {labels[j]!r} is {centres[j]}. It must be a finite number.")


def _without_rounding(matrix: np.ndarray, rows: int) -> np.ndarray:
    """Mend the faults that single precision explains, and leave greater ones to be refused."""
    with np.errstate(over="ignore"):
        if (matrix != matrix.astype(np.float32)).any() or (matrix.diagonal() < 0).any():
            return matrix
    sd = np.sqrt(matrix.diagonal())
    bound = np.outer(sd, sd)
    if (abs(matrix - matrix.T) > _SINGLE * bound).any() or matrix[bound == 0].any():
        return matrix
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix / np.where(bound > 0, bound, 1))
    noise = _SINGLE * np.sqrt(len(matrix))
    is_sound = values[0] >= -_EIGENVALUE * values[-1] and (values > _RANK * values[-1]).sum() < rows
    if is_sound or values[0] < -noise:
        return matrix
    return (vectors * np.where(values > noise, values, 0)) @ vectors.T * bound


def _require_covariance(matrix: np.ndarray, labels: list[str], rows: int) -> None:
    """Refuse a matrix that no table of `rows` rows has as its covariance."""
    variances = matrix.diagonal()
    if (variances < 0).any():
        j = variances.argmin()
        raise DSSSError(f"cov gives {labels[j]!r} the negative variance {variances[j]:g}.")
    sd = np.sqrt(variances)
    bound = np.outer(sd, sd)
    if (uneven := abs(matrix - matrix.T) > _ASYMMETRY * bound).any():
        i, j = np.argwhere(uneven)[0]
        raise DSSSError(
            f"cov is not symmetric: it has {matrix[i, j]:.12g} for {labels[i]!r} and "
            f"{labels[j]!r}, but {matrix[j, i]:.12g} the other way round. If you have one "
            "triangle, copy it to the other."
        )
    causes = (
        "Figures rounded for publication can do this, and so can covariances taken pair by pair "
        "from data with missing values. Use more digits, data.dropna().cov(), or fewer variables."
    )
    if (beyond := abs(matrix) > (1 + _ASYMMETRY) * bound).any():
        i, j = np.argwhere(beyond)[0]
        raise DSSSError(
            f"cov gives {labels[i]!r} and {labels[j]!r} a correlation past ±1. {causes}"
        )
    values, vectors = np.linalg.eigh(matrix / np.where(bound > 0, bound, 1))
    if values[0] < -_EIGENVALUE * values[-1]:
        loadings = abs(vectors[:, 0])
        most = [labels[j] for j in np.argsort(-loadings) if loadings[j] > loadings.max() / 4]
        raise DSSSError(
            "cov is not positive semi-definite, so no data have it: its correlations have the "
            f"eigenvalue {values[0]:.2g}, mostly from {listing(most, 5)}. {causes}"
        )
    if (rank := int((values > _RANK * values[-1]).sum())) >= rows:
        raise DSSSError(
            f"cov has rank {rank:,}, which takes at least {rank + 1:,} rows, but n is {rows:,}. "
            "Check n, or use more digits if cov was rounded."
        )
