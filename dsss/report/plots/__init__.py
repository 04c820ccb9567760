"""Plots of a fit. Each draws on one Axes, and matplotlib is imported only then."""

from typing import TYPE_CHECKING

from dsss.checks import is_whole
from dsss.errors import DSSSError, listing, suggestion
from dsss.extras import require
from dsss.report.plots import coefficients, credible, maps, path, prior, trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

# What draws each kind, and its default for `top`.
_KINDS = {
    "inclusion": (maps.draw_inclusion, 20),
    "path": (path.draw, 0),
    "models": (maps.draw_models, 15),
    "coefficients": (coefficients.draw, 20),
    "trace": (trace.draw, 4),
    "prior": (prior.draw, 0),
    "credible_sets": (credible.draw, 8),
}


def plot(
    results: "ResultsView",
    kind: str = "inclusion",
    *,
    ax: "Axes | None" = None,
    delta: float | None = None,
    top: int | None = None,
) -> "Axes":
    """Draw one view of a fit.

    Parameters
    ----------
    results : ResultsView
        The fit.
    kind : {"inclusion", "path", "models", "coefficients", "trace", "prior", "credible_sets"}
        What to draw.
    ax : Axes, optional
        Where to draw. By default, a new figure of a fitting size.
    delta : float, optional
        One of the fit's δ values; the selected one by default. "inclusion" sorts by it, and
        "path" fades the models of the others. "credible_sets" defaults to the summary's δ for them.
    top : int, optional
        The most columns to show in "inclusion" and "coefficients" (20) and in "trace" (4), the
        most models in "models" (15), or the most sets in "credible_sets" (8).

    Returns
    -------
    Axes
        Those drawn on.
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise DSSSError(
            f"kind must be one of {listing(list(_KINDS))}; got {kind!r}." + suggestion(kind, _KINDS)
        )
    if top is not None and (not is_whole(top) or top < 1):
        raise DSSSError(f"top must be a positive whole number; got {top!r}.")
    delta = None if delta is None else results[delta].delta
    axes = require("matplotlib.axes", "plot")
    if ax is not None and not isinstance(ax, axes.Axes):
        raise DSSSError(
            f"ax must be one matplotlib Axes, as from plt.subplots(); got {type(ax).__name__}."
        )
    draw, usual = _KINDS[kind]
    return draw(results, ax, delta, usual if top is None else int(top))
