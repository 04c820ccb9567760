"""Projecting the fixed columns out of the others, and what is needed to bring them back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsss.design.collinear import EXPLAINED, independent_columns, solve_factor
from dsss.design.likelihood import Likelihood
from dsss.design.scaling import Scaling
from dsss.design.spec import Design
from dsss.errors import DSSSError, listing

_RESPONSE_EXPLAINED = 1e-14


@dataclass(frozen=True)
class FixedConditional:
    """The fixed coefficients given the others, in the data's units.

    They are ``base - slopes @ β + σ · root @ z``, with z standard normal.
    """

    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray


class Projection(NamedTuple):
    """The candidates' likelihood, and the positions in the design of the columns kept."""

    likelihood: Likelihood
    candidates: np.ndarray
    fixed: np.ndarray
    conditional: FixedConditional


def require_rows(rows: int, fixed: int, dropped: int = 0) -> None:
    """Raise an error unless two degrees of freedom are left beside the fixed coefficients."""
    if rows < fixed + 2:
        after = f" after dropping {dropped:,} with missing values or no weight" if dropped else ""
        raise DSSSError(
            f"Too few rows: {rows:,}{after}. At least {fixed + 2:,} are needed, two more than "
            "the coefficients that are in every model (the intercept and always columns)."
        )


def project(
    design: Design, scaling: Scaling, matrix: np.ndarray, is_gram: bool, rows: int, dropped: int
) -> Projection:
    """Take the always columns out of the candidates and the response.

    `matrix` is Z'Z or Z', for Z = [X, y] scaled, weighted, and centred if there is an intercept.
    It is overwritten.
    """
    always = np.array([j for j in design.always if not scaling.useless[j]], dtype=np.intp)
    products = matrix[always] if is_gram else matrix[always] @ matrix.T
    kept, factor = independent_columns(products[:, always])
    fixed = always[kept]
    require_rows(rows, len(fixed) + design.intercept, dropped)
    loadings = solve_factor(factor, products[kept])
    slopes = solve_factor(factor, loadings, transposed=True)

    before = _squares(matrix, is_gram)
    if len(fixed):
        matrix -= loadings.T @ loadings if is_gram else slopes.T @ matrix[fixed]
    after = _squares(matrix, is_gram)
    if after[-1] <= _RESPONSE_EXPLAINED * before[-1]:
        raise DSSSError(
            f"The always columns explain the response {design.response!r} entirely, so nothing "
            "is left for the others. Check that none of them is computed from it."
        )
    is_candidate = ~scaling.useless & (after > EXPLAINED * before)[:-1]
    is_candidate[always] = False
    if not (candidates := np.flatnonzero(is_candidate)).size:
        raise _no_candidates(design)

    df = rows - len(fixed) - design.intercept
    if is_gram:
        gram = matrix[np.ix_(candidates, candidates)]
        likelihood = Likelihood.from_gram(gram, matrix[-1, candidates], after[-1], df)
    else:
        likelihood = Likelihood.from_rows(matrix[candidates].T, matrix[-1].copy(), df)
        if len(candidates) <= rows:
            likelihood = likelihood.subset(np.arange(len(candidates)))

    others = np.append(candidates, -1)
    units = scaling.units[fixed, None]
    slopes = slopes[:, others] * scaling.units[others] / units
    root = solve_factor(factor, np.eye(len(fixed)), transposed=True) / units
    if design.intercept:
        centres = scaling.means[fixed]
        slopes = np.vstack([scaling.means[others] - centres @ slopes, slopes])
        root = np.block([[rows**-0.5, -centres @ root], [np.zeros((len(fixed), 1)), root]])
    conditional = FixedConditional(slopes[:, -1].copy(), slopes[:, :-1].copy(), root)
    return Projection(likelihood, candidates, fixed, conditional)


def _squares(matrix: np.ndarray, is_gram: bool) -> np.ndarray:
    return matrix.diagonal().copy() if is_gram else np.einsum("ji,ji->j", matrix, matrix)


def _no_candidates(design: Design) -> DSSSError:
    always = set(design.always)
    free = [name for j, name in enumerate(design.columns) if j not in always]
    if not free:
        cause = "every column is in always"
    else:
        fault = "constant, or explained by the always columns," if always else "constant"
        cause = f"{listing(free)} {'is' if len(free) == 1 else 'are'} {fault} in the rows used"
    return DSSSError(f"No columns are left to choose from: {cause}. Add other predictors.")
