"""The selected effects that the data would make smaller than their cuts allow."""

import numpy as np

from dsss.results.record import FitRecord

# The mean of a cut normal lies 1 s.d. past the cut when the data are far inside it, and 1.32 when
# they are on it. At 1.5, the cut takes a quarter of the mass and moves the mean by 0.4 s.d.
_CLEAR = 1.5


def pressed_blocks(record: FitRecord) -> list[int]:
    """Return the selected blocks whose size piles up at the cut."""
    problem, options, path = record
    model = list(path.chosen.model)
    if not model or options.candidates == "search" or options.prior.support == "full":
        return []
    cuts = problem.blocks.cuts_at(path.chosen.delta * problem.delta_scale)[model]
    sizes = np.abs(problem.blocks.sizes(path.refit.draws.coefficients, model))
    mean, spread = sizes.mean(axis=(0, 1)), sizes.std(axis=(0, 1))
    # A cut that is small beside the uncertainty changes nothing.
    is_pressed = (mean - cuts < _CLEAR * spread) & (cuts > spread)
    return [model[place] for place in np.flatnonzero(is_pressed)]


def pressed_columns(record: FitRecord) -> set[str]:
    """Name the coefficients of the pressed blocks."""
    problem = record.problem
    names, design = problem.blocks.named(pressed_blocks(record)), problem.design
    if not problem.blocks.are_terms:
        return set(names)
    return {design.columns[j] for name in names for j in design.terms[name]}
