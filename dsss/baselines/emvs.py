"""EMVS: posterior modes under a Gaussian spike and slab, along a ladder of spike variances.

Ročková and George (2014), "EMVS: the EM approach to Bayesian variable selection", JASA 109. The
prior is the conjugate one: β_j ~ N(0, σ² v0) or N(0, σ² v1), σ² ~ IG(1/2, 1/2), and a uniform θ.
The slab has v1 = 1,000, and v0 falls from 0.51 to 0.01 in steps of 0.01, each search starting at
the coefficients of the last. A mode's model is the columns more likely slab than spike. The answer
is the one of those models with the highest posterior probability when the spike is a point mass.

Priors apply to columns of mean square 1 and a response of variance 30, whatever their units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import betaln, expit, logit

from dsss._util.errors import DSSSError, warn
from dsss.baselines.compact import Compact, check_count, check_ladder, check_positive, standardise
from dsss.baselines.task import Selection, Task

_LADDER = tuple(step / 100 for step in range(1, 52))
_MOST_REFINEMENTS = 8


@dataclass(frozen=True)
class Mode:
    """Where EM stopped. `slab` holds each column's probability of the slab, given the rest."""

    beta: np.ndarray
    noise_variance: float
    theta: float
    slab: np.ndarray
    converged: bool


class Ridge:
    """Solves (X'X + diag(precision)) β = X'y, for precisions that change little between calls."""

    def __init__(self, data: Compact) -> None:
        self.data = data
        self.cross = data.columns @ data.response
        self.wide = len(data.columns) > len(data.response) + 1
        self.gram = None if self.wide else data.columns @ data.columns.T
        self.factor: tuple[np.ndarray, bool] | None = None

    def solve(self, precision: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Return β, by a system in the rows or in the columns, whichever is the smaller."""
        if self.gram is None:
            weighted = self.data.columns / precision[:, None]
            system = self.data.columns.T @ weighted + np.eye(len(self.data.response))
            return weighted @ cho_solve(cho_factor(system), self.data.response)
        if self.factor is not None and len(guess) > 200:
            refined = self._refine(self.gram, precision, guess)
            if refined is not None:
                return refined
        self.factor = cho_factor(self.gram + np.diag(precision), check_finite=False)
        return cho_solve(self.factor, self.cross, check_finite=False)

    def _refine(
        self, gram: np.ndarray, precision: np.ndarray, guess: np.ndarray
    ) -> np.ndarray | None:
        """Try conjugate gradients with the last factor, far cheaper than a new one."""
        shape = gram.shape
        beta, failed = cg(
            LinearOperator(shape, lambda x: gram @ x + precision * x, dtype=float),
            self.cross,
            guess,
            rtol=1e-9,
            maxiter=_MOST_REFINEMENTS,
            M=LinearOperator(
                shape, lambda x: cho_solve(self.factor, x, check_finite=False), dtype=float
            ),
        )
        return None if failed else beta


def select(
    task: Task,
    *,
    v0: Sequence[float] | np.ndarray = _LADDER,
    v1: float = 1000.0,
    tol: float = 1e-5,
    max_steps: int = 1000,
) -> Selection:
    """Select the best model met along the ladder.

    Parameters
    ----------
    task : Task
    v0 : sequence of float
        The spike variances, in units of the noise variance.
    v1 : float
        The slab variance, likewise.
    tol, max_steps
        A search ends when the squared change in the coefficients is below `tol`, or after
        `max_steps`.

    Returns
    -------
    Selection
        The model's posterior mean under the slab. `details` holds the `v0` that found it, its
        `log_score`, and `path`, a tuple of (v0, model, log score).
    """
    ladder = check_ladder("v0", v0)
    check_positive(v1=v1, tol=tol)
    check_count("max_steps", max_steps, 1)
    if ladder[-1] >= v1:
        raise DSSSError(f"v0 must be below v1, {v1:g}; got {ladder[-1]:g}.")
    data, coefficient_scale, _ = standardise(task)
    df, ridge = task.problem.likelihood.df, Ridge(data)
    beta = np.ones(len(data.columns))
    scored, path, unfinished = {}, [], 0
    for spike in ladder[::-1].tolist():
        mode = find_mode(ridge, df, beta, spike, v1, tol, max_steps)
        beta, model = mode.beta, tuple(np.flatnonzero(mode.slab >= 0.5).tolist())
        unfinished += not mode.converged
        if model not in scored:
            scored[model] = score_model(data, df, model, v1)
        path.append((spike, model, scored[model][0]))
    if unfinished:
        warn(f"emvs had not converged at {unfinished} of its spike variances. Raise max_steps.")
    spike, model, log_score = max(path, key=lambda step: step[2])
    coefficients = np.zeros(len(beta))
    coefficients[list(model)] = scored[model][1]
    details = {"v0": spike, "log_score": log_score, "path": tuple(path)}
    return Selection(model, coefficients * coefficient_scale, details=details)


def find_mode(
    ridge: Ridge, df: float, beta: np.ndarray, v0: float, v1: float, tol: float, max_steps: int
) -> Mode:
    """Run EM from `beta`, σ = 1 and θ = 1/2. A θ carried over could be 0, which EM never leaves."""
    noise, theta = 1.0, 0.5

    def slab_probability() -> np.ndarray:
        log_ratio = np.log(v0 / v1) / 2 + beta**2 * (1 / v0 - 1 / v1) / (2 * noise)
        return expit(logit(theta) + log_ratio)

    converged = False
    for step in range(max_steps):
        slab = slab_probability()
        precision = slab / v1 + (1 - slab) / v0
        previous, beta = beta, ridge.solve(precision, beta)
        residual = ridge.data.response - beta @ ridge.data.columns
        noise = float(residual @ residual + precision @ beta**2 + 1) / (df + len(beta) + 1)
        theta = float(slab.mean())
        # The first step rests on the starting σ and θ, so a small change there proves nothing.
        if converged := bool(step and np.sum((beta - previous) ** 2) < tol):
            break
    return Mode(beta, noise, theta, slab_probability(), converged)


def score_model(
    data: Compact, df: float, model: tuple[int, ...], v1: float
) -> tuple[float, np.ndarray]:
    """Return a model's log posterior probability at v0 = 0, up to a constant, and its mean β."""
    columns, size = data.columns[list(model)], len(model)
    beta, log_determinant = np.zeros(0), 0.0
    if size:
        factor = cho_factor(v1 * columns @ columns.T + np.eye(size))
        beta = v1 * cho_solve(factor, columns @ data.response)
        log_determinant = 2 * np.log(factor[0].diagonal()).sum()
    residual = data.response - beta @ columns
    squares = 1 + residual @ residual + beta @ beta / v1
    log_prior = betaln(1 + size, 1 + len(data.columns) - size)
    return float(log_prior - (log_determinant + (df + 1) * np.log(squares)) / 2), beta
