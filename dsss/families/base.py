"""What the rest of the package asks of a response's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from math import hypot
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np

from dsss.families.links import IDENTITY, Link, Transform
from dsss.families.prediction import Fitted, LinearPredictor, MeanPredictor, Predictor
from dsss.families.responses import Outcome, ResponseSummary, RowName, SomeRows
from dsss.priors.prior import Prior

if TYPE_CHECKING:
    from dsss.families.row_family import RowFamily

RESPONSE_VARIANCE = 30.0  # on the standard scale

NamedDraws = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Family(ABC):
    """A distribution of the response given the linear predictor.

    The class reads a response. An instance, from `learn`, also holds what the family measured of
    it, in fields that are saved with the fit. Any family but the linear model is a `RowFamily`.

    Attributes
    ----------
    name, purpose : str
        As the user types it, and what the command's help says that it is for.
    link : Link
        Between the mean and the linear predictor.
    moments_suffice : bool
        Whether the likelihood is Gaussian, so that the cross products of [X, y] tell all.
    can_stream : bool
        Whether the rows may come in chunks.
    can_separate : bool
        Whether enough columns fit any response perfectly, with infinite coefficients.
    has_noise : bool
        Whether it has a noise variance. That is then its loss, and weights are precisions.
    has_intercept : bool
        If not, the likelihood ignores a shift. The columns are then coded and centred as if there
        were one, and the linear predictor is 0 at their means.
    has_times : bool
        Whether the response is a time to an event, which may have strata and has survival curves.
    response_call : str or None
        The formula's function that implies this family when it makes the response.
    widths : tuple of int
        How many columns of numbers the response may have.
    takes_labels : bool
        Whether the response may be text or categories. It is then read as the levels' positions.
    has_cutpoints : bool
        Whether the labels, or whole numbers, are ordered classes. Its draws then have "cutpoints",
        measured from the intercept, and results show the two as one.
    has_row_notes : bool
        Whether `row_notes` is worth a pass over the rows.
    residuals_average_zero : bool
        Whether `residuals` have the mean 0 at every fit, even without the identity link.
    parameter_names : tuple of str
        The keys of its other parameters among a sample's draws.
    loss_name : str
        What the selection rule limits, as the summary calls it.
    residual_name, explained_name : str
        What reports call `residuals`, and the share of the null deviance that a model explains.
    ratio_name : str or None
        What exp(coefficient) is called, if reports are to show effects as ratios.
    spread_name, variance_rule : str or None
        What `spread_draws` returns, and how it sets the variance where the name does not say.
    variation_name, sd_name : str
        What the effects take shares of, and what `response_sd` returns.
    residual_check : str
        What lies near the line in the second panel of the residual plot.
    """

    name: ClassVar[str]
    purpose: ClassVar[str]
    link: ClassVar[Link] = IDENTITY
    moments_suffice: ClassVar[bool] = False
    can_stream: ClassVar[bool] = True
    can_separate: ClassVar[bool] = False
    has_noise: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    has_times: ClassVar[bool] = False
    response_call: ClassVar[str | None] = None
    widths: ClassVar[tuple[int, ...]] = (1,)
    takes_labels: ClassVar[bool] = False
    has_cutpoints: ClassVar[bool] = False
    has_row_notes: ClassVar[bool] = False
    residuals_average_zero: ClassVar[bool] = False
    parameter_names: ClassVar[tuple[str, ...]] = ()

    loss_name: ClassVar[str] = "deviance"
    residual_name: ClassVar[str] = "Deviance residual"
    explained_name: ClassVar[str] = "Deviance explained"
    ratio_name: ClassVar[str | None] = None
    spread_name: ClassVar[str | None] = None
    variance_rule: ClassVar[str | None] = None
    variation_name: ClassVar[str] = "the variation in the response"
    sd_name: ClassVar[str] = "the response's s.d."
    residual_check: ClassVar[str] = "on the right lie"

    # The response

    @classmethod
    def claims(cls, values: Set[Any], width: int) -> bool:
        """Tell whether ``family=None`` means this one, given up to three distinct values."""
        return False

    @classmethod
    def offer(cls, levels: tuple[Any, ...] | None, width: int) -> str | None:
        """Return the advice to choose this family, for a response that another cannot read."""
        return None

    @classmethod
    def order_levels(
        cls, name: str, levels: tuple[Any, ...], reference: int | None
    ) -> tuple[Any, ...]:
        """Return a response's labels in the order in which they are numbered, or refuse them."""
        return levels

    @classmethod
    def read(cls, name: str, values: np.ndarray, weighted: bool, row: RowName) -> Outcome:
        """Check a response's rows × columns of numbers, which may be NaN."""
        return Outcome(values[:, 0])

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Return the family of a fit, or refuse a response that leaves nothing to explain."""
        return cls()

    def with_times(self, times: np.ndarray | None) -> Self:
        """Return the family for the rows that have these `Outcome.times`, in their order."""
        return self

    def response_notes(self, response: str, is_binary: bool) -> Iterator[str]:
        """Yield warnings on a response that does not suit the family."""
        return iter(())

    @abstractmethod
    def response_sd(self, measured: float) -> float:
        """Return the change in the linear predictor that is √30 on the standard scale."""

    def unit(self, measured: float) -> float:
        """Return the change that is 1 on the standard scale, given the response's own s.d."""
        return self.response_sd(measured) / np.sqrt(RESPONSE_VARIANCE)

    def as_rows(self, response_sd: float) -> "RowFamily":
        """Return the family for samplers that read rows, which is itself unless moments suffice."""
        return cast("RowFamily", self)

    def latent_variance(self, draws: NamedDraws, mean: float) -> np.ndarray | float:
        """Return the noise's variance on the link's scale, given the mean response.

        With a noise variance among the `draws`, it is on their scale.
        """
        raise NotImplementedError(f"{self.model_name()} has no latent variance")

    # The other parameters. `unit` takes the linear predictor to the data's units.

    def public_draws(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Return their draws in the data's units, under the names that users see."""
        return {name: draws[name].copy() for name in self.parameter_names}

    def spread_draws(self, draws: NamedDraws, unit: float) -> np.ndarray | None:
        """Return the draws of what sets the response's spread, in the data's units, if any does."""
        return None

    def typical_spread(self, spread: np.ndarray) -> float:
        """Return the one number that reports give for the `spread_draws`."""
        return float(spread.mean())

    def draw_notes(self, draws: NamedDraws) -> Iterator[str]:
        """Yield remarks on their posterior in the average at δ = 0."""
        return iter(())

    def traces(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Return the strips that they add to the trace plot, by label."""
        spread = self.spread_draws(draws, unit)
        return {} if spread is None else {str(self.spread_name): spread}

    def are_valid(self, draws: NamedDraws, shape: tuple[int, ...]) -> bool:
        """Tell whether a saved fit's finite draws, of this many chains and draws, are in range."""
        own = [draws[name] for name in self.parameter_names]
        return all(each.shape == shape and each.min() >= 0 for each in own)

    # The loss

    def increase(self, loss: float, average: float) -> float:
        """Return how much worse a model's mean loss is than that of the average over models."""
        return loss / average - 1

    def loss_of(self, increase: float, average: float) -> float:
        """Undo `increase`."""
        return average * (1 + increase)

    def increase_se(self, loss: float, loss_se: float, average: float, average_se: float) -> float:
        """Return the Monte Carlo error of `increase`."""
        return loss / average * hypot(loss_se / loss, average_se / average)

    def loss_unit(self, unit: float) -> float:
        """Return what takes the loss from the scale of the fit to the data's units."""
        return 1.0

    @abstractmethod
    def held_out_loss(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> float:
        """Return the mean loss of a prediction, for cross-validation."""

    # Prediction and residuals

    def predictor(self, fitted: Fitted, interval: str | None, alpha: float) -> Predictor:
        """Return what predicts the response. A family's own may give several columns."""
        kind = LinearPredictor if self.link.is_identity else MeanPredictor
        return kind(self, fitted, interval, alpha)

    def mean_draws(self, linear: np.ndarray, draws: NamedDraws) -> list[np.ndarray]:
        """Take rows × draws of the linear predictor to the mean, or to each class's probability."""
        return [self.link.mean(linear)]

    def typical_noise(self, draws: NamedDraws) -> float:
        """Return the unit of `prediction_bounds` under the identity link, on the fit's scale."""
        return 1.0

    @abstractmethod
    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return a function from rows × draws of the mean to an interval for a new response.

        Under the identity link, both are measured from the mean's average, in `typical_noise`.
        """

    @abstractmethod
    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return deviance residuals, given the linear predictor with its offsets."""

    @abstractmethod
    def scores(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a multiple of the log likelihood's slope in each of a fit's linear predictors."""

    def calibration(self, response: np.ndarray, linear: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Return each row's probability and share of events, for each line of a calibration."""
        return [(self.link.mean(linear), response)]

    def row_notes(self, rows: SomeRows) -> Iterator[str]:
        """Yield what the rows show against the selected model's assumptions."""
        return iter(())

    # Wording

    def describe_levels(self, levels: tuple[Any, ...]) -> str:
        """Say how the response's labels are read, after the family's name."""
        return f"event {levels[-1]!r}"

    def ratios_in_full(self, response: str, levels: tuple[Any, ...] | None) -> str:
        """Name the ratios and their event, at the start of a sentence."""
        event = f" = {levels[-1]!r}" if levels else ""
        return f"{str(self.ratio_name).capitalize()}s for {response}{event}"

    @property
    def label(self) -> str:
        """`name`, with any setting that defines the distribution."""
        return self.name

    @classmethod
    def model_name(cls) -> str:
        """Name the family in an error."""
        return f"family={cls.name!r}"

    @property
    def ratio_of(self) -> str | None:
        """What exp(coefficient) multiplies, such as "odds"."""
        return self.ratio_name and self.ratio_name.removesuffix(" ratio")

    def linear_name(self, response: str) -> str:
        """Name the linear predictor, as in "the log odds of y"."""
        return f"the log {self.ratio_of} of {response}" if self.ratio_name else response

    @property
    def coefficient_units(self) -> str:
        """What follows "Posterior means"."""
        return f"as log {self.ratio_name}s" if self.ratio_name else "in the data's units"

    @property
    def loss_in_full(self) -> str:
        """`loss_name` without abbreviations."""
        return self.loss_name

    @property
    def loss_label(self) -> str:
        """`loss_name` at the start of a sentence."""
        return self.loss_name[0].upper() + self.loss_name[1:]
