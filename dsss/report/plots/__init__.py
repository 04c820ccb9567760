"""Plots of a fit. Each draws in the room of one Axes, and matplotlib is imported only then."""

from typing import TYPE_CHECKING, Any

from dsss._util.checks import is_whole
from dsss._util.errors import DSSSError, listing, suggestion
from dsss._util.extras import require
from dsss.report.plots import (
    coefficients,
    credible,
    effect,
    imputed,
    maps,
    path,
    prior,
    random_effects,
    residuals,
    survival,
    trace,
)
from dsss.results.curves import find_curves
from dsss.results.view import record_of, residuals_of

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
    "imputed": (imputed.draw, 12),
}
_WITH_ROWS = ("residuals", "effect", "survival")
_MOST_CURVES = 8
_MOST_NAMED_GROUPS = 40


def plot(
    results: "ResultsView",
    kind: str = "inclusion",
    *,
    ax: "Axes | None" = None,
    delta: float | None = None,
    top: int | None = None,
    data: Any = None,
    weights: Any = None,
    term: str | None = None,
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
        One of the fit's δ values, as in `Results.plot`. "inclusion" sorts by it, and "path" fades
        the models of the others. "credible_sets" defaults to the summary's δ for them.
    top : int, optional
        The most columns to show in "inclusion" and "coefficients" (20) and in "trace" (4), the
        most models in "models" (15), sets in "credible_sets" (8), or curves in "effect" (8).
        In "random_effects", the most groups that are all named (40).
    data, weights : optional
        The rows for "residuals", "effect" and "survival", and their weights.
    term : str, optional
        What "effect" or "random_effects" draws.

    Returns
    -------
    Axes
        Those drawn on.
    """
    kinds = [*_KINDS, *_WITH_ROWS, "random_effects"]
    if not isinstance(kind, str) or kind not in kinds:
        raise DSSSError(
            f"kind must be one of {listing(kinds, len(kinds))}; got {kind!r}."
            + suggestion(kind, kinds)
        )
    if kind == "effect" and term is None:
        terms = listing(list(record_of(results).problem.design.terms))
        raise DSSSError(f"Name a term, as in plot('effect', term=..., data=...): one of {terms}.")
    if kind not in ("effect", "random_effects") and term is not None:
        raise DSSSError(
            f"Only the 'effect' plot takes a term, as does 'random_effects', but not {kind!r}."
        )
    if kind in _WITH_ROWS and data is None:
        raise DSSSError(f"A fit keeps no rows, so pass them: plot({kind!r}, data=...).")
    if kind not in _WITH_ROWS and (data is not None or weights is not None):
        raise DSSSError(
            f"Only the 'residuals' plot and the 'effect' plot take data and weights, not {kind!r}."
            " The 'survival' plot takes data too."
        )
    if kind == "survival" and weights is not None:
        raise DSSSError("The 'survival' plot draws single rows, so leave weights out.")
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
    if kind == "survival":
        return survival.draw(results, ax, data, delta, None if top is None else int(top))
    if kind == "effect":
        most = _MOST_CURVES if top is None else int(top)
        return effect.draw(results, ax, find_curves(results, term, data, weights, delta, most))
    if kind == "random_effects":
        most = _MOST_NAMED_GROUPS if top is None else int(top)
        return random_effects.draw(results, ax, delta, most, term)
    draw, usual = _KINDS[kind]
    return draw(results, ax, delta, usual if top is None else int(top))
