"""The chains' draws, one strip for each quantity."""

from typing import TYPE_CHECKING

import numpy as np

from dsss.model.bounds import size_unit
from dsss.report import figures
from dsss.report.plots import canvas
from dsss.results.random_effects import RandomDraws
from dsss.results.sizes import effect_draws
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MOST_NAMED_CHAINS = 10


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw the noise s.d., the model's size and the leading coefficients, in the data's units."""
    delta = canvas.usual_delta(results) if delta is None else delta
    problem, sample = record_of(results).problem, record_of(results).path.samples[delta]
    draws = sample.draws
    shown = np.argsort(-sample.inclusion, kind="stable")[:top]
    spreads = problem.family.traces(draws.parameters, problem.response_scale)
    random = RandomDraws(problem, sample).sd_draws()
    spreads |= list(zip(canvas.short_names(list(random)), random.values(), strict=True))[:top]
    if "spike_factor" in draws.parameters:
        spreads["spike's f"] = draws.parameters["spike_factor"]
    strips = [
        *spreads.values(),
        draws.included.sum(axis=-1),
        *(effect_draws(problem, sample, j) * size_unit(problem, j) for j in shown),
    ]
    ax = canvas.axes_for(ax, 2.6 * len(strips))
    chains, count = draws.included.shape[:2]
    sweeps = draws.thinning * np.arange(1, count + 1)
    ranges = []
    for row, values in enumerate(strips):
        low, high = values.min(), values.max()
        share = (values - low) / (high - low) if high > low else np.full(values.shape, 0.5)
        for chain in range(chains):
            label = f"chain {chain}" if row == 0 else None
            heights = row + 0.42 - 0.84 * share[chain]
            ax.plot(sweeps, heights, color=f"C{chain}", linewidth=0.5, alpha=0.6, label=label)
        ax.axhline(row + 0.5, color=canvas.GREY, linewidth=0.5)
        ranges.append(f"{high:z.4g}\n\n\n{low:z.4g}" if high > low else f"{low:z.4g}")

    canvas.label_rows(
        ax,
        [*spreads, f"{canvas.noun(results)}s in the model", *canvas.effect_labels(results, shown)],
    )
    unit = problem.family.coefficient_units
    unit = unit if problem.family.link.is_identity else f"with effects {unit}"
    canvas.label_right(ax, ranges, f"Range, {unit}")
    ax.margins(x=0)
    state = "converged" if sample.converged else "NOT converged"
    ax.set(
        title=f"Chains at δ = {canvas.delta_labels(results, '')[delta]}: {state}, "
        f"largest R-hat {figures.ratio(sample.rhat).text}",
        xlabel="Sweep" + (f" (1 in {draws.thinning:,} shown)" if draws.thinning > 1 else ""),
    )
    if 1 < chains <= _MOST_NAMED_CHAINS:
        for key in canvas.legend_below(ax, 5).get_lines():
            key.set(linewidth=2, alpha=1)
    return ax
