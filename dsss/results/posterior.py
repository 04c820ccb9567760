"""The posterior at one δ, averaged over models."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsss._util.checks import is_number, is_whole
from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.results.coefficients import Coefficients
from dsss.results.credible import credible_sets
from dsss.results.cutpoints import cutpoint_draws, cutpoint_means
from dsss.results.prediction import predict
from dsss.results.record import FitRecord
from dsss.results.survival.curves import SurvivalCurves

if TYPE_CHECKING:
    from dsss.results.bayes_factor import BayesFactor


class Posterior:
    """The average over models at one δ, in the data's units. Get it as ``results[delta]``.

    Attributes
    ----------
    delta : float
        The size from which a coefficient counts as relevant.
    """

    def __init__(self, record: FitRecord, delta: float) -> None:
        self._problem, self._options = record.problem, record.options
        self._record, self._sample = record, record.path.samples[delta]
        self.delta = delta

    @property
    def inclusion(self) -> pd.Series:
        """Each candidate column's (or term's) probability of being relevant."""
        names = list(self._problem.blocks.names)
        return pd.Series(self._sample.inclusion, names, name="inclusion", copy=True)

    @property
    def median_model(self) -> list[str]:
        """The columns (or terms) whose inclusion probability is at least 0.5."""
        return list(self._problem.blocks.named(np.flatnonzero(self._sample.inclusion >= 0.5)))

    def models(self, n: int | None = 10) -> pd.DataFrame:
        """Return the most probable models, the best first.

        A probability is the share of sweeps spent in that model. Where visits cannot tell the first
        models apart, their joint share is divided by their marginal likelihoods, if those are cheap
        to compute. Either way, the probabilities never rise down the list.

        Parameters
        ----------
        n : int or None
            The most models to list. None lists all that were kept.

        Returns
        -------
        DataFrame
            `model` (a tuple of names), `size` and `probability`.
        """
        if n is not None and (not is_whole(n) or n < 1):
            raise DSSSError(f"n must be a positive whole number, or None for all; got {n!r}.")
        models = [self._problem.blocks.named(model) for model in self._sample.models[:n]]
        return pd.DataFrame(
            {
                "model": models,
                "size": list(map(len, models)),
                "probability": self._sample.model_probability[:n],
            }
        )

    def credible_sets(self, level: float = 0.95, min_correlation: float = 0.5) -> pd.DataFrame:
        """Return small groups of correlated columns, each of which holds a relevant one.

        Correlated columns share the credit for one effect, so that each may look unimportant. A
        set says that the effect is there, and which columns could carry it. Sets do not overlap,
        and a column that reaches `level` alone is a set of one.

        Parameters
        ----------
        level : float
            The least probability that one or more of a set's members is in the model.
        min_correlation : float
            The least absolute correlation between any two members, given the `always` columns.
            Between terms of several columns it is their largest canonical correlation.

        Returns
        -------
        DataFrame
            `members` (a tuple of names, the likeliest first), `probability` and
            `min_correlation`. The smallest sets come first.
        """
        if not is_number(level) or not 0 < level < 1:
            raise DSSSError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
        if not is_number(min_correlation) or not 0 <= min_correlation <= 1:
            raise DSSSError(
                f"min_correlation must be a number from 0 to 1; got {min_correlation!r}."
            )
        sets = credible_sets(self._problem, self._sample, level, min_correlation)
        names = [self._problem.blocks.named(each.members) for each in sets]
        return pd.DataFrame(
            {
                "members": pd.Series(names, dtype=object),
                "probability": np.array([each.probability for each in sets]),
                "min_correlation": np.array([each.min_correlation for each in sets]),
            }
        )

    def log_bayes_factor(
        self, a: Iterable[str], b: Iterable[str], data: Any = None, weights: Any = None
    ) -> "BayesFactor":
        """Weigh the evidence for one model against another, whether or not the chains saw them.

        Parameters
        ----------
        a, b : list of str
            The relevant columns (or terms) of each model.
        data, weights : optional
            The fit's rows and their weights, as in `Results.residuals`. Only a loaded fit of a
            family other than "gaussian" needs them.

        Returns
        -------
        BayesFactor
            `value`, the natural logarithm of the Bayes factor, which is positive when the data
            favour `a`; and `se`, its Monte Carlo standard error.
        """
        from dsss.results.bayes_factor import log_bayes_factor

        return log_bayes_factor(self._record, self.delta, a, b, data, weights)

    @property
    def params(self) -> pd.Series:
        """The posterior means of all coefficients, averaged over models."""
        return self._coefficients.means().iloc[self._coefficients.shown]

    @property
    def cutpoints(self) -> pd.Series | None:
        """An ordinal fit's mean cutpoints, with logit P(y ≤ k) = cutpoint − xβ; else None."""
        return cutpoint_means(self._problem, self._coefficients)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return credible intervals for `params`, averaged over models.

        Parameters
        ----------
        alpha : float
            The probability outside an interval, half on each side.

        Returns
        -------
        DataFrame
            `lower` and `upper`, for each coefficient.
        """
        return self._coefficients.intervals(alpha).iloc[self._coefficients.shown]

    @property
    def variance_components(self) -> pd.DataFrame:
        """As `Results.variance_components`, averaged over models, and with this δ."""
        return self._coefficients.random.components(self.delta)

    @property
    def random_effects(self) -> pd.DataFrame:
        """As `Results.random_effects`, averaged over models."""
        return self._coefficients.random.effects()

    def predict(
        self,
        data: Any,
        interval: str | None = None,
        alpha: float = 0.05,
        type: str = "response",
        random: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """Predict by averaging over models, so that intervals allow for doubt about the model.

        At δ > 0 the columns outside a model keep small coefficients. With far more columns than
        rows these add up to very wide intervals, and ``results[0]`` predicts better.

        Parameters
        ----------
        data : table or array_like
            As in `Results.predict`, but with the columns of every model.
        interval : {None, "mean", "prediction"}
            Whether to add an interval for the mean, or for one new observation.
        alpha : float
            The probability outside an interval, half on each side.
        type : {"response", "link"}
            As in `Results.predict`.
        random : bool
            As in `Results.predict`.

        Returns
        -------
        Series or DataFrame
            As in `Results.predict`.
        """
        advice = (
            "An average over models needs every predictor; "
            "results.predict needs only those of the selected model."
        )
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
        """Return the chance of no event by each time, averaged over models.

        Parameters
        ----------
        data, times, interval, alpha, random
            As in `Results.predict_survival`, but with the columns of every model.

        Returns
        -------
        DataFrame
            As in `Results.predict_survival`.
        """
        curves = SurvivalCurves(self._record, self._coefficients, self.delta, random)
        return curves.table(data, times, interval, alpha)

    @property
    def sigma2(self) -> float:
        """The posterior mean of the noise variance, or of the squared scale of Student noise."""
        if not self._problem.family.has_noise:
            raise DSSSError(f"A {self._problem.family.name} model has no noise variance.")
        return float(self._sample.loss * self._problem.response_scale**2)

    @property
    def dispersion(self) -> float | None:
        """The posterior median of a negative binomial's r, in the variance μ + μ²/r; else None."""
        draws = self._sample.draws.parameters.get("dispersion")
        return None if draws is None else self._problem.family.typical_spread(draws)

    @property
    def spike_factor(self) -> float | None:
        """The posterior mean of f, a learned spike's s.d. over the default's; else None."""
        draws = self._sample.draws.parameters.get("spike_factor")
        return None if draws is None else float(draws.mean())

    @property
    def draws(self) -> pd.DataFrame:
        """Thinned draws, indexed by `chain` and `draw`: the coefficients, then `sigma2`.

        If a coefficient is named "sigma2", the noise variance takes a trailing underscore. A
        negative binomial has `dispersion` in its place; binomial and Poisson models have neither.
        An ordinal model has its cutpoints. A learned spike adds `spike_factor`. Random terms add
        their s.d. and correlations, such as "sd(week | pupil)" and "cor(Intercept, week | pupil)".
        """
        coefficients = self._coefficients
        names, others = coefficients.names[coefficients.shown], self._other_draws()
        others |= coefficients.random.sd_draws() | coefficients.random.correlation_draws()
        for name in others:
            while name in names:
                name += "_"
            names.append(name)
        chains, draws = coefficients.shape
        values = np.dstack([coefficients.draws[..., coefficients.shown], *others.values()])
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return pd.DataFrame(values.reshape(len(index), len(names)), index, names, copy=False)

    def to_arviz(self) -> Any:
        """Return `draws` in the form that ArviZ reads. This needs the "arviz" extra.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            A DataTree with ArviZ 1.0 or later. Earlier versions cannot read one, and get an
            InferenceData, which has `to_datatree`.
            The group `posterior` has `coef` and the other columns of `draws`. The dimension of
            `coef` is `coefficient`, or `column` before ArviZ 1.0, which took that name for plots.
            `sample_stats` has `included`, by `candidate`, and `model_size`. Random terms give
            `posterior` the variables `random_sd`, `random_correlation` and `random_effects`.
        """
        arviz, xarray = require("arviz", "arviz"), require("xarray", "arviz")
        coefficients, included = self._coefficients, self._sample.draws.included
        chains, draws = coefficients.shape
        steps = {"chain": np.arange(chains), "draw": np.arange(draws)}
        attrs = {
            "inference_library": "dsss",
            "delta": self.delta,
            "thinning": self._sample.draws.thinning,
        }
        is_early = arviz.__version__.startswith("0.")
        along = "column" if is_early else "coefficient"
        posterior = {
            "coef": ((*steps, along), coefficients.draws[..., coefficients.shown].copy()),
            **{name: (tuple(steps), values) for name, values in self._other_draws().items()},
        }
        # Indicators often never change, which would fill ArviZ's summary with NaN.
        stats = {
            "included": ((*steps, "candidate"), included.astype(bool)),
            "model_size": (tuple(steps), np.count_nonzero(included, axis=-1)),
        }
        labels = {along: coefficients.names[coefficients.shown]}
        candidates = list(self._problem.blocks.names)
        for name, (dimension, names, values) in coefficients.random.labelled().items():
            posterior[name], labels[dimension] = ((*steps, dimension), values), names
        tree = xarray.DataTree.from_dict(
            {
                "posterior": xarray.Dataset(posterior, {**steps, **labels}, attrs),
                "sample_stats": xarray.Dataset(stats, {**steps, "candidate": candidates}, attrs),
            }
        )
        return arviz.InferenceData.from_datatree(tree) if is_early else tree

    def _other_draws(self) -> dict[str, np.ndarray]:
        """Return the draws of the family's other parameters, and of a learned spike's factor."""
        problem, drawn = self._problem, self._sample.draws.parameters
        found = problem.family.public_draws(drawn, problem.response_scale)
        found |= cutpoint_draws(problem, self._coefficients)
        if "spike_factor" in drawn:
            found["spike_factor"] = drawn["spike_factor"].copy()
        return found

    @cached_property
    def _coefficients(self) -> Coefficients:
        columns = range(len(self._problem.blocks))
        seed = self._options.stream("unpenalised", self.delta)
        return Coefficients(self._problem, self._sample, columns, seed)

    def __repr__(self) -> str:
        return (
            f"<dsss.Posterior at delta={self.delta:g}: {len(self.median_model):,} of "
            f"{len(self._problem.blocks):,} {self._problem.blocks.noun}s have inclusion >= 0.5>"
        )
