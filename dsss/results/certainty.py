"""How sure a fit is of each term, and up to which δ."""

import numpy as np

from dsss.model.terms import candidate_terms
from dsss.results.record import FitRecord

SURE = 0.95
LIKELY = 0.5


def block_inclusion(record: FitRecord) -> np.ndarray:
    """Return blocks × δ: the probability of an effect of at least δ."""
    return np.column_stack([sample.inclusion for sample in record.path.samples.values()])


def term_inclusion(record: FitRecord) -> np.ndarray:
    """Return `candidate_terms` × δ: the probability that any block of a term is relevant."""
    single = block_inclusion(record)
    values = np.column_stack([sample.group_inclusion for sample in record.path.samples.values()])
    for row, blocks in zip(values, candidate_terms(record.problem).values(), strict=True):
        if len(blocks) == 1:
            row[:] = single[blocks[0]]
        else:
            # Terms and columns are estimated apart, so Monte Carlo error could break their bounds.
            np.clip(row, single[blocks].max(axis=0), single[blocks].sum(axis=0), out=row)
    return values


def reached(record: FitRecord, probabilities: np.ndarray, level: float = SURE) -> float | None:
    """Return the largest δ at which a row of `probabilities` is `level` or more, if any."""
    pairs = zip(record.path.samples, probabilities, strict=True)
    return next((delta for delta, probability in pairs if probability >= level), None)


def change_at(record: FitRecord, delta: float) -> float:
    """Return the change in the linear predictor that δ stands for, in the data's units."""
    return delta * record.problem.delta_scale * record.problem.response_scale
