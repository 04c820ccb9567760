"""Projecting the unpenalised columns out of the others, and what is needed to bring them back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, listing
from dsss.data.sizes import require_rows
from dsss.formula.design import Design
from dsss.model.collinear import EXPLAINED, independent_columns, solve_factor
from dsss.model.likelihood import Likelihood
from dsss.model.products import Form
from dsss.model.scaling import Scaling

_RESPONSE_EXPLAINED = 1e-14
_FEWEST_DF = 3


@dataclass(frozen=True)
class UnpenalisedConditional:
    """The unpenalised coefficients given the others, in the data's units.

    They are ``base - slopes @ β + σ · root @ z``, with z standard normal.
    """

    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray


class Projection(NamedTuple):
    """The candidates' likelihood, and the positions in the design of the columns kept."""

    likelihood: Likelihood
    candidates: np.ndarray
    unpenalised: np.ndarray
    conditional: UnpenalisedConditional


def project(design: Design, scaling: Scaling, form: Form, rows: int, dropped: int) -> Projection:
    """Take the always columns out of the candidates and the response.

    `form` holds [X, y] scaled, weighted, and centred if there is an intercept.
    It is overwritten.
    """
    always = np.array([j for j in design.always if not scaling.useless[j]], dtype=np.intp)
    products = form.products(always)
    kept, factor = independent_columns(products[:, always])
    unpenalised = always[kept]
    if design.family.has_noise:  # otherwise one row of many trials tells as much as many rows
        require_rows(rows, len(unpenalised) + design.intercept, dropped)
    loadings = solve_factor(factor, products[kept])
    slopes = solve_factor(factor, loadings, transposed=True)

    before = form.squares()
    if len(unpenalised):
        form.remove(unpenalised, loadings, slopes)
    after = form.squares()
    if design.family.moments_suffice and after[-1] <= _RESPONSE_EXPLAINED * before[-1]:
        raise DSSSError(
            f"The always columns explain the response {design.response!r} entirely, so nothing "
            "is left for the others. Check that none of them is computed from it."
        )
    is_candidate = ~scaling.useless & (after > EXPLAINED * before)[:-1]
    is_candidate[always] = False
    if not (candidates := np.flatnonzero(is_candidate)).size:
        raise _no_candidates(design)

    likelihood = form.likelihood(candidates, rows - len(unpenalised) - design.intercept)
    others = np.append(candidates, -1)
    units = scaling.units[unpenalised, None]
    slopes = slopes[:, others] * scaling.units[others] / units
    root = solve_factor(factor, np.eye(len(unpenalised)), transposed=True) / units
    if design.intercept:
        centres = scaling.means[unpenalised]
        slopes = np.vstack([scaling.means[others] - centres @ slopes, slopes])
        root = np.block([[rows**-0.5, -centres @ root], [np.zeros((len(unpenalised), 1)), root]])
    conditional = UnpenalisedConditional(slopes[:, -1].copy(), slopes[:, :-1].copy(), root)
    return Projection(likelihood, candidates, unpenalised, conditional)


def tempered(projection: Projection, rows: int, counted: float) -> Projection:
    """Raise the likelihood of so many rows to the power that makes them count as fewer."""
    data, power = projection.likelihood, counted / rows
    if (df := data.df - rows + counted) < _FEWEST_DF:
        raise DSSSError(
            f"The sampling weights are so uneven that the {rows:,} rows count as {counted:.1f}, "
            "which is too few to fit. Trim the largest weights."
        )
    if data.holds_rows:
        data = data.from_rows(data.matrix.T * power**0.5, data.origin * power**0.5, df)
    else:
        data = data.from_gram(data.matrix * power, data.cross * power, data.total * power, df)
    conditional = replace(projection.conditional, root=projection.conditional.root / power**0.5)
    return projection._replace(likelihood=data, conditional=conditional)


def _no_candidates(design: Design) -> DSSSError:
    always = set(design.always)
    free = [name for j, name in enumerate(design.columns) if j not in always]
    if not free:
        cause = "every column is in always"
    else:
        fault = "constant, or explained by the always columns," if always else "constant"
        fault += " within the risk sets" * design.family.has_times
        cause = f"{listing(free)} {'is' if len(free) == 1 else 'are'} {fault} in the rows used"
    return DSSSError(f"No columns are left to choose from: {cause}. Add other predictors.")
