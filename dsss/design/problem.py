"""From rows or moments to the problem that the sampler solves, and back to the data's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsss.design.build import Rows
from dsss.design.likelihood import Likelihood
from dsss.design.moments import Moments, is_binary, mark_underflow
from dsss.design.notes import binary_note, column_notes, row_notes
from dsss.design.projection import FixedConditional, Projection, project, require_rows
from dsss.design.scaling import Scaling, check_scale, learn_scaling
from dsss.design.spec import Design
from dsss.errors import warn
from dsss.memory import refuse_if_too_big

# How many arrays of the likelihood's size exist at once while it is made.
_GRAM_COPIES, _ROW_COPIES = 5, 3


@dataclass(frozen=True)
class Problem:
    """A regression on the scale of the fit, with the fixed columns projected out. Plain data.

    Attributes
    ----------
    design : Design
        All the columns, those left out included.
    likelihood : Likelihood
        That of the candidates.
    candidates, names : tuple
        The positions in ``design.columns`` of the columns to choose from, and their names.
    nobs, dropped : int
        How many rows were used, and how many were not.
    scale : {"standard", "response", "none"}
        The scale of the fit.
    response_sd : float
        The response's standard deviation in its own units.
    response_scale, coefficient_scale : float, ndarray
        What takes y, and each candidate's coefficient, from the fit's scale to the data's units.
    delta_scale : float
        What takes the user's δ to the fit's scale.
    fixed : tuple of int
        The positions in ``design.columns`` of the always columns kept.
    fixed_names : tuple of str
        "Intercept" if there is one, then the names of `fixed`.
    conditional : FixedConditional
        The distribution of the fixed coefficients given the others.
    notes : tuple of str
        Sentences for the summary about the rows, the columns and the response.
    """

    design: Design
    likelihood: Likelihood = field(repr=False)
    candidates: tuple[int, ...]
    names: tuple[str, ...]
    nobs: int
    dropped: int
    scale: str
    response_sd: float
    response_scale: float
    coefficient_scale: np.ndarray = field(repr=False)
    delta_scale: float
    fixed: tuple[int, ...]
    fixed_names: tuple[str, ...]
    conditional: FixedConditional = field(repr=False)
    notes: tuple[str, ...]

    def fixed_coefficients(
        self,
        beta_user: np.ndarray,
        columns: Sequence[int] | np.ndarray,
        noise_sd_user: np.ndarray | float | None = None,
        generator: np.random.Generator | None = None,
    ) -> np.ndarray:
        """Return the coefficients of `fixed_names` given the others, all in the data's units.

        Parameters
        ----------
        beta_user : ndarray
            The coefficients of `columns` along the last axis. Those of the rest are 0.
        columns : sequence of int
            Positions among the candidates.
        noise_sd_user : ndarray, optional
            The noise's standard deviation for each set of coefficients.
        generator : Generator, optional
            The source of the draws, needed with `noise_sd_user`.

        Returns
        -------
        ndarray
            The conditional mean; with `noise_sd_user`, a draw from the normal conditional.
        """
        slopes = self.conditional.slopes[:, np.asarray(columns, dtype=np.intp)]
        mean = self.conditional.base - np.asarray(beta_user, dtype=float) @ slopes.T
        if noise_sd_user is None:
            return mean
        if generator is None:
            raise TypeError("A draw needs a generator as well as noise_sd_user.")
        errors = generator.standard_normal(mean.shape) @ self.conditional.root.T
        return mean + np.asarray(noise_sd_user)[..., None] * errors


def check_size(rows: int, width: int) -> None:
    """Refuse a problem whose X'X, or whose rows if they are fewer, would not fit in memory."""
    cells = _GRAM_COPIES * width * width if rows >= width else _ROW_COPIES * rows * width
    refuse_if_too_big(8 * cells, f"A fit of {rows:,} rows and {width:,} columns")


def check_gram_size(width: int) -> None:
    """Refuse a problem that is known by its moments alone, if they would not fit in memory."""
    refuse_if_too_big(gram_bytes(width), f"The moments of {width:,} columns")


def gram_bytes(width: int) -> int:
    """Return the memory that a fit from the moments of `width` columns takes."""
    return 8 * _GRAM_COPIES * width * width


def problem_from_rows(design: Design, rows: Rows, scale: str) -> Problem:
    """Prepare complete, finite rows, which are left as they are."""
    count, width = rows.X.shape
    dropped = rows.missing + rows.weightless
    check_scale(scale)
    require_rows(count, design.intercept, dropped)
    check_size(count, width)
    weights = None if rows.weights is None else rows.weights / rows.weights.max()
    if count >= width:
        moments = Moments.from_rows(rows.X, rows.y, weights)
        return problem_from_moments(design, moments, scale, rows.missing, rows.weightless)

    weights = np.ones(count) if weights is None else weights / weights.mean()
    matrix = np.empty((width + 1, count))
    matrix[:-1], matrix[-1] = rows.X.T, rows.y
    means, squares = _centre(matrix, weights)
    scaling = learn_scaling(design, means, squares, count, scale)
    if not design.intercept:
        matrix[:-1], matrix[-1] = rows.X.T, rows.y
    matrix *= np.sqrt(weights)
    matrix /= scaling.units[:, None]
    projection = project(design, scaling, matrix, False, count, dropped)
    binary = is_binary(rows.y)
    return _assemble(design, scaling, projection, count, rows.missing, rows.weightless, binary)


def problem_from_moments(
    design: Design, moments: Moments, scale: str, missing: int = 0, weightless: int = 0
) -> Problem:
    """Prepare the moments of the design's columns; the counts are of rows already dropped."""
    count, dropped = moments.rows, missing + weightless
    check_scale(scale)
    require_rows(count, design.intercept, dropped)
    squares = moments.products.diagonal()
    scaling = learn_scaling(design, moments.means, squares, moments.weight, scale)
    gram = moments.products / moments.weight
    if not design.intercept:
        gram += np.outer(moments.means, moments.means)
    factors = np.sqrt(count) / scaling.units
    gram *= np.outer(factors, factors)
    projection = project(design, scaling, gram, True, count, dropped)
    return _assemble(design, scaling, projection, count, missing, weightless, moments.binary)


def _centre(matrix: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centre each row of `matrix` in place; return the means and the sums of squares."""
    origin = matrix[:, weights.argmax()].copy()
    with np.errstate(all="ignore"):
        matrix -= origin[:, None]
        shift = matrix @ weights / len(weights)
        matrix -= shift[:, None]
        squares = np.einsum("ji,ji,i->j", matrix, matrix, weights)
        return origin + shift, mark_underflow(squares, matrix.T)


def _assemble(
    design: Design,
    scaling: Scaling,
    projection: Projection,
    nobs: int,
    missing: int,
    weightless: int,
    binary: bool,
) -> Problem:
    advice = list(column_notes(design, scaling, projection))
    if binary:
        advice.append(binary_note(design.response))
    for sentence in advice:
        warn(sentence)
    candidates, fixed = tuple(projection.candidates.tolist()), tuple(projection.fixed.tolist())
    intercept = ("Intercept",) if design.intercept else ()
    return Problem(
        design=design,
        likelihood=projection.likelihood,
        candidates=candidates,
        names=tuple(design.columns[j] for j in candidates),
        nobs=nobs,
        dropped=missing + weightless,
        scale=scaling.name,
        response_sd=scaling.response_sd,
        response_scale=float(scaling.units[-1]),
        coefficient_scale=scaling.units[-1] / scaling.units[projection.candidates],
        delta_scale=scaling.delta_scale,
        fixed=fixed,
        fixed_names=(*intercept, *(design.columns[j] for j in fixed)),
        conditional=projection.conditional,
        notes=(*row_notes(missing, weightless), *advice),
    )
