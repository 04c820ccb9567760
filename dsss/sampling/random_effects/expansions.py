"""Where to take a mixed model's surrogate: near its mode at first, then over a trial's draws."""

from collections.abc import Sequence

import numpy as np

from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.random_effects.surrogate import SD_PRIOR_MEAN, Expansion, MixedSurrogate
from dsss.sampling.sample import Draws
from dsss.sampling.surrogates.delayed_acceptance import draws_as_rows
from dsss.sampling.surrogates.quadratic_fit import fit_quadratics
from dsss.sampling.surrogates.queries import Query

_MOST_STEPS, _SETTLED = 20, 0.2
_LONGEST_STEP = 2.0  # in the linear predictor, where the likelihood is not a parabola
_MOST_CELLS = 2**21  # draws × rows


def first_expansion(rows: MixedRows, parameters: np.ndarray, typical: float) -> Expansion:
    """Return one near each response, with groups that differ by a good deal."""
    held, none = rows.held(rows.batch.Z[:0]), np.arange(0)
    (answer,) = held.read([Query(none, np.empty((1, 0)), parameters[None], 1, typical=typical)])
    spread = (SD_PRIOR_MEAN / 2) ** 2
    return Expansion(
        answer.rows, parameters, [spread * np.eye(t.values.shape[1]) for t in rows.terms]
    )


def near_mode(rows: MixedRows, columns: np.ndarray, at: Expansion, ridge: float) -> Expansion:
    """Take Newton steps in the coefficients and effects, and EM steps in the covariances."""
    batch, family, before = rows.batch, rows.batch.family, None
    for _ in range(_MOST_STEPS):
        surrogate = MixedSurrogate(rows, columns, at)
        eta, effects = surrogate.mode(ridge)
        if before is not None and not family.link.is_identity:
            eta = before + (eta - before).clip(-_LONGEST_STEP, _LONGEST_STEP)
        covariances = [
            basis @ (each.T @ each / len(each) + variances.mean(axis=0)) @ basis.T
            for basis, each, variances in zip(
                surrogate.bases, effects, surrogate.variances, strict=True
            )
        ]
        held, parameters = rows.held((eta - batch.offset)[None]), at.parameters
        place = np.arange(1), np.ones((1, 1))
        if (grid := family.profile_points(parameters)) is not None:
            (answer,) = held.read([Query(*place, parameters[None], grid=grid)])
            parameters = family.conditional(grid, answer.profile).mode
        (answer,) = held.read([Query(*place, parameters[None], 1)])
        at, old = Expansion(answer.rows, parameters, covariances), at
        has_moved = before is None or np.max(answer.rows[0] * (eta - before) ** 2) > _SETTLED
        if not has_moved and distance(old, at) < _SETTLED:
            break
        before = eta
    return at


def over_draws(rows: MixedRows, columns: np.ndarray, draws: Draws) -> Expansion:
    """Return the expansion that is nearest to the likelihood over a trial's draws."""
    batch, (thetas, parameters) = rows.batch, draws_as_rows(draws)
    centre = batch.family.surrogate_parameters(parameters)
    count = 1 if batch.kernel.is_quadratic else np.clip(_MOST_CELLS // len(batch.y), 32, 128)
    some = np.linspace(0, len(thetas) - 1, min(count, len(thetas))).astype(int)
    # Each draw's Zb is one more column, which has the coefficient 1 in that draw alone.
    added = rows.matrix @ np.concatenate(draws.parameters["random_effects"])[some].T
    held = rows.held(np.vstack([batch.Z[columns], added.T]))
    query = Query(
        np.arange(len(held.batch.Z)),
        np.hstack([thetas[some], np.eye(len(some))]),
        parameters[some] if len(some) > 1 else centre[None],
        len(some),
    )
    found = held.read([query])[0].rows
    if len(some) > 1:
        ridge = 1 / draws.parameters["slab_variance"].mean()
        found = fit_quadratics(held.batch, query, found, ridge)
    widths = [term.values.shape[1] for term in rows.terms]
    return Expansion(found, centre, _typical_covariances(draws, widths))


def distance(first: Expansion, second: Expansion) -> float:
    """Return the largest change in the log of an s.d., or in one of the family's parameters."""
    pairs = zip(first.covariances, second.covariances, strict=True)
    changes = [np.log(a.diagonal() / b.diagonal()) / 2 for a, b in pairs]
    return float(abs(np.concatenate([*changes, first.parameters - second.parameters])).max())


def _typical_covariances(draws: Draws, widths: Sequence[int]) -> list[np.ndarray]:
    sds = iter(np.median(draws.parameters["random_sd"], axis=(0, 1)))
    correlations = iter(draws.parameters["random_correlation"].mean(axis=(0, 1)))
    found = []
    for width in widths:
        sd, matrix = np.fromiter(sds, float, width), np.eye(width) / 2
        matrix[np.tri(width, k=-1, dtype=bool)] = np.fromiter(
            correlations, float, width * (width - 1) // 2
        )
        found.append((matrix + matrix.T) * np.outer(sd, sd))
    return found
