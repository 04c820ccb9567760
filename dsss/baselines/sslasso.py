"""The spike-and-slab lasso.

Ročková and George (2018), "The spike-and-slab LASSO", JASA 113, with the unknown noise variance of
Moran, Ročková and George (2019), "Variance prior forms for high-dimensional Bayesian variable
selection", Bayesian Analysis 14. The penalty adapts to the sparsity through θ ~ Beta(1, d). The
slab penalty is 1, and the spike penalty climbs from there to n in 100 even steps, each starting at
the mode of the last, as in the R package SSLASSO. The final mode is the answer.
As there, a noise estimate below var(y) / n gives way to the starting value, about 0.12 var(y). A
nearly perfect fit can therefore lose its smaller effects, unless `variance` is given.

Penalties apply to columns of mean square 1 and a response of variance 30, whatever their units.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from dsss._util.errors import DSSSError, warn
from dsss.baselines.compact import check_count, check_ladder, check_positive, standardise
from dsss.baselines.kernels.sslasso import climb
from dsss.baselines.task import Selection, Task
from dsss.families.base import RESPONSE_VARIANCE

# The noise variance is estimated only once a step of the ladder has taken fewer sweeps than this.
_QUICK = 100


def select(
    task: Task,
    *,
    lambda1: float = 1.0,
    lambda0: Sequence[float] | np.ndarray | None = None,
    variance: float | None = None,
    a: float = 1.0,
    b: float | None = None,
    tol: float = 1e-3,
    max_sweeps: int = 500,
) -> Selection:
    """Select the nonzero coefficients at the end of the ladder.

    Parameters
    ----------
    task : Task
    lambda1 : float
        The slab penalty.
    lambda0 : sequence of float, optional
        The spike penalties, none below `lambda1`.
    variance : float, optional
        Fixes the noise variance, on the task's scale. By default it is estimated.
    a, b : float
        The beta prior of θ. `b` defaults to the number of columns.
    tol, max_sweeps
        A step ends when a sweep moves the coefficients less than `tol`, or after `max_sweeps`.

    Returns
    -------
    Selection
        The mode. `details` holds `noise_variance`, `theta`, `converged`, and `path`, a tuple of
        (λ0, model).
    """
    rows, width = task.X.shape
    b = width if b is None else b
    check_positive(lambda1=lambda1, a=a, b=b, tol=tol)
    check_count("max_sweeps", max_sweeps, 1)
    if variance is not None:
        check_positive(variance=variance)
    if lambda0 is None:
        lambda0 = np.linspace(lambda1, max(rows, lambda1), 100)
    ladder = check_ladder("lambda0", lambda0)
    if ladder[0] < lambda1:
        raise DSSSError(f"lambda0 cannot be below lambda1, {lambda1:g}; got {ladder[0]:g}.")

    data, coefficient_scale, noise_scale = standardise(task)
    # The mode of a scaled inverse χ² on 3 degrees of freedom whose 90% point is the variance of y.
    start = RESPONSE_VARIANCE * chdtri(3, 0.9) / 5 if variance is None else variance / noise_scale
    # An estimate below this is taken for overfitting, from which the ladder would not recover.
    least = RESPONSE_VARIANCE / rows
    divisor = task.problem.likelihood.df + 2
    beta, residual = np.zeros(width), data.response.copy()
    noise, estimating, path = start, False, []
    for spike in ladder:
        sweeps, noise, converged = climb(
            data.columns, data.lengths, beta, residual, rows, spike, lambda1, a, b,
            noise if estimating else start, divisor, least if estimating else np.inf,
            tol, max_sweeps,
        )  # fmt: skip
        estimating = (
            variance is None
            and (estimating or sweeps < _QUICK)
            and residual @ residual / divisor > least
        )
        model = tuple(np.flatnonzero(beta).tolist())
        path.append((float(spike), model))
    if not converged:
        warn(f"sslasso had not converged after {max_sweeps} sweeps. Raise max_sweeps.")
    details = {
        "noise_variance": noise * noise_scale,
        "theta": (a + len(model)) / (a + b + width),
        "converged": converged,
        "path": tuple(path),
    }
    return Selection(model, beta * coefficient_scale, details=details)
