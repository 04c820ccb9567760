"""Time to an event: Cox's proportional hazards, through Efron's partial likelihood."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import exp, expm1, hypot, log1p
from typing import Self, cast

import numpy as np
from scipy import special

from dsss._util.errors import DSSSError
from dsss.families.base import NamedDraws
from dsss.families.cox_kernel import CoxLikelihood
from dsss.families.links import LOG, Transform
from dsss.families.poisson import Poisson
from dsss.families.prediction import Fitted, Predictor
from dsss.families.quantiles import mean_bounds
from dsss.families.responses import Outcome, ResponseSummary, RowName
from dsss.families.risk_sets import RiskSets
from dsss.families.row_family import RowFamily
from dsss.kernels.core.log_likelihood import LogLikelihood
from dsss.priors.prior import Prior

_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True)
class Cox(RowFamily):
    """The response is the status. Its loss is measured from `RiskSets.saturated`.

    Attributes
    ----------
    event_count : float
        The number of events, or the sum of their weights.
    times : ndarray or None
        Those of the rows that `with_times` was given.
    """

    name = "cox"
    purpose = "time to an event"
    link = LOG
    widths = (2, 3)
    response_call = "Surv"
    has_intercept = has_independent_rows = can_stream = False
    has_times = can_separate = True
    rows_per_coefficient = 3.0

    ratio_name = "hazard ratio"
    loss_name = "loss"
    explained_name = "Explained risk"
    variation_name = "the variation in the log hazard"
    sd_name = "the extreme-value distribution's s.d."
    residual_check = "the strength of its effects over time, which should lie"
    separated = "the events of {response!r} from rows with no events by then"

    event_count: float = 1.0
    times: np.ndarray | None = field(default=None, repr=False, compare=False)

    @classmethod
    def read(cls, name: str, values: np.ndarray, weighted: bool, row: RowName) -> Outcome:
        """Check time and status, or start, stop and status."""
        if values.shape[1] == 1:
            raise DSSSError(
                f"The response {name!r} is one column, but {cls.model_name()} needs a time and a "
                "status: write Surv(time, status) ~ ..., or pass both columns as y."
            )
        *given, status = values.T
        for time in given:
            if (wrong := (time < 0) | np.isinf(time)).any():
                value = time[wrong.argmax()]
                raise DSSSError(
                    f"The response {name!r} has a time that is "
                    f"{'negative' if value < 0 else 'infinite'}: {value:g} in "
                    f"{row(wrong.argmax())}. Times count from the start of follow-up."
                )
        start, stop = given if len(given) == 2 else (np.full(len(status), -np.inf), given[0])
        if (empty := stop <= start).any():
            at = empty.argmax()
            raise DSSSError(
                f"The response {name!r} has a stop that is not after its start in {row(at)}: "
                f"start {start[at]:g}, stop {stop[at]:g}. Correct or remove such rows "
                f"({empty.sum():,} in all)."
            )
        status = np.where(np.isnan(start + stop), np.nan, _read_status(name, status, row))
        return Outcome(status, times=np.column_stack([start, stop, np.zeros(len(stop))]))

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Count the events, and refuse rows with none."""
        if not response.mean:
            raise DSSSError(
                f"The response {response.name!r} has no events: every row used is censored, so "
                "there is nothing to explain. An event is a status of 1, or of 2 among 1 and 2."
            )
        return cls(event_count=response.total())

    def response_sd(self, measured: float) -> float:
        """Return the extreme-value distribution's."""
        return np.pi / np.sqrt(6)

    def latent_variance(self, draws: NamedDraws, mean: float) -> float:
        """Return the extreme-value distribution's."""
        return np.pi**2 / 6

    # The likelihood

    def with_times(self, times: np.ndarray | None) -> Self:
        """Keep them for `kernel`."""
        return replace(self, times=times)

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> CoxLikelihood:
        """Return the compiled log partial likelihood."""
        assert self.times is not None
        y, weights = np.ascontiguousarray(y, float), np.ascontiguousarray(weights, float)
        return CoxLikelihood(y, weights, RiskSets.of(y, weights, self.times))

    def coupling(self, kernel: LogLikelihood, linear: np.ndarray, Z: np.ndarray) -> np.ndarray:
        """Return the columns' means over each risk set, times the root of its weight."""
        own = cast(CoxLikelihood, kernel)
        means = own.risk_means(linear, Z)
        return np.multiply(means, np.sqrt(own.sets.factor_weights), out=means)

    def decoupled(
        self, kernel: LogLikelihood, linear: np.ndarray, weights: np.ndarray
    ) -> tuple[RowFamily, np.ndarray]:
        """Hold the baseline hazard as it is, which makes each status a Poisson count."""
        expected = kernel.mean_derivatives(linear[None], np.empty((1, 0)))[1]
        return Poisson(), np.log(expected / weights) - linear

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return one hazard for all."""
        return np.zeros(len(y))

    def flat_side(self, y: np.ndarray) -> np.ndarray:
        """Return -1 for a row that is censored."""
        return -1.0 * (y == 0)

    # The loss

    def best_fit(self, kernel: LogLikelihood, y: np.ndarray, weights: np.ndarray) -> float:
        """Return the bound on the log partial likelihood, which is 0 without ties or weights."""
        return cast(CoxLikelihood, kernel).sets.saturated()

    def increase(self, loss: float, average: float) -> float:
        """Return what a linear model's increase in MSE would be, with the events for its rows."""
        return expm1(min((loss - average) / self.event_count, _LARGEST_EXPONENT))

    def loss_of(self, increase: float, average: float) -> float:
        """Undo `increase`."""
        return average + self.event_count * log1p(increase)

    def increase_se(self, loss: float, loss_se: float, average: float, average_se: float) -> float:
        """Return the Monte Carlo error of `increase`."""
        growth = exp(min((loss - average) / self.event_count, _LARGEST_EXPONENT))
        return growth * hypot(loss_se, average_se) / self.event_count

    def squares_per_increase(self, average: float, df: float) -> float:
        """Return the events."""
        return self.event_count

    def explained(self, left: float, null: float) -> float:
        """Return 1 − exp(−χ²/events), which for a linear model's rows would be its R²."""
        return -self.increase(left, null)

    def held_out_loss(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> float:
        """Return the deviance for each row, within the risk sets of these rows alone."""
        if not y.any():
            return 0.0
        kernel = self.kernel(y, weights)
        value = kernel.values(linear[None], np.empty((1, 0)))[0]
        return float(2 * (kernel.sets.saturated() - value) / weights.sum())

    # Prediction and residuals

    def predictor(self, fitted: Fitted, interval: str | None, alpha: float) -> Predictor:
        """Return what predicts the relative hazard, which no new observation shows."""
        if interval == "prediction":
            raise DSSSError(
                "A relative hazard has no interval for a new observation. Use interval='mean', or "
                "predict_survival for the chance of outlasting a time."
            )
        return super().predictor(fitted, interval, alpha)

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of the relative hazard itself."""
        return partial(mean_bounds, alpha=alpha)

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each row's Poisson deviance, given the baseline hazard of these rows."""
        expected = self._expected(y, linear, weights)
        return 2 * weights * (expected - y - special.xlogy(y, expected))

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return deviance residuals, with the signs of the martingale residuals."""
        weights = np.ones(len(response)) if weights is None else weights
        side = np.sign(response - self._expected(response, linear, weights))
        return side * np.sqrt(np.maximum(self.deviances(response, linear, weights), 0))

    def _expected(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if not y.any():
            return np.zeros(len(y))
        kernel = self.kernel(y, weights)
        return kernel.expected(linear, np.ones(len(kernel.sets.shares))) / weights

    # Wording

    @property
    def loss_in_full(self) -> str:
        """Say what the loss is."""
        return "loss per event"


def _read_status(name: str, status: np.ndarray, row: RowName) -> np.ndarray:
    """Return 1 for an event, from 0 and 1, or from 1 and 2."""
    values = np.unique(status[~np.isnan(status)])
    if np.isin(values, (0, 1)).all():
        return status
    if np.isin(values, (1, 2)).all():
        return status - 1
    at = (~np.isin(status, (0, 1)) & ~np.isnan(status)).argmax()
    shown = ", ".join(f"{value:g}" for value in values[:5]) + ", …" * (len(values) > 5)
    advice = f"Choose the event with a comparison, as in Surv(time, status == {values[-1]:g})."
    if len(values) > 10:
        advice = "The status comes last, as in Surv(time, status) or Surv(start, stop, status)."
    raise DSSSError(
        f"The status of {name!r} takes {len(values):,} value{'s' * (len(values) > 1)} ({shown}; "
        f"{row(at)} has {status[at]:g}), but must be 0/1 or 1/2, with the larger for an event. "
        f"{advice}"
    )
