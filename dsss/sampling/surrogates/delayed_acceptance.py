"""Delayed acceptance on held rows, with a surrogate that trial runs fit to each posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.kernels.moves.dense import can_be_dense
from dsss.kernels.target import ExactRows, Target, WildRows
from dsss.sampling.sample import Draws, Sample
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.quadratic_fit import fit_quadratics
from dsss.sampling.surrogates.queries import Query
from dsss.sampling.surrogates.source import Held, Source
from dsss.sampling.threads import Effort, sample

_TRIAL_SWEEPS, _TRIAL_CHAINS, _EXPANDED = 128, 2, 256
_MOST_TRIALS = 12
_WILD, _MOST_WILD = 4.0, 8  # a linear predictor's variance over the squared scale; rows
_CLOSE = 0.3  # the variance of log(L/L̃) from which another trial may pay


def on_surrogate(target: Target, surrogate: GaussianSurrogate) -> Target:
    """Return the posterior with the surrogate for its likelihood."""
    return replace(target, likelihood=surrogate.likelihood, samples_noise=False)


def corrected(
    source: Source | Held, target: Target, surrogate: GaussianSurrogate, reference: np.ndarray
) -> Target:
    """Return the true posterior, to be sampled through this surrogate."""
    batch, columns = source.batch, surrogate.columns
    Z, offset = batch.Z if len(columns) == len(batch.Z) else batch.Z[columns], batch.offset
    if (own := surrogate.own_rows) is None:
        assert surrogate.rows is not None
        weights, response = surrogate.rows
    else:  # they follow the likelihood's rows, to which the surrogate gives no weight
        Z, offset = np.hstack([Z, own[:-1]]), np.pad(offset, (0, own.shape[1]))
        weights, response = np.pad([np.ones(own.shape[1]), own[-1]], ((0, 0), (len(batch.y), 0)))
    rows = ExactRows(
        batch.kernel,
        Z,
        offset,
        weights,
        response + offset,
        surrogate.base,
        surrogate.slopes,
        surrogate.root,
        surrogate.parameters,
        source.samples_parameters,
        reference,
        batch.best_fit(reference),
        source.slab_limit * target.densities.slab_scale,
        _wild_rows(source, Z, surrogate.parameters, 1 / target.densities.slab_scale),
    )
    return replace(on_surrogate(target, surrogate), rows=rows)


def _wild_rows(
    source: Source | Held, Z: np.ndarray, parameters: np.ndarray, ridge: float
) -> WildRows | None:
    """Return the held rows of long data whose linear predictor the others leave wide open."""
    batch = source.batch
    if batch.family.is_log_concave or not batch.normal:
        return None
    held, others = np.split(Z, [-batch.normal], axis=1)
    precision = others @ others.T
    precision += np.diag(ridge + 1e-10 * precision.diagonal())
    variances = np.sum(held * np.linalg.solve(precision, held), axis=0)
    variances *= batch.weights[: -batch.normal] / batch.family.noise_scale(parameters)
    rows = np.argsort(-variances, kind="stable")[:_MOST_WILD]
    rows = rows[variances[rows] > _WILD]
    return WildRows(rows, precision) if len(rows) else None


def draws_as_rows(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Return corrected chains' draws of all coordinates, and of the family's other parameters."""
    thetas = np.concatenate([draws.parameters["unpenalised"], draws.coefficients], axis=-1)
    return np.concatenate(thetas), np.concatenate(draws.parameters["family"])


def served_draws(source: Source | Held, trial: Sample) -> np.ndarray:
    """Tell which draws a surrogate serves: all but those of dense models."""
    sizes = np.concatenate(trial.draws.included.sum(axis=-1))
    width = trial.draws.coefficients.shape[-1]
    return (sizes <= source.count) | (not can_be_dense(source.batch.kernel, width))


def adapt(
    sources: Sequence[Source | Held],
    targets: Sequence[Target],
    surrogates: Sequence[GaussianSurrogate],
    seeds: Sequence[np.random.SeedSequence],
    effort: Effort,
    modes: Sequence[np.ndarray] | None = None,
) -> list[tuple[GaussianSurrogate, Sample]]:
    """Fit each surrogate to its posterior. Also return the last trial run."""
    effort = replace(effort, sampler="compensated", draws=_TRIAL_SWEEPS, chains=_TRIAL_CHAINS)
    current, trials = list(surrogates), {}
    misfits = dict.fromkeys(range(len(targets)), np.inf)
    for number in range(_MOST_TRIALS):
        runs = [
            corrected(sources[k], targets[k], current[k], current[k].parameters) for k in misfits
        ]
        streams = [trial_seed(seeds[k], number) for k in misfits]
        for k, trial in zip(
            list(misfits), sample(runs, streams, effort, "Warming up"), strict=True
        ):
            source = sources[k]
            thetas, parameters = draws_as_rows(trial.draws)
            columns, trials[k] = current[k].columns, trial
            is_served = served_draws(source, trial)
            if is_served.mean() < 0.5:
                del misfits[k]
                continue
            thetas, parameters = thetas[is_served], parameters[is_served]
            query = Query(columns, thetas, parameters, _EXPANDED)
            (answer,) = source.read([query])
            level = answer
            if source.samples_parameters:
                held = np.tile(current[k].parameters, (len(thetas), 1))
                (level,) = source.read([Query(columns, thetas, held)])
            misfit = np.var(level.log_likelihood - current[k].log_likelihood(thetas))
            ridge = 1 / trial.draws.parameters["slab_variance"].mean()
            rows = fit_quadratics(
                source.batch, query, answer.rows, ridge, modes[k] if modes else None
            )
            centre = source.family.surrogate_parameters(parameters)
            current[k] = GaussianSurrogate.of(source, columns, replace(answer, rows=rows), centre)
            if misfit < _CLOSE or not misfit < 0.5 * misfits[k]:
                del misfits[k]
            else:
                misfits[k] = misfit
        if not misfits:
            break
    return [(current[k], trials[k]) for k in range(len(targets))]


def trial_seed(seed: np.random.SeedSequence, number: int) -> np.random.SeedSequence:
    """Return a seed that no chain of the run itself has."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 2**31, number))
