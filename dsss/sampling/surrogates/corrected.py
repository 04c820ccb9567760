"""Exact chains on held rows, with a stand-in that short trial runs fit to each posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.kernels.target import ExactRows, Target
from dsss.sampling.sample import Draws, Sample
from dsss.sampling.surrogates.readings import Probe
from dsss.sampling.surrogates.secants import fit_secants
from dsss.sampling.surrogates.shapes import ShapePrior
from dsss.sampling.surrogates.source import Held, Source
from dsss.sampling.surrogates.stand_in import StandIn
from dsss.sampling.threads import Effort, sample

_TRIAL_SWEEPS, _TRIAL_CHAINS, _EXPANDED = 128, 2, 256
_MOST_TRIALS = 12
_CLOSE = 0.3  # the variance of log(L/L̃) from which another trial may pay


def on_stand_in(target: Target, stand_in: StandIn) -> Target:
    """Return the posterior with the stand-in for its likelihood."""
    return replace(target, likelihood=stand_in.likelihood, samples_noise=False)


def corrected(
    source: Source | Held, target: Target, stand_in: StandIn, prior: ShapePrior, reference: float
) -> Target:
    """Return the true posterior, to be sampled through this stand-in."""
    batch, columns = source.batch, stand_in.columns
    assert stand_in.rows is not None
    weights, response = stand_in.rows
    rows = ExactRows(
        batch.log_likelihood(target.densities),
        batch.Z if len(columns) == len(batch.Z) else batch.Z[columns],
        batch.offset,
        weights,
        response + batch.offset,
        stand_in.base,
        stand_in.slopes,
        stand_in.root,
        np.full(batch.responses.parameter_count, stand_in.shape, float),
        prior.grid is not None,
        np.full(batch.responses.parameter_count, reference, float),
        batch.best_fit(reference),
        source.slab_room * target.densities.slab_scale,
    )
    return replace(on_stand_in(target, stand_in), rows=rows)


def parameters(source: Source | Held, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Return a corrected chain's draws of all coordinates, and of the shape, as rows."""
    thetas = np.concatenate([draws.scalars["unpenalised"], draws.coefficients], axis=-1)
    shapes = draws.scalars["family"].sum(axis=-1).ravel()
    return thetas.reshape(len(shapes), -1), shapes


def adapt(
    sources: Sequence[Source | Held],
    targets: Sequence[Target],
    stand_ins: Sequence[StandIn],
    seeds: Sequence[np.random.SeedSequence],
    effort: Effort,
    prior: ShapePrior,
    modes: Sequence[np.ndarray] | None = None,
) -> list[tuple[StandIn, Sample]]:
    """Fit each stand-in to its posterior. Also return the last trial run."""
    effort = replace(effort, sampler="compensated", draws=_TRIAL_SWEEPS, chains=_TRIAL_CHAINS)
    current, trials = list(stand_ins), {}
    misfits = dict.fromkeys(range(len(targets)), np.inf)
    for number in range(_MOST_TRIALS):
        runs = [
            corrected(sources[k], targets[k], current[k], prior, current[k].shape) for k in misfits
        ]
        streams = [trial_seed(seeds[k], number) for k in misfits]
        for k, trial in zip(
            list(misfits), sample(runs, streams, effort, "Warming up"), strict=True
        ):
            source = sources[k]
            thetas, shapes = parameters(source, trial.draws)
            columns, trials[k] = current[k].columns, trial
            # Student weights go as 1/σ², so this is the σ² that their average stands for.
            shape = -float(np.log(np.mean(np.exp(-shapes))))
            probe = Probe(columns, thetas, shapes, _EXPANDED)
            (reading,) = source.read([probe])
            level = reading
            if prior.grid is not None:
                (level,) = source.read(
                    [Probe(columns, thetas, np.full_like(shapes, current[k].shape))]
                )
            misfit = np.var(level.log_likelihood - current[k].log_likelihood(thetas))
            ridge = 1 / trial.draws.scalars["slab_variance"].mean()
            rows = fit_secants(
                source.batch, probe, reading.rows, ridge, modes[k] if modes else None
            )
            current[k] = StandIn.of(source, columns, replace(reading, rows=rows), shape)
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
