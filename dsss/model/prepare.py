"""From what was observed to the problem that the sampler solves."""

from dataclasses import replace
from functools import partial

import numpy as np

from dsss._util.errors import warn
from dsss.data.imputation.checks import never_together
from dsss.data.moments import Moments, is_binary, mark_underflow
from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.data.sizes import require_rows
from dsss.families.base import Family
from dsss.formula.design import Design
from dsss.model.absorbed import absorbed_by_baseline
from dsss.model.blocks import Blocks
from dsss.model.bounds import with_thresholds
from dsss.model.notes import column_notes, loss_note, row_notes, survey_warning
from dsss.model.observed_cells import ObservedCells
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.model.products import Form, GramForm, RowForm
from dsss.model.projection import project, tempered
from dsss.model.random_terms import scale_random_terms
from dsss.model.response import learn_family
from dsss.model.scaling import Scaling, learn_scaling
from dsss.model.term_bases import as_terms, term_bases, term_notes


def prepare(observed: Observed, options: Options) -> Problem:
    """Scale the data, and project the unpenalised columns out.

    Unless the moments suffice, the likelihood is as yet that of least squares, and tells only of
    the columns. The family's sampler puts a surrogate in its place.
    """
    design, numbers = observed.design, observed.numbers
    family = learn_family(observed, options.prior)
    random = scale_random_terms(observed)
    dropped = observed.missing + observed.weightless
    cells = ObservedCells.of(observed)
    if isinstance(numbers, Rows):
        count, binary = len(numbers.y), is_binary(numbers.y)
        scaling, form = _scale_rows(design, numbers, options.scale, family, cells)
    else:
        count, binary = numbers.rows, numbers.binary
        if family.has_noise:
            require_rows(count, design.intercept, dropped)
        scaling, form = _scale_moments(design, numbers, options.scale, family, cells)
    absorbed = absorbed_by_baseline(observed, family) & ~scaling.useless
    scaling = replace(scaling, useless=scaling.useless | absorbed)
    gram = partial(cells.gram, scaling.units) if cells else form.gram
    bases = term_bases(design, scaling, gram, count) if options.by == "term" else None
    projection = project(design, scaling, form, count, dropped)
    if observed.weighting and family.has_noise:
        projection = tempered(projection, count, observed.weighting.counted)
    candidates, unpenalised = (
        tuple(projection.candidates.tolist()),
        tuple(projection.unpenalised.tolist()),
    )
    names = tuple(design.columns[j] for j in candidates)
    blocks, likelihood = Blocks.of_columns(names), projection.likelihood
    if bases is not None:
        blocks, likelihood = as_terms(bases, likelihood, projection.candidates, len(design.columns))

    advice = [
        *column_notes(design, scaling, projection, blocks.are_terms, absorbed),
        *term_notes(design, projection.candidates, blocks),
        *(never_together(cells.gaps) if cells else ()),
        *survey_warning(observed.weighting, count),
        *family.response_notes(design.response, binary),
    ]
    for sentence in advice:
        warn(sentence)
    conditional = projection.conditional
    if random or not family.moments_suffice:  # the chains draw all that the slopes do not give
        conditional = replace(conditional, base=np.zeros_like(conditional.base))
    intercept = ("Intercept",) if design.intercept else ()
    problem = Problem(
        design=design,
        likelihood=likelihood,
        candidates=candidates,
        names=names,
        nobs=count,
        dropped=dropped,
        scale=scaling.name,
        response_sd=scaling.response_sd,
        response_scale=float(scaling.units[-1]),
        coefficient_scale=scaling.units[-1] / scaling.units[projection.candidates],
        delta_scale=scaling.delta_scale,
        unpenalised=unpenalised,
        unpenalised_names=(*intercept, *(design.columns[j] for j in unpenalised)),
        conditional=conditional,
        notes=(
            *row_notes(observed.missing, observed.weightless),
            *loss_note(observed, count),
            *observed.notes,
            *advice,
        ),
        blocks=blocks,
        family=family,
        random=random,
        weighting=observed.weighting,
        centres=None if family.has_intercept else scaling.means[:-1],
        response_mean=float(scaling.means[-1]) if random else 0.0,
    )
    return with_thresholds(problem, options.thresholds) if options.thresholds else problem


def _scale_rows(
    design: Design, rows: Rows, scale: str, family: Family, cells: ObservedCells | None
) -> tuple[Scaling, Form]:
    count, width = rows.X.shape
    weights = np.ones(count) if rows.weights is None else rows.weights / rows.weights.max()
    weights = weights / weights.mean()
    matrix = np.empty((width + 1, count))
    matrix[:-1], matrix[-1] = rows.X.T, rows.y
    means, squares = _centre(matrix, weights)
    squares = cells.squares(squares, count) if cells else squares
    scaling = learn_scaling(design, means, squares, count, scale, family)
    if not design.is_centred:
        matrix[:-1], matrix[-1] = rows.X.T, rows.y
    form = RowForm(matrix)
    form.reweight(weights)
    form.matrix /= scaling.units[:, None]
    return scaling, form


def _scale_moments(
    design: Design, moments: Moments, scale: str, family: Family, cells: ObservedCells | None
) -> tuple[Scaling, Form]:
    squares = moments.products.diagonal()
    squares = cells.squares(squares, moments.weight) if cells else squares
    scaling = learn_scaling(design, moments.means, squares, moments.weight, scale, family)
    gram = moments.products / moments.weight
    if not design.is_centred:
        gram += np.outer(moments.means, moments.means)
    factors = np.sqrt(moments.rows) / scaling.units
    gram *= np.outer(factors, factors)
    return scaling, GramForm(gram)


def _centre(matrix: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centre each row of `matrix` in place; return the means and the sums of squares."""
    origin = matrix[:, weights.argmax()].copy()
    with np.errstate(all="ignore"):
        matrix -= origin[:, None]
        shift = matrix @ weights / len(weights)
        matrix -= shift[:, None]
        squares = np.einsum("ji,ji,i->j", matrix, matrix, weights)
        return origin + shift, mark_underflow(squares, matrix.T)
