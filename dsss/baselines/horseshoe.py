"""The horseshoe, thresholded at each δ and chosen by the MSE rule.

Carvalho, Polson and Scott (2010), "The horseshoe estimator for sparse signals", Biometrika 97.
Local and global scales are standard half-Cauchy, and the noise variance has Jeffreys' prior. Each δ
keeps the columns whose posterior mean is at least δ in size. Each such model is fitted again with
the horseshoe, and its mean noise variance is compared with that of all columns.
"""

from dataclasses import dataclass

import numpy as np

from dsss._util.errors import DSSSError
from dsss.baselines.compact import Compact, check_count
from dsss.baselines.kernels.horseshoe import Sampler
from dsss.baselines.task import Selection, Task
from dsss.selection.rule import Contender, choose

_BATCHES = 20
# Up to this many columns are drawn jointly; of more, only those with the largest scales are.
_JOINT, _PARTLY_JOINT = 70, 32
# Jeffreys' prior has no proper posterior after a perfect fit, so this share of y'y joins the RSS.
_LEAST_RSS = 1e-10


@dataclass(frozen=True)
class Means:
    """Posterior means, and their Monte Carlo errors by batch means."""

    coefficients: np.ndarray
    coefficients_se: np.ndarray
    noise_variance: float
    noise_variance_se: float


def select(task: Task, *, draws: int | None = None) -> Selection:
    """Select by thresholding the horseshoe's posterior mean.

    Parameters
    ----------
    task : Task
        Its options give the δ and the largest MSE increase.
    draws : int, optional
        Draws in each fit, after a tenth as many of warm-up. By default 20,000, or 10,000 for a task
        of more than 100 columns.

    Returns
    -------
    Selection
        The chosen model's own posterior means. `details` holds `delta`; `path`, a tuple of
        (δ, model, MSE increase); `increase_se` along it; and, from the fit of all columns,
        `posterior_mean`, `posterior_mean_se` and `noise_variance`.
    """
    width, df = task.X.shape[1], task.problem.likelihood.df
    if draws is None:
        draws = 20_000 if width <= 100 else 10_000
    check_count("draws", draws, _BATCHES)
    if df <= 2:
        raise DSSSError(
            f"The horseshoe's noise variance has no mean with {df:g} degrees of freedom. "
            "It needs at least 3 more rows than the intercept and always columns."
        )
    data = Compact.from_rows(task.X, task.y)
    full = posterior_means(data, df, draws, task.generator)
    fits = {tuple(range(width)): full}
    path = []
    for delta in task.options.deltas:
        kept = np.flatnonzero(abs(full.coefficients) >= delta * task.problem.delta_scale)
        model = tuple(kept.tolist())
        if model not in fits:
            reduced = Compact.from_rows(data.columns[kept].T, data.response)
            fits[model] = posterior_means(reduced, df, draws, task.generator)
        path.append(_contender(delta, model, fits[model], full))
    chosen = choose(path, task.options.max_mse_increase)
    coefficients = np.zeros(width)
    coefficients[list(chosen.model)] = fits[chosen.model].coefficients
    details = {
        "delta": chosen.delta,
        "path": tuple((each.delta, each.model, each.increase) for each in path),
        "increase_se": tuple(each.increase_se for each in path),
        "posterior_mean": full.coefficients,
        "posterior_mean_se": full.coefficients_se,
        "noise_variance": full.noise_variance,
    }
    return Selection(chosen.model, coefficients, details=details)


def posterior_means(data: Compact, df: float, draws: int, generator: np.random.Generator) -> Means:
    """Fit the horseshoe to all columns of `data`."""
    width, total = len(data.columns), float(data.response @ data.response)
    if not width:
        return Means(np.zeros(0), np.zeros(0), total / (df - 2), 0.0)
    block = width if width <= _JOINT else _PARTLY_JOINT
    sampler = Sampler(
        generator, data.columns, data.lengths, data.response, df, _LEAST_RSS * total, block
    )
    sampler.run(draws // 10)
    batches = np.array([np.append(*sampler.run(draws // _BATCHES)) for _ in range(_BATCHES)])
    mean, error = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    return Means(mean[:-1], error[:-1], float(mean[-1]), float(error[-1]))


def _contender(delta: float, model: tuple[int, ...], fit: Means, full: Means) -> Contender:
    ratio = fit.noise_variance / full.noise_variance
    error = (
        0.0
        if fit is full
        else np.hypot(fit.noise_variance_se, ratio * full.noise_variance_se) / full.noise_variance
    )
    # The horseshoe gives models no probability, and the rule reads none.
    return Contender(delta, model, np.nan, fit.noise_variance, ratio - 1, float(error))
