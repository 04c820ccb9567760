"""The densities of spike and slab at one δ."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from dsss.priors.prior import Densities
from dsss.report.plots import canvas, units
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_POINTS = 300


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw a coefficient's prior density when it is out of the model, and when it is in."""
    delta = canvas.usual_delta(results) if delta is None else delta
    problem = record_of(results).problem
    prior = results.options.prior.densities(delta * problem.delta_scale)
    unit, bound = 1 / problem.response_scale, units.linear_bound(problem, delta)
    ax, noun = canvas.axes_for(ax), canvas.noun(results)
    reach = 5 * max(np.sqrt(prior.slab_scale) / unit, bound)

    def mirrored(x: np.ndarray, density: np.ndarray, colour: str, label: str) -> None:
        for sign, name in ((1, label), (-1, None)):
            ax.plot(sign * x, density, color=colour, label=name)
            ax.fill_between(sign * x, density, color=colour, alpha=0.15, linewidth=0)

    if delta == 0:
        x = np.linspace(0, reach, _POINTS)
    else:
        x = np.geomspace(bound, reach, _POINTS)
        x = x if prior.slab_bound else np.r_[np.linspace(0, bound, _POINTS), x]
    slab = unit * _slab_density(unit * x, prior)
    mirrored(x, slab, canvas.BLUE, f"slab: the {noun} is in")

    if delta == 0:
        height = 1.3 * slab.max()
        label = f"spike: the {noun} is out (all mass at 0)"
        ax.plot([0, 0], [0, height], "-^", markevery=[1], color=canvas.ORANGE, label=label)
        ax.set_ylim(bottom=0)
    else:
        drawn = record_of(results).path.samples[delta].draws.parameters
        factor = np.mean(drawn.get("spike_factor", 1))
        deviation = factor * np.sqrt(prior.spike_variance)
        x = np.linspace(0, min(prior.spike_bound, 10 * deviation) / unit, _POINTS)
        mass = special.erf(prior.spike_bound / deviation / np.sqrt(2))
        spike = np.exp(-0.5 * (unit * x / deviation) ** 2) / np.sqrt(2 * np.pi)
        spike *= unit / (deviation * mass)
        learned = f" (at the mean f, {factor:.2g})" if prior.learns_spike else ""
        mirrored(x, spike, canvas.ORANGE, f"spike: the {noun} is out{learned}")
        for sign, name in ((1, "±δ"), (-1, None)):
            ax.axvline(sign * bound, color=canvas.GREY, linestyle=":", label=name)
        # The spike can be thousands of times narrower and taller than the slab.
        ax.set_xscale("symlog", linthresh=bound)
        ax.set_yscale("log")
        ax.set_ylim(max(slab[-1], 1e-4 * slab.max()) / 2, 2 * max(spike.max(), slab.max()))
        decades = np.arange(np.log10(reach / bound))
        ticks = bound * 10 ** decades[:: -(-len(decades) // 4)]
        ax.set_xticks([], minor=True)
        ticks = np.r_[-ticks[::-1], 0, ticks]
        ax.set_xticks(ticks, [units.number(tick) for tick in units.on_axis(problem, ticks)])
    ratio = problem.family.ratio_name
    if ratio and not delta:
        ticks = units.ratio_ticks(*units.on_axis(problem, np.array([-reach, reach])))
        ax.set_xticks(np.log(ticks), [units.number(tick) for tick in ticks])
    ax.set_xlim(-reach, reach)
    step = "unit" if problem.scale == "none" else "s.d."
    note = " (axis compressed beyond ±δ)" if delta else ""
    ax.set_xlabel(
        f"{canvas.effect_name(results)} per {step} of a predictor{note}", **canvas.LITERAL
    )
    ax.set(
        title=f"Prior at δ = {canvas.delta_labels(results)[delta]}{_scope(results, delta)}",
        ylabel=f"Density of the log {ratio}" if ratio else "Density",
    )
    canvas.legend_below(ax, 3)
    return ax


def _scope(results: "ResultsView", delta: float) -> str:
    """Say whose prior this is, where the blocks do not all have one."""
    blocks = record_of(results).problem.blocks
    limits = ["of one column"] * (max(blocks.widths) > 1)
    limits += ["with no threshold of its own"] * bool(delta and blocks.bounds)
    return f", for a {blocks.noun} {' '.join(limits)}" if limits else ""


def _slab_density(x: np.ndarray, prior: Densities) -> np.ndarray:
    """Average the truncated normal over its variance, by a sum on a grid of log(χ²/2)."""
    from scipy.stats import loggamma  # slow to import

    law = loggamma(prior.slab_df / 2)
    grid, step = np.linspace(max(law.ppf(1e-12), -100), law.isf(1e-12), 2000, retstep=True)
    precision = 2 * np.exp(grid) / (prior.slab_df * prior.slab_scale)
    kept = np.log(2) + special.log_ndtr(-prior.slab_bound * np.sqrt(precision))
    normal = 0.5 * (np.log(precision / (2 * np.pi)) - np.outer(x**2, precision))
    return step * np.exp(normal - kept + law.logpdf(grid)).sum(axis=1)
