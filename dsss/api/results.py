"""What a fit returns: its numbers, joined to the reports and the saved file."""

import os
from typing import TYPE_CHECKING, Any

from dsss.report.plots import plot
from dsss.report.summary import Summary, summarize
from dsss.results.view import ResultsView
from dsss.storage import file

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results(ResultsView):
    """What `dsss.fit` returns. All but δ and probabilities is in the data's units.

    ``results[delta]`` is the `Posterior` at that δ, and iterating gives the δ values.

    Attributes
    ----------
    options : Options
        The settings of the fit. Passing `options.seed` as `seed` repeats it.
    """

    def summary(self, top: int | None = 20) -> Summary:
        """Summarize the fit.

        Parameters
        ----------
        top : int or None
            The most columns that a table or a model lists. None shows all.

        Returns
        -------
        Summary
            Print it, or call its `as_text`, `as_html`, `as_latex` or `as_csv`.
        """
        return summarize(self, top)

    def plot(
        self,
        kind: str = "inclusion",
        *,
        ax: "Axes | None" = None,
        delta: float | None = None,
        top: int | None = None,
        data: Any = None,
        weights: Any = None,
        term: str | None = None,
    ) -> "Axes":
        """Draw one view of the fit. This needs the "plot" extra.

        Parameters
        ----------
        kind : str
            "inclusion" across δ; the "path" of MSE increase against model size; the most probable
            "models"; the "coefficients" with the ±δ band; the chains' "trace"; the "prior"; the
            "credible_sets"; the "imputed" cells against the observed ones; the "residuals" against
            the fit, beside their quantile plot; one term's "effect" on the mean response, with the
            other terms at their means; or the groups' "random_effects".
        ax : Axes, optional
            Where to draw; a new figure by default.
        delta : float, optional
            The δ to show, for the kinds that show one. By default it is `keep`, if that is set;
            after a search, the largest δ that every selected term probably reaches; and otherwise
            the selected δ. With a δ, "effect" averages over models. Without, it draws the selected
            model, or the average at δ = 0 if that model lacks the term. "random_effects" too
            draws the selected model unless it is given a δ.
        top : int, optional
            The most columns, models, sets or curves to show.
        data, weights : optional
            For "residuals" and "effect": the rows and their weights, as in `residuals`. "effect"
            needs no response. For "survival", the curves of a time to an event: the rows to draw,
            as in `predict_survival`. Of more than 8 it takes three, of low, middle and high risk.
        term : str, optional
            For "effect": a term such as "bs(age, df=4)", or columns of the table such as "age" or
            "age:sex". The first number runs along the axis. There is a curve for each level of
            the others, or for their 10th, 50th and 90th percentiles. For "random_effects": a
            grouping factor, an effect, or both, as in "week | pupil". One `ax` takes the first.

        Returns
        -------
        Axes
            What was drawn on; of two panels, the left.
        """
        return plot(self, kind, ax=ax, delta=delta, top=top, data=data, weights=weights, term=term)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file that `dsss.load` reads. The file holds no pickle and no code.

        It holds no rows either, but it does hold the labels of factors' levels and of groups.
        With one random intercept for over 2,000 groups, it may hold each group's means too.

        Parameters
        ----------
        path : str or path-like
            The file. One that exists is replaced only once the new one is complete.
        """
        file.save(path, self._record)
