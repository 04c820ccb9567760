"""Plots of a fit. Each draws in the room of one Axes, and matplotlib is imported only then."""

from typing import TYPE_CHECKING, Any

from dsss.checks import is_whole
from dsss.errors import DSSSError, listing, suggestion
from dsss.extras import require
from dsss.report.plots import coefficients, credible, maps, path, prior, residuals, trace
from dsss.results.view import residuals_of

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
    data: Any = None,
    weights: Any = None,
) -> "Axes":
    """Draw one view of a fit.

    Parameters
    ----------
    results : ResultsView
        The fit.
    kind : str
        What to draw, as `Results.plot` lists.
    ax : Axes, optional
        Where to draw. By default, a new figure of a fitting size.
    delta : float, optional
        One of the fit's δ values; the selected one by default. "inclusion" sorts by it, and
        "path" fades the models of the others. "credible_sets" defaults to the summary's δ for them.
    top : int, optional
        The most columns to show in "inclusion" and "coefficients" (20) and in "trace" (4), the
        most models in "models" (15), or the most sets in "credible_sets" (8).
    data, weights : optional
        The rows for "residuals", and their weights.

    Returns
    -------
    Axes
        Those drawn on.
    """
    kinds = [*_KINDS, "residuals"]
    if not isinstance(kind, str) or kind not in kinds:
        raise DSSSError(
            f"kind must be one of {listing(kinds, len(kinds))}; got {kind!r}."
            + suggestion(kind, kinds)
        )
    if kind == "residuals" and data is None:
        raise DSSSError("A fit keeps no rows, so pass them: plot('residuals', data=...).")
    if kind != "residuals" and (data is not None or weights is not None):
        raise DSSSError(f"Only the 'residuals' plot takes data and weights, not {kind!r}.")
    if top is not None and (not is_whole(top) or top < 1):
        raise DSSSError(f"top must be a positive whole number; got {top!r}.")
    delta = None if delta is None else results[delta].delta
    axes = require("matplotlib.axes", "plot")
    if ax is not None and not isinstance(ax, axes.Axes):
        raise DSSSError(
            f"ax must be one matplotlib Axes, as from plt.subplots(); got {type(ax).__name__}."
        )
    if kind == "residuals":
        if delta not in (None, results.delta):
            raise DSSSError("The residuals are those of the selected model, so leave delta out.")
        return residuals.draw(results, ax, residuals_of(results, data, weights))
    draw, usual = _KINDS[kind]
    return draw(results, ax, delta, usual if top is None else int(top))
