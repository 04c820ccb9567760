"""The result of a fit: the path across δ, and the selected model."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.checks import is_number
from dsss._util.errors import DSSSError, listing
from dsss.model.terms import candidate_terms
from dsss.results.certainty import term_inclusion
from dsss.results.coefficients import Coefficients
from dsss.results.cutpoints import cutpoint_means
from dsss.results.goodness import rsquared
from dsss.results.imputed import imputed_table
from dsss.results.notes import write_notes
from dsss.results.posterior import Posterior
from dsss.results.prediction import predict
from dsss.results.random_effects import mattering_delta
from dsss.results.record import FitRecord
from dsss.results.residuals import Residuals, find_residuals
from dsss.results.survival.curves import SurvivalCurves
from dsss.selection.rule import Contender


def record_of(view: "ResultsView") -> FitRecord:
    """Return the plain data behind a view."""
    return view._record


def residuals_of(view: "ResultsView", data: Any, weights: Any) -> Residuals:
    """Return the selected model's residuals, with the fit and the response behind them."""
    return find_residuals(view._problem, view._coefficients, data, weights)


class ResultsView:
    """The numbers of a fit, in the data's units. `dsss.Results` adds the reports and saving."""

    def __init__(self, record: FitRecord) -> None:
        self._record = record
        self._problem, self.options, self._path = record

    @property
    def response(self) -> str:
        """The name of the response."""
        return self._problem.design.response

    @property
    def family(self) -> str:
        """The name of the response's distribution."""
        return self._problem.family.name

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._problem.nobs

    @property
    def dropped(self) -> int:
        """The number of rows left out."""
        return self._problem.dropped

    @property
    def imputed(self) -> pd.DataFrame:
        """The cells that ``missing="impute"`` filled, by variable; otherwise it has no rows.

        The columns are `cells`; for numbers, `observed_mean`, `observed_sd`, `filled_mean` and
        `filled_sd`; and for levels, `observed_shares` and `filled_shares`, as dicts. The filled
        values are draws from the average over models at δ = 0.
        """
        return imputed_table(self._problem)

    @property
    def notes(self) -> list[str]:
        """The remarks under the summary."""
        return [note.text for note in write_notes(self._record)]

    @property
    def inclusion(self) -> pd.DataFrame:
        """Candidate columns (or terms) × δ: the probability of an effect at least δ in size."""
        return self._by_delta([sample.inclusion for sample in self._path.samples.values()])

    @property
    def inclusion_se(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of `inclusion`."""
        return self._by_delta([sample.inclusion_se for sample in self._path.samples.values()])

    @property
    def term_inclusion(self) -> pd.DataFrame:
        """Terms × δ: the probability that any column of a term, such as a factor, is relevant."""
        terms = list(candidate_terms(self._problem))
        return pd.DataFrame(term_inclusion(self._record), terms, self._deltas())

    @property
    def path(self) -> pd.DataFrame:
        """The most probable model at each δ.

        The columns are `model` (a tuple of names), `size`, `probability`, `mse` (the noise variance
        in a fit of that model alone), `mse_increase` (a fraction, over the average of all models at
        δ = 0) and `mse_increase_se`. For binomial and count models `mse` is the mean deviance, and
        for Student noise the mean squared scale.
        """
        best: dict[float, Contender] = {}
        for contender in self._path.contenders:
            best.setdefault(contender.delta, contender)
        return pd.DataFrame([self._describe(each) for each in best.values()], self._deltas())

    @property
    def candidates(self) -> pd.DataFrame:
        """Every model that the selection rule weighed: `delta`, then the columns of `path`."""
        return pd.DataFrame(
            [{"delta": each.delta, **self._describe(each)} for each in self._path.contenders]
        )

    @property
    def delta(self) -> float:
        """The selected δ."""
        return self._path.chosen.delta

    @property
    def selected(self) -> list[str]:
        """The selected columns (or terms), without the intercept and those that are always in."""
        return list(self._problem.blocks.named(self._path.chosen.model))

    @property
    def mse_increase(self) -> float:
        """The selected model's increase in mean squared error, as a fraction."""
        return self._path.chosen.increase

    @property
    def params(self) -> pd.Series:
        """The posterior means of the selected model's coefficients, with any `Intercept`."""
        return self._coefficients.means().iloc[self._coefficients.shown]

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations of the selected model's coefficients."""
        return self._coefficients.deviations().iloc[self._coefficients.shown]

    @property
    def cutpoints(self) -> pd.Series | None:
        """An ordinal fit's mean cutpoints, with logit P(y ≤ k) = cutpoint − xβ; else None."""
        return cutpoint_means(self._problem, self._coefficients)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return credible intervals for the selected model's coefficients, given that model.

        Parameters
        ----------
        alpha : float
            The probability outside an interval, half on each side.

        Returns
        -------
        DataFrame
            `lower` and `upper`, for each of `params`.
        """
        return self._coefficients.intervals(alpha).iloc[self._coefficients.shown]

    @property
    def variance_components(self) -> pd.DataFrame:
        """The selected model's random terms, by `group` and `term`; empty if it has none.

        The columns are `sd` (a posterior mean, in the data's units and at the columns' own origin,
        as in lme4), `lower` and `upper` (its 95% interval), and the `probability` that it is at
        least δ on the scale of the fit. That δ is `keep`, or else the selected one; after a
        search, or in place of 0, it is the smallest positive one.
        """
        return self._coefficients.random.components(mattering_delta(self._record))

    @property
    def random_effects(self) -> pd.DataFrame:
        """The selected model's effects by `group`, `level` and `term`; empty if it has none.

        The columns are the posterior `mean`, and `lower` and `upper` of a 95% interval.
        """
        return self._coefficients.random.effects()

    def predict(
        self,
        data: Any,
        interval: str | None = None,
        alpha: float = 0.05,
        type: str = "response",
        random: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """Predict from the selected model, with the fit's own levels, centring and knots.

        What is predicted is the formula's left side, such as log(y), with any offsets added.
        Intervals take the model as given; ``results[delta].predict`` averages over models.

        Parameters
        ----------
        data : table, path or array_like
            Any table or file that `dsss.fit` takes, or one row as a Series or a dict. It needs
            only the columns that the selected model uses. After `dsss.fit_arrays` it may also be
            an array with all the columns of X, in their order.
        interval : {None, "mean", "prediction"}
            Whether to add an interval for the mean, or for one new observation. After a weighted
            fit, that observation has the mean weight of the fit's rows.
        alpha : float
            The probability outside an interval, half on each side.
        type : {"response", "link"}
            For a binomial or count model: probabilities of the event or expected counts; or the
            linear predictor. A new binomial observation is one trial. For a time to an event: the
            hazard over that of a row at the columns' means, or its log.
        random : bool
            With random terms: whether a known group gets its own effects, and a new one those of
            the population, which widen its intervals. False sets all to 0, and needs no groups.

        Returns
        -------
        Series or DataFrame
            The posterior mean on the index of `data`; with an interval, `mean`, `lower` and
            `upper`. A row that lacks a needed value is NaN. An ordinal fit has a column of
            probabilities for each class; with an interval, under each of those three names.
            After ``missing="impute"``, a row's gaps are filled from whatever other predictors
            `data` has, and its interval is the wider for it.

        Raises
        ------
        DSSSError
            For a column that is absent, an infinite value, or a level that the fit never saw.
        """
        advice = "Every column that the selected model uses is needed."
        return predict(
            self._problem, self._coefficients, data, interval, alpha, type, advice, random
        )

    def predict_survival(
        self,
        data: Any,
        times: Any,
        interval: str | None = None,
        alpha: float = 0.05,
        random: bool = True,
    ) -> pd.DataFrame:
        """Return the selected model's chance that each row has had no event by each time.

        Each draw of the coefficients has its own baseline hazard, as R's ``survfit`` gives it.

        Parameters
        ----------
        data : table or array_like
            As in `predict`, and with the columns of any strata. A row's values hold from time 0.
        times : float or sequence of float
            In the units of the fit's times. Those past the end of the follow-up draw a warning.
        interval : {None, "mean"}
            Whether to add pointwise bands. They count the baseline hazard's own error too.
        alpha : float
            The probability outside a band, half on each side.
        random : bool
            As in `predict`. A new group's curve is the mean over the population of frailties.

        Returns
        -------
        DataFrame
            Rows × times of posterior means. With an interval, ``["mean"]``, ``["lower"]`` and
            ``["upper"]`` are such tables. A row that lacks a needed value is NaN.
        """
        curves = SurvivalCurves(self._record, self._coefficients, None, random)
        return curves.table(data, times, interval, alpha)

    @property
    def concordance(self) -> float | None:
        """For a time to an event, how often the selected model ranks the earlier event as riskier.

        It is Harrell's C on the fit's own rows, within strata. None in the other families.
        """
        return None if (survival := self._problem.survival) is None else survival.concordance

    def residuals(self, data: Any, weights: Any = None) -> pd.Series:
        """Return the selected model's residuals. A fit keeps no rows, so pass them again.

        Parameters
        ----------
        data : table or (X, y)
            The rows of the fit, or new ones: what `predict` takes, with the response as well.
        weights : str or array_like, optional
            Those of a weighted fit, as in `dsss.fit`. Each residual is then multiplied by the
            root of its weight over the mean weight, which gives all one variance.

        Returns
        -------
        Series
            The formula's left side less its prediction, on the index of `data`. A row that lacks
            a needed value, or has a weight of zero, is NaN. An ordinal fit gives the probability
            of a lower class less that of a higher one, and the other families deviance residuals.
            Known groups get their random effects.
        """
        found = residuals_of(self, data, weights)
        return pd.Series(found.values, found.index, name="residual")

    @property
    def rsquared(self) -> float:
        """The share of the response's variance, less any offsets, that `params` explains.

        It is that of the fit's own rows and weights. Without an intercept it is uncentred, as in R.
        For the other families it is the share of the deviance of the intercept and offsets alone.
        What the groups' random effects explain counts too.
        For a time to an event it is 1 − exp(−χ²/events), with χ² the deviance that is explained.
        """
        return rsquared(self._record)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How well the chains did at each δ.

        The columns are `sweeps` (kept in each chain), `rhat` (the largest split R-hat), `ess` (the
        smallest effective sample size), `se` (the largest of `inclusion_se`) and `converged`.
        """
        rows = [
            {
                "sweeps": sample.sweeps,
                "rhat": sample.rhat,
                "ess": sample.ess,
                "se": sample.inclusion_se.max(initial=0),
                "converged": sample.converged,
            }
            for sample in self._path.samples.values()
        ]
        return pd.DataFrame(rows, self._deltas())

    @property
    def moves(self) -> pd.DataFrame:
        """How often the chains tried and accepted each move after the warm-up, by δ and move.

        A sweep tries to flip each indicator. Under delayed acceptance a move counts what the
        surrogate accepted, and its "second stage" what the true likelihood did. A fit saved
        before version 0.3.0 has no counts.
        """
        samples = self._path.samples.items()
        rows = [(d, name, *counts) for d, each in samples for name, counts in each.moves.items()]
        table = pd.DataFrame(rows, columns=["delta", "move", "tried", "accepted"])
        return table.set_index(["delta", "move"])

    @property
    def converged(self) -> bool:
        """Whether the chains agree at every δ and in every refit, with errors within `tol`."""
        return all(sample.converged for sample in self._path.samples.values()) and all(
            contender.settled for contender in self._path.contenders
        )

    def __getitem__(self, delta: float) -> Posterior:
        samples = self._path.samples
        if is_number(delta):
            nearest = min(samples, key=lambda known: abs(known - delta))
            if math.isclose(nearest, delta, rel_tol=1e-9):  # 0.3 finds 3 * 0.1
                return Posterior(self._record, nearest)
        raise DSSSError(
            f"This fit has no delta {delta!r}; it has {', '.join(map(repr, samples))}. "
            "For another, fit again with deltas=[...]."
        )

    def __iter__(self) -> Iterator[float]:
        return iter(self._path.samples)

    def __repr__(self) -> str:
        chosen = listing(self.selected) or f"no {self._problem.blocks.noun}s"
        doubt = "" if self.converged else ", NOT converged"
        return (
            f"<dsss.Results for {self.response!r}: selected {chosen} at delta={self.delta:g}"
            f"{doubt}; see .summary()>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._record,)

    @cached_property
    def _coefficients(self) -> Coefficients:
        chosen = self._path.chosen
        seed = self.options.stream("unpenalised", chosen.delta, chosen.model)
        return Coefficients(self._problem, self._path.refit, chosen.model, seed)

    def _deltas(self) -> pd.Index:
        return pd.Index(list(self._path.samples), dtype=float, name="delta")

    def _by_delta(self, columns: list[np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(
            np.column_stack(columns), list(self._problem.blocks.names), self._deltas()
        )

    def _describe(self, contender: Contender) -> dict[str, Any]:
        return {
            "model": self._problem.blocks.named(contender.model),
            "size": len(contender.model),
            "probability": contender.probability,
            "mse": contender.loss * self._problem.family.loss_unit(self._problem.response_scale),
            "mse_increase": contender.increase,
            "mse_increase_se": contender.increase_se,
        }
