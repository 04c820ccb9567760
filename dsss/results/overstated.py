"""The selected effects that the data would make smaller than their bounds allow."""

import numpy as np

from dsss.results.record import FitRecord

# The mean of a truncated normal lies 1 s.d. past the bound when the data are far inside it, and
# 1.32 when they are on it. At 1.5, a quarter of the mass is lost, and the mean moves by 0.4 s.d.
_CLEAR = 1.5


def overstated_blocks(record: FitRecord) -> list[int]:
    """Return the selected blocks whose size piles up at the bound."""
    problem, options, path = record
    model = list(path.chosen.model)
    if not model or options.candidates == "search" or options.prior.support == "full":
        return []
    bounds = problem.blocks.bounds_at(path.chosen.delta * problem.delta_scale)[model]
    sizes = np.abs(problem.blocks.sizes(path.refit.draws.coefficients, model))
    mean, spread = sizes.mean(axis=(0, 1)), sizes.std(axis=(0, 1))
    # A truncation that is small beside the uncertainty changes nothing.
    is_overstated = (mean - bounds < _CLEAR * spread) & (bounds > spread)
    return [model[place] for place in np.flatnonzero(is_overstated)]


def overstated_columns(record: FitRecord) -> set[str]:
    """Name the coefficients of the overstated blocks."""
    problem = record.problem
    names, design = problem.blocks.named(overstated_blocks(record)), problem.design
    if not problem.blocks.are_terms:
        return set(names)
    return {design.columns[j] for name in names for j in design.terms[name]}
