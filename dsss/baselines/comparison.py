"""Running dsss and its rivals on the same data."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.checks import is_whole
from dsss._util.errors import DSSSError, DSSSWarning, listing, warn
from dsss.api.fitting import callers_names
from dsss.baselines.methods import Method, Outcome, read_methods
from dsss.baselines.task import Selection, Task
from dsss.data.build import build_design
from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.data.weights import weigh
from dsss.formula.design import Design
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.model.problem import Problem
from dsss.reading import TableFile
from dsss.report.comparison import Comparison
from dsss.results.mean_fit import MeanFit
from dsss.results.view import record_of

_FOLD_STREAM = 2**32 - 1  # apart from the streams of a fit and of the methods


def compare(
    formula: str,
    data: Any,
    methods: str | Sequence[str | tuple[str, Mapping[str, Any]]] | None = None,
    *,
    cv: int | None = None,
    weights: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Select columns by several methods, and put their answers in one table.

    Parameters
    ----------
    formula : str
        As in `fit`.
    data : table or file name
        Any table in memory that `fit` takes, or a file, which is read whole.
    methods : sequence, optional
        By default all of "dsss", "full_support", "mom", "horseshoe", "robust", "g_prior", "emvs",
        "sslasso", "aic", "bic", "ebic" (two rows: γ = 0.5 and 1) and "stability". The criteria
        and "stability" need the "sklearn" extra. A pair gives a method settings, and a row named
        for them: ``["bic", ("mom", {"delta": 0.8}), ("stability", {"q": 4})]``.
    cv : int, optional
        The number of folds for a held-out mean squared error. All methods get the same folds.
        Scaling, selection and estimation are redone in each training set; the formula's columns,
        with their levels and knots, are made once from all rows.
    weights : str or array_like, optional
        Precision weights, as in `fit`. They also weigh the held-out errors.
    **options
        The other options of `fit`. `always`, `missing`, `scale` and `seed` hold for every method,
        and "horseshoe" also uses `deltas` and `max_mse_increase`. Only "dsss" and "full_support"
        honour `heredity`, `prior` and the rest. Under ``by="term"`` their `inclusion` is of terms,
        while `selected` and `size` count columns for every method. The rivals are linear only:
        under another `family`, or with random terms, their rows say so. Folds split rows, not
        groups, so a held-out row gets its group's effects.

    Returns
    -------
    DataFrame
        One row for each method, with `selected` (a tuple of names), `size`, `inclusion` (a Series,
        or None if the method has none), `seconds` (of the fit to all rows) and `details` (a dict).
        `cv` adds `cv_mse`, in the squared units of the formula's left side, and `cv_mse_se`, its
        standard error across folds; for a binomial or count response it is the mean deviance.
        A method that cannot run warns, and its row has None for
        `selected` and the reason in ``details["error"]``.

    Raises
    ------
    DSSSError
        For bad input, an unknown method or an unknown setting.

    Examples
    --------
    >>> table = dsss.compare("y ~ .", dsss.simulate(seed=1).data, ["dsss", "bic"], seed=1)
    >>> table.loc["dsss", "inclusion"].idxmax()
    'x1'
    """
    chosen = read_methods(methods)
    checked = Options.from_keywords(options)
    if checked.missing == "impute":
        raise DSSSError(
            "compare cannot take missing='impute', since the other methods need complete rows. "
            "Leave it out, and every method gets the same complete rows."
        )
    if isinstance(data, str | os.PathLike):
        data = TableFile(data, progress=checked.progress)
    design, rows = build_design(
        formula,
        data.read(data.columns_for(formula, checked.always, weights))
        if isinstance(data, TableFile)
        else data,
        always=checked.always,
        weights=weights,
        missing=checked.missing,
        namespace=callers_names(),
        family=checked.family,
    )
    task = _make_task(design, rows, checked, weights is not None)
    folds = None if cv is None else _assign_folds(cv, len(rows.y), checked.seed)
    if rows.missing:  # the table has no notes in which to say so
        warn(f"Rows with missing values were dropped for every method: {rows.missing:,}.")

    if linear := [method.label for method in chosen if not method.suits(task)]:
        what = "random terms" if design.random else f"family={design.family.name!r}"
        warn(f"Linear only, so not run with {what}: {listing(linear, 20)}.")

    records, working = {}, []
    for method in chosen:
        outcome = method.run(task)
        for message in outcome.warnings:
            warn(f"{method.label}: {message}")
        if outcome.selection is None:
            if method.suits(task):
                warn(f"{method.label} could not run: {outcome.error}")
        else:
            working.append(method)
        records[method.label] = _record(task.problem, outcome)
    table = Comparison(list(records.values()), pd.Index(list(records), name="method"))
    table["size"] = table["size"].astype("Int64")
    if folds is not None:
        errors = _cross_validate(design, rows, checked, working, folds, weights is not None)
        shares = np.bincount(folds, _relative_weights(rows)) / len(folds)
        table["cv_mse"] = mean = errors @ shares
        table["cv_mse_se"] = np.sqrt(errors.sub(mean, axis=0) ** 2 @ shares / (len(shares) - 1))
    return table


def _make_task(design: Design, rows: Rows, options: Options, has_weights: bool) -> Task:
    observed = weigh(Observed.of_rows(design, rows), has_weights, options.weight_type)
    problem = own_problem = prepare(observed, options)
    if problem.random or not problem.family.moments_suffice:
        return Task(problem, rows.X, rows.y, options, np.random.default_rng(), problem, observed)
    if problem.weighting:
        raise DSSSError(
            "compare takes no weight_type='sampling' for a linear model, since the rival methods "
            "would count every row in full. Leave it out, and the weights are precisions for all."
        )
    if options.by == "term" or options.thresholds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DSSSWarning)  # the advice has just been given
            problem = prepare(observed, replace(options, by="column", thresholds=None))
    unpenalised = _unpenalised_columns(problem, rows.X)
    roots = np.sqrt(_relative_weights(rows)) / problem.response_scale
    X = rows.X[:, problem.candidates] - unpenalised @ problem.conditional.slopes
    X *= problem.coefficient_scale
    X *= roots[:, None]
    y = (rows.y - unpenalised @ problem.conditional.base) * roots
    return Task(problem, X, y, options, np.random.default_rng(options.seed), own_problem)


def _unpenalised_columns(problem: Problem, X: np.ndarray) -> np.ndarray:
    return np.hstack(
        [np.ones((len(X), int(problem.design.intercept))), X[:, list(problem.unpenalised)]]
    )


def _relative_weights(rows: Rows) -> np.ndarray:
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights / rows.weights.max()
    return weights / weights.mean()


def _record(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    found = outcome.selection
    names = list(problem.names)
    inclusion = None
    if found is not None and found.inclusion is not None:
        inclusion = pd.Series(found.inclusion, list(found.blocks or names), name="inclusion")
    return {
        "selected": None if found is None else tuple(names[j] for j in found.model),
        "size": None if found is None else len(found.model),
        "inclusion": inclusion,
        "seconds": outcome.seconds,
        "details": {"error": outcome.error} if found is None else dict(found.details),
    }


def _assign_folds(cv: Any, count: int, seed: int) -> np.ndarray:
    if not is_whole(cv) or not 2 <= cv <= count:
        raise DSSSError(
            f"cv must be a number of folds from 2 to the {count:,} rows used, as in cv=5; "
            f"got {cv!r}."
        )
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FOLD_STREAM,)))
    return generator.permutation(count) % cv


def _cross_validate(
    design: Design,
    rows: Rows,
    options: Options,
    methods: list[Method],
    folds: np.ndarray,
    has_weights: bool,
) -> pd.DataFrame:
    """Return methods × folds of held-out mean squared errors; NaN where there was no fit."""
    count = folds.max() + 1
    errors = np.full((len(methods), count), np.nan)
    remarks: dict[str, list[str]] = {method.label: [] for method in methods}
    failed = set()
    for fold in range(count):
        try:
            with warnings.catch_warnings():
                # A column may well be constant in one training set; it is left out there.
                warnings.simplefilter("ignore", DSSSWarning)
                task = _make_task(design, rows.take(folds != fold), options, has_weights)
        except DSSSError as error:
            warn(f"There is no cv_mse, as the rows outside fold {fold + 1} cannot be fit: {error}")
            break
        held_out = rows.take(folds == fold)
        for place, method in enumerate(methods):
            if method.label in failed:
                continue
            outcome = method.run(task, fold + 1)
            remarks[method.label] += outcome.warnings[:1]
            if outcome.selection is None:
                warn(f"{method.label} has no cv_mse: in fold {fold + 1}, {outcome.error}")
                failed.add(method.label)
            else:
                errors[place, fold] = _held_out_loss(task.problem, outcome.selection, held_out)
    for label, said in remarks.items():
        if said:
            warn(f"{label} warned in {len(said)} of {count} folds, first: {said[0]}")
    return pd.DataFrame(errors, list(remarks))


def _held_out_loss(problem: Problem, selection: Selection, rows: Rows) -> float:
    """Return the mean squared error, or for a yes/no or count response the mean deviance."""
    if problem.random or not problem.family.moments_suffice:
        results = selection.details["results"]
        family = record_of(results).problem.family
        linear = MeanFit.of(problem, results._coefficients).linear(rows)
        return family.with_times(rows.times).held_out_loss(rows.y, linear, _relative_weights(rows))
    slopes = selection.coefficients * problem.coefficient_scale
    unpenalised = problem.unpenalised_coefficients(slopes, np.arange(len(slopes)))
    fitted = (
        rows.X[:, problem.candidates] @ slopes + _unpenalised_columns(problem, rows.X) @ unpenalised
    )
    return float(np.average((rows.y - fitted) ** 2, weights=_relative_weights(rows)))
