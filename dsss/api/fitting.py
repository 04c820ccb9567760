"""The whole flow of a fit: options, design, problem, path, results."""

import functools
import inspect
import os
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss.api.results import Results
from dsss.api.solving import solve, solve_observed
from dsss.data.arrays import observe_arrays
from dsss.data.covariance import observe_covariance
from dsss.data.sources import observe_data
from dsss.data.weights import weigh
from dsss.data.zscores import observe_zscores
from dsss.families.registry import FAMILIES
from dsss.model.options import DECLARED, Options, with_preset
from dsss.model.prepare import prepare
from dsss.priors.prior import Prior
from dsss.storage import file

_Arguments = ParamSpec("_Arguments")


def _honour_preset(function: Callable[_Arguments, Results]) -> Callable[_Arguments, Results]:
    """Fill in the preset before the call: inside it, a default looks like a value passed."""

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Results:
        return function(*arguments, **with_preset(keywords))

    return call


@_honour_preset
def fit(
    formula: str,
    data: Any,
    *,
    family: str | None = Options.family,
    deltas: float | Sequence[float] = Options.deltas,
    max_mse_increase: float = Options.max_mse_increase,
    candidates: int | str = 1,
    keep: float | None = None,
    scale: str = Options.scale,
    by: str = Options.by,
    thresholds: Mapping[str, float] | None = None,
    prior: Prior = Options.prior,
    always: str | None = None,
    heredity: bool = False,
    weights: Any = None,
    weight_type: str | None = None,
    missing: str = Options.missing,
    sampler: str = Options.sampler,
    draws: int | None = None,
    tol: float = Options.tol,
    chains: int = Options.chains,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
    n_jobs: int = Options.n_jobs,
    progress: bool | str = Options.progress,
    preset: str = Options.preset,
    **unknown: Any,
) -> Results:
    """Select the columns of a regression whose effects are big enough to matter.

    A coefficient is relevant when it is at least δ in size. The posterior is sampled at each δ, and
    of the most probable models, the smallest that fits nearly as well as all models together is
    selected.

    Parameters
    ----------
    formula : str
        As in R: ``"y ~ ."``, ``"log(y) ~ a*b + I(b^2)"``. It may call your own functions.
        ``"Surv(time, status) ~ . + strata(site)"`` or ``Surv(start, stop, status)`` implies "cox".
    data : table or file name
        A pandas, polars or Dask DataFrame, an Arrow table, a dict of columns, or a file that
        `read_table` reads; a long file is read in chunks. The data are left as they are.
    family : {"gaussian", "binomial", "poisson", "negative_binomial", "student", "cox", "ordinal"}
        The response's distribution. A binomial response is 0/1, True/False, two labels of which
        the later is the event, ``cbind(successes, failures)``, or shares with trials as `weights`.
        An ordinal one is ordered categories, ``ordered(x, levels=...)``, or whole numbers.
        None, as under ``preset="auto"``, is binomial for two values or ``cbind``, ordinal for more
        ordered categories, else gaussian.
    deltas : float or sequence of float
        The thresholds δ to try. 0 is always added.
    max_mse_increase : float
        How much a selected model may add to the mean squared error: 0.05 is 5%.
    candidates : int or "search"
        How many of the most probable models at each δ are weighed against that limit. 1 is the
        paper's rule, which can keep every column or find nothing. "search" looks for the smallest
        model within the limit, and refits it without the truncation at ±δ.
    keep : float, optional
        A δ, which is added to `deltas`. The selected model holds every term whose probability at
        it is 0.5 or more, however little that term adds to the fit.
    scale : {"standard", "response", "none"}
        The units of δ: 1/√30 of the response's s.d. per s.d. of a column; the response's own
        units per s.d. of a column; or the coefficient's own units.
    by : {"column", "term"}
        What is in or out of a model. Under "term" a factor, spline or interaction is one unit,
        whose size is the s.d. of what it adds to the fit, so that no choice of reference level,
        contrast or origin changes a probability.
    thresholds : dict, optional
        For some terms, the smallest effect that matters, in place of every δ > 0:
        ``{"age": 0.2}``. It is in the coefficient's own units; for a term of several columns under
        ``by="term"``, it is the s.d. of what the term adds.
    prior : Prior
        The priors on the variances and on inclusion.
    always : str, optional
        Terms that are in every model, such as ``"age + C(site)"``.
    heredity : bool
        Whether an interaction or a power may be in a model only together with its parents.
    weights : str or array_like, optional
        A column's name, or a number for each row. They are precisions in a linear model, and
        multiply each row's log likelihood in any other, so that a weight counts as that many rows.
    weight_type : {"sampling", "frequency"}, optional
        "sampling" is for a survey's weights. The rows then count as Kish's effective size,
        (Σw)²/Σw², which is an approximation that ignores strata and clusters. "frequency" says that
        the weights do count rows, and silences the warning that they look like a survey's.
    missing : {"drop", "raise", "impute"}
        What to do about a row that lacks a value the formula uses. "impute" keeps a row that lacks
        only predictors, and samples those cells together with the model, which assumes that they
        are missing at random. See `Results.imputed`.
    sampler : {"compensated", "gibbs"}
        Both have the same posterior. "gibbs", the paper's, mixes slowly on correlated columns.
    draws : int, optional
        Kept sweeps in each chain. By default each δ runs until `tol` is met, up to a cap.
    tol : float
        The largest Monte Carlo standard error of an inclusion probability.
    chains : int
        The number of chains at each δ.
    seed : int, Generator or SeedSequence, optional
        One seed gives one result, whatever `n_jobs` is. The one used is `Results.options.seed`.
    n_jobs : int
        The number of threads; -1 uses all cores, -2 all but one.
    progress : bool or "auto"
        Whether to show a progress bar. "auto" shows one for long fits in terminals and notebooks.
    preset : {"paper", "adaptive", "auto"}
        "adaptive" is for tables with factors or many correlated columns. It changes four defaults,
        to ``by="term"``, ``candidates="search"``, ``prior=Prior(spike_variance="learn")`` and
        ``deltas=(1.5, 0.8, 0.5, 0.25, 0.1, 0)``. "auto" is the current advice, and may change
        between releases: it adds ``keep=0.25`` (or the smallest positive δ that you pass) and
        ``family=None``. An option that you pass wins, a `prior` whole.
    **unknown
        Refused, with the name of the nearest option.

    Returns
    -------
    Results
        Start with ``print(results.summary())``.

    Raises
    ------
    DSSSError
        For bad input. The message names the cause.

    Examples
    --------
    >>> results = dsss.fit("y ~ .", dsss.datasets.load("ozone35"), seed=1)
    >>> results.inclusion.shape
    (35, 6)
    """
    passed = {name: value for name, value in locals().items() if name in DECLARED}
    options = Options.from_keywords(passed | unknown)
    if isinstance(formula, np.ndarray | pd.DataFrame):
        raise DSSSError(
            "The first argument must be a formula, as in fit('y ~ .', data). "
            "For X and y, use dsss.fit_arrays(X, y)."
        )
    observed = observe_data(
        formula,
        data,
        always=always,
        weights=weights,
        missing=missing,
        namespace=callers_names(),
        family=options.family,
        progress=progress,
    )
    return solve_observed(weigh(observed, weights is not None, options.weight_type), options)


def fit_arrays(
    X: Any,
    y: Any,
    *,
    names: Sequence[str] | None = None,
    intercept: bool = True,
    weights: Any = None,
    **options: Any,
) -> Results:
    """Fit as `fit` does, to a matrix of numbers and a response.

    Parameters
    ----------
    X : array_like, table or SciPy sparse matrix
        Rows × candidate columns, with no column for the intercept. A sparse matrix is made dense
        only if it has fewer rows than columns.
    y : array_like
        The response, one number for each row. A binomial one may also be two labels, or two
        columns: successes and failures. For "cox": time and status, or start, stop and status.
    names : sequence of str, optional
        The columns' names. A table brings its own.
    intercept : bool
        Whether the model has an intercept.
    weights : array_like, optional
        One for each row, as in `fit`.
    **options
        The other options of `fit`. Here `always` lists columns.

    Returns
    -------
    Results
        Start with ``print(results.summary())``.
    """
    checked = Options.from_keywords(options)
    observed = observe_arrays(
        X,
        y,
        names=names,
        intercept=intercept,
        always=checked.always,
        weights=weights,
        missing=checked.missing,
        family=checked.family,
    )
    return solve_observed(weigh(observed, weights is not None, checked.weight_type), checked)


def fit_moments(
    cov: Any,
    means: Any,
    n: int,
    *,
    response: str | int,
    names: Sequence[str] | None = None,
    ddof: int = 1,
    intercept: bool = True,
    **options: Any,
) -> Results:
    """Fit as `fit` does, from summary statistics alone.

    Parameters
    ----------
    cov : DataFrame or array_like
        The covariances of the predictors and the response together, as from ``data.cov()``.
    means : Series, dict or array_like
        Their means, matched to `cov` by name where both have names.
    n : int
        The number of rows that both were computed from.
    response : str or int
        The response's name, or its position in `cov`. All others are predictors.
    names : sequence of str, optional
        The names of all columns of `cov`, if it has none; by default x0, x1, … and y.
    ddof : {1, 0}
        The covariances are sums of products divided by ``n - ddof``.
    intercept : bool
        Whether the model has an intercept.
    **options
        The other options of `fit`, but for `weights`. Here `always` lists columns.

    Returns
    -------
    Results
        The same as from the rows themselves. It can predict and be saved.

    Raises
    ------
    DSSSError
        If no `n` rows could have these statistics, or their names do not match.

    Examples
    --------
    >>> crime = dsss.datasets.load("crime")
    >>> dsss.fit_moments(crime.cov(), crime.mean(), len(crime), response="y", seed=1).nobs
    47
    """
    checked = _without_rows("fit_moments", options, "Pass weighted covariances and means.")
    observed = observe_covariance(
        cov,
        means,
        n,
        response=response,
        names=names,
        ddof=ddof,
        intercept=intercept,
        always=checked.always,
    )
    return solve_observed(observed, checked)


def fit_zscores(
    z: Any,
    ld: Any,
    n: int,
    *,
    names: Sequence[str] | None = None,
    in_sample: bool = False,
    **options: Any,
) -> Results:
    """Fine-map from z-scores and a correlation matrix: a linear fit of standardised variables.

    Parameters
    ----------
    z : Series, dict or array_like
        Each variant's estimate over its standard error, from a regression on that variant alone.
    ld : DataFrame or array_like
        The variants' correlations, with their signs: r, not r². They may be rounded. Where both
        have labels, they are matched to `z` by name, and other variants are left out.
    n : int
        The number of rows behind `z`.
    names : sequence of str, optional
        The variants' names, if neither has labels; by default x0, x1, ….
    in_sample : bool
        Whether `ld` is known to come from the same rows as `z`. Then only rounding is repaired,
        and no variant is suspected for its sign.
    **options
        The other options of `fit`, but for `weights`. Here `always` lists variants.

    Returns
    -------
    Results
        With the sample's own correlations, the probabilities are those from the rows themselves.
        Coefficients are in s.d. of the response for one s.d. of a variant. Start with
        ``results[0].credible_sets()``.

    Warns
    -----
    DSSSWarning
        If `ld` disagrees with `z`, or is indefinite, and was repaired.

    Raises
    ------
    DSSSError
        If they disagree beyond repair, as where alleles are flipped. It names the worst variants.

    Examples
    --------
    >>> crime = dsss.datasets.load("crime")
    >>> X, n = crime.drop(columns="y"), len(crime)
    >>> r = X.corrwith(crime["y"])
    >>> dsss.fit_zscores(r * ((n - 2) / (1 - r**2)) ** 0.5, X.corr(), n, seed=1).nobs
    47
    """
    checked = _without_rows("fit_zscores", options, "Leave weights out.")
    observed, warning = observe_zscores(
        z, ld, n, names=names, in_sample=in_sample, always=checked.always
    )
    problem = prepare(observed, checked)
    if warning:
        warn(warning)
        problem = replace(problem, notes=(warning, *problem.notes))
    return solve(problem, checked, observed)


def _without_rows(function: str, options: dict[str, Any], on_weights: str) -> Options:
    """Check the options of a fit from summary statistics."""
    if options.pop("weights", None) is not None or options.get("weight_type") is not None:
        raise DSSSError(f"{function} has no rows to weigh. {on_weights}")
    checked = Options.from_keywords(options)
    if checked.family and not FAMILIES[checked.family].moments_suffice:
        raise DSSSError(
            f"{function} cannot fit family={checked.family!r}, whose likelihood needs the rows "
            "themselves. Pass them to dsss.fit or dsss.fit_arrays."
        )
    return checked


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> Results:
    """Read a fit that `Results.save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path-like
        The file.
    functions : mapping, optional
        Your own functions that the formula calls, by name: ``{"dose": dose}``.

    Returns
    -------
    Results
        The fit as it was saved, ready to predict.

    Raises
    ------
    DSSSError
        If the file is cut short, is no saved fit, or is from a newer version of dsss.
    """
    return Results(file.read(path, functions))


def callers_names() -> Mapping[str, Any]:
    """Return the variables of the nearest caller outside this package."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "dsss":
        frame = frame.f_back
    return {} if frame is None else ChainMap(dict(frame.f_locals), frame.f_globals)
