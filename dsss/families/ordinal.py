"""Ordered classes with proportional odds: logit P(y ≤ k) is the kth cutpoint less the predictor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from dsss._util.errors import DSSSError, listing
from dsss.families.base import NamedDraws
from dsss.families.links import LOGIT, Transform
from dsss.families.ordinal_classes import ClassPredictor, class_probabilities
from dsss.families.ordinal_gaps import GapPosterior, cross_curvatures, cutpoints_of, gap_sums
from dsss.families.ordinal_kernel import MOST_CLASSES, OrdinalLikelihood
from dsss.families.prediction import Fitted
from dsss.families.proportional_odds import odds_notes
from dsss.families.responses import ResponseSummary, SomeRows
from dsss.families.row_family import RowFamily
from dsss.priors.prior import Prior

_SETTLED = 0.003  # a change in the log of a gap


@dataclass(frozen=True)
class Ordinal(RowFamily):
    """The response is read as its class's position, and a row's weight counts such rows.

    The samplers hold one cutpoint at 0 and keep an intercept in its place, so two classes are the
    binomial. The other parameters are the logs of the gaps between neighbouring cutpoints.

    Attributes
    ----------
    classes, anchor : float
        How many classes there are, and the position of the cutpoint that is held: the one nearest
        to the median, which the data tell best.
    """

    name = "ordinal"
    purpose = "ordered classes"
    link = LOGIT
    takes_labels = has_cutpoints = has_row_notes = can_separate = True
    loss_needs_reference = False
    rows_per_coefficient = 5.0
    parameter_names = ("cutpoints",)
    ratio_name = "odds ratio"
    residual_name = "P(a lower class) − P(a higher class)"
    residuals_average_zero = True
    residual_check = "its calibration at each cutpoint, which should lie"
    separated = "the highest or lowest class of {response!r} from the other rows"

    classes: float = 2.0
    anchor: float = 0.0

    def __post_init__(self) -> None:
        is_whole = not (self.classes % 1 or self.anchor % 1)
        if not (is_whole and 0 <= self.anchor < self.classes - 1 < MOST_CLASSES):
            raise ValueError("the family has a value out of range")

    # The response

    @classmethod
    def offer(cls, levels: tuple[Any, ...] | None, width: int) -> str | None:
        """Offer to read three or more labels."""
        if not 2 < len(levels or ()) <= MOST_CLASSES:
            return None
        return (
            f'For classes that have an order, pass family="{cls.name}". '
            "Otherwise convert it, or choose another column."
        )

    @classmethod
    def order_levels(
        cls, name: str, levels: tuple[Any, ...], reference: int | None
    ) -> tuple[Any, ...]:
        """Return the classes as they are, unless they are too few or too many."""
        if len(levels) == 1:
            raise DSSSError(
                f"The response {name!r} has one class only: every row used has {levels[0]!r}, so "
                "there is nothing to explain."
            )
        if len(levels) > MOST_CLASSES:
            raise DSSSError(
                f"The response {name!r} has {len(levels):,} classes or more ({listing(levels)}), "
                f"past the limit of {MOST_CLASSES} for {cls.model_name()}. Merge some, as with "
                "cut(), or fit the scores as numbers."
            )
        return levels

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Find the cutpoints of the empty model, from which Newton's method sets out."""
        levels = response.levels or ()
        weights = response.class_weights()
        if empty := [level for level, weight in zip(levels, weights, strict=True) if not weight]:
            raise DSSSError(f"No row used has the class {listing(empty)} of {response.name!r}.")
        cutpoints = np.log(weights.cumsum()[:-1]) - np.log(weights[::-1].cumsum()[-2::-1])
        log_gaps = np.log(np.diff(cutpoints).clip(1e-12))
        return cls((*log_gaps.tolist(),), float(len(levels)), float(np.abs(cutpoints).argmin()))

    def response_sd(self, measured: float) -> float:
        """Return the logistic distribution's, as the binomial does."""
        return np.pi / np.sqrt(3)

    def latent_variance(self, draws: NamedDraws, mean: float) -> float:
        """Return the logistic distribution's."""
        return np.pi**2 / 3

    # The likelihood and the loss

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> OrdinalLikelihood:
        """Return the compiled log likelihood."""
        return OrdinalLikelihood(y, weights, int(self.classes), int(self.anchor))

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return 0, which is near the intercept where the held cutpoint is near the median."""
        return np.zeros(len(y))

    def flat_side(self, y: np.ndarray) -> np.ndarray:
        """Return 1 for a row of the highest class, and -1 for one of the lowest."""
        return 1.0 * (y == self.classes - 1) - (y == 0)

    def observations(self, weights: np.ndarray) -> float:
        """Count each row as often as its weight says."""
        return float(weights.sum())

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return -2 times each row's log likelihood."""
        lower, upper = self._bounds(y)
        logs = special.log_expit(linear - lower) + special.log_expit(upper - linear)
        return -2 * weights * (logs + np.log(-np.expm1(lower - upper)))

    def best_fit(self, kernel: Any, y: np.ndarray, weights: np.ndarray) -> float:
        """Return 0: every row's class has probability 1."""
        return 0.0

    # The other parameters

    def start_parameters(self) -> np.ndarray:
        """Return the logs of the gaps at `reference`."""
        return np.array(self.reference[: int(self.classes) - 2], float)

    def profile_points(self, centre: np.ndarray) -> np.ndarray | None:
        """Return the centre alone, where `profile` takes derivatives."""
        return centre[None] if len(centre) else None

    def profile(
        self, kernel: Any, y: np.ndarray, linear: np.ndarray, weights: np.ndarray, at: np.ndarray
    ) -> np.ndarray:
        """Return the log likelihood, then its slopes and curvatures in the logs of the gaps."""
        value = kernel.values(linear[None], at)
        return np.append(value, gap_sums(y, linear, weights, at[0], int(self.anchor)))

    def cross_curvatures(
        self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """Return those of the gaps, which widen as the coefficients grow."""
        return cross_curvatures(y, linear, weights, points[0], int(self.anchor))

    def conditional(self, points: np.ndarray, profile: np.ndarray) -> GapPosterior:
        """Take a step of Newton's method."""
        return GapPosterior(points[0], profile[0], profile[1:].reshape(-1, points.shape[1]))

    def is_settled(self, old: np.ndarray, new: np.ndarray) -> bool:
        """Ask for more digits than usual, since the null deviance is taken at these."""
        return bool(np.all(np.abs(new - old) < _SETTLED))

    def name_draws(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Return the cutpoints, as yet measured from the held one."""
        return {"cutpoints": cutpoints_of(draws, int(self.anchor))}

    def mean_parameters(self, draws: NamedDraws) -> np.ndarray:
        """Return the logs of the mean gaps."""
        return np.log(np.diff(draws["cutpoints"].mean(axis=(0, 1))))

    def public_draws(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Return none, since the cutpoints that users see need the intercept too."""
        return {}

    def traces(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Show the distance between the outer cutpoints."""
        return {"cutpoints' range": np.ptp(draws["cutpoints"], axis=-1)} if self.classes > 2 else {}

    def are_valid(self, draws: NamedDraws, shape: tuple[int, ...]) -> bool:
        """Tell whether the cutpoints ascend, and whether `reference` has each gap."""
        cutpoints, count = draws["cutpoints"], int(self.classes) - 1
        is_whole = cutpoints.shape == (*shape, count) and len(self.start_parameters()) == count - 1
        return is_whole and bool((np.diff(cutpoints) >= 0).all())

    # Prediction, residuals and checks

    def predictor(self, fitted: Fitted, interval: str | None, alpha: float) -> ClassPredictor:
        """Return what gives each class's probability."""
        if interval == "prediction":
            raise _no_prediction_interval()
        return ClassPredictor(fitted, bool(interval), alpha)

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Refuse."""
        raise _no_prediction_interval()

    def mean_draws(self, linear: np.ndarray, draws: NamedDraws) -> list[np.ndarray]:
        """Return each class's probability."""
        return list(class_probabilities(linear, draws["cutpoints"]))

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the probability of a lower class than the row's, less that of a higher one."""
        lower, upper = self._bounds(response)
        return special.expit(lower - linear) - special.expit(linear - upper)

    def calibration(self, response: np.ndarray, linear: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Return, for each cutpoint, the probability of a class above it and whether one came."""
        return [
            (special.expit(linear - cutpoint), 1.0 * (response > k))
            for k, cutpoint in enumerate(self._cutpoints())
        ]

    def row_notes(self, rows: SomeRows) -> Iterator[str]:
        """Name the terms whose odds are clearly not proportional."""
        return odds_notes(rows) if self.classes > 2 else iter(())

    # Wording

    def describe_levels(self, levels: tuple[Any, ...]) -> str:
        """Show the order."""
        shown = [*map(str, levels)]
        return " < ".join(shown if len(shown) < 6 else [*shown[:2], "...", shown[-1]])

    def ratios_in_full(self, response: str, levels: tuple[Any, ...] | None) -> str:
        """Say which way the ratios point."""
        return f"Cumulative odds ratios for a higher class of {response}"

    def linear_name(self, response: str) -> str:
        """Name the linear predictor."""
        return f"the log odds of a higher {response}"

    def _cutpoints(self) -> np.ndarray:
        return cutpoints_of(self.start_parameters(), int(self.anchor))

    def _bounds(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bounds, classes = np.r_[-np.inf, self._cutpoints(), np.inf], y.astype(np.intp)
        return bounds[classes], bounds[classes + 1]


def _no_prediction_interval() -> DSSSError:
    return DSSSError(
        "A new row's class has no interval: the classes' probabilities are its prediction. "
        "For intervals on those, use interval='mean'."
    )
