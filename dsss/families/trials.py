"""Yes or no, or successes in so many trials: all of such a family but its link."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import special

from dsss._util.errors import DSSSError, listing
from dsss.families.base import NamedDraws
from dsss.families.links import Transform
from dsss.families.responses import Outcome, ResponseSummary, RowName, require_counts
from dsss.families.row_family import RowFamily
from dsss.priors.prior import Prior

_OVERDISPERSED, _SIGNIFICANT, _LEVEL = (
    1.25,
    3.0,
    0.01,
)  # Pearson's ratio, the score's z, Pearson's p


@dataclass(frozen=True)
class Trials(RowFamily):
    """The response is read as a share of trials, and a row's weight counts them."""

    widths = (1, 2)
    takes_labels = True
    can_separate = True
    rows_per_coefficient = 5.0
    residual_check = "its calibration, which should lie"
    separated = "the events of {response!r} from the other trials"

    can_overdisperse: bool = field(default=True, repr=False, compare=False)

    @classmethod
    def order_levels(
        cls, name: str, levels: tuple[Any, ...], reference: int | None
    ) -> tuple[Any, ...]:
        """Return two labels with the event last, or refuse any other number."""
        if len(levels) == 1:
            raise _one_class(name, f"every row used has {levels[0]!r}")
        if len(levels) > 2:
            raise DSSSError(
                f"The response {name!r} has {len(levels):,} classes ({listing(levels)}), but "
                f"{cls.model_name()} takes two. Choose the event, as in I({name} == "
                f"{levels[-1]!r}) ~ ..., or keep the rows of two classes."
            )
        return levels[::-1] if reference else levels

    @classmethod
    def read(cls, name: str, values: np.ndarray, weighted: bool, row: RowName) -> Outcome:
        """Check one column of shares, or two of successes and failures."""
        if values.shape[1] == 1:
            cls._require_shares(name, values[:, 0], weighted, row)
            return Outcome(values[:, 0])
        successes, failures = values.T
        require_counts(name, successes, "number of successes", row)
        if (short := failures < 0).any():
            at = short.argmax()
            raise DSSSError(
                f"The response {name!r} has more successes than trials in {row(at)}: "
                f"{successes[at]:g} successes and {failures[at]:g} failures. The two columns must "
                "be successes, then failures."
            )
        require_counts(name, failures, "number of failures", row)
        trials = successes + failures
        with np.errstate(invalid="ignore"):
            return Outcome(successes / np.where(trials == 0, 1, trials), trials)

    @classmethod
    def _require_shares(cls, name: str, y: np.ndarray, weighted: bool, row: RowName) -> None:
        if (outside := ((y < 0) | (y > 1)) & np.isfinite(y)).any():
            value, classes = y[outside.argmax()], len(np.unique(y[np.isfinite(y)]))
            if weighted and value > 1:
                fault = "which as a share means more successes than trials"
            else:
                fault = f"and has {classes:,} classes" if classes > 2 else "not 0 or 1"
            raise DSSSError(
                f"The response {name!r} is {value:g} in {row(outside.argmax())}, {fault}. "
                f"{cls.model_name()} takes 0 and 1, two labels (write C({name}) for two other "
                "numbers), cbind(successes, failures), or shares with the trials as weights."
            )
        if not weighted and (between := (y > 0) & (y < 1)).any():
            raise DSSSError(
                f"The response {name!r} is fractional: {y[between.argmax()]:g} in "
                f"{row(between.argmax())}. For shares, pass the numbers of trials as weights."
            )

    @classmethod
    def learn(cls, response: ResponseSummary, prior: Prior) -> Self:
        """Refuse a response of one class."""
        if response.mean in (0, 1):
            how_many = "every" if response.mean else "no"
            raise _one_class(response.name, f"{how_many} trial used is an event")
        return cls(can_overdisperse=response.can_overdisperse)

    def latent_variance(self, draws: NamedDraws, mean: float) -> float:
        """Return that of the distribution whose c.d.f. is the inverse link."""
        return self.response_sd(1.0) ** 2

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the link of all rows' share together."""
        return np.full(len(y), self.link.linear(np.array(typical)))

    def flat_side(self, y: np.ndarray) -> np.ndarray:
        """Return 1 for a row of events alone, and -1 for a row of none."""
        return 1.0 * (y == 1) - (y == 0)

    def observations(self, weights: np.ndarray) -> float:
        """Count the trials."""
        return float(weights.sum())

    def saturated(self, y: np.ndarray) -> np.ndarray:
        """Return the log likelihood of a trial, on average, if its row is fitted perfectly."""
        return special.xlogy(y, y) + special.xlogy(1 - y, 1 - y)

    def least_loss(self, y: np.ndarray, weights: np.ndarray) -> float:
        """Make the loss the deviance of single trials, which no grouping of rows changes."""
        return float(-2 * weights @ self.saturated(y))

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of one new trial, each 0 or 1."""

        def bounds(chances: np.ndarray) -> np.ndarray:
            chance = chances.mean(axis=1)
            return np.column_stack([1 - chance < alpha / 2, chance > alpha / 2]).astype(float)

        return bounds

    def check_sums(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return sums over the rows of several trials.

        They are of 1, Pearson's squares, the variances, and the score for a random effect in each
        row with its variance.
        """
        several = weights > 1
        trials, chances = weights[several], self.link.mean(linear[several]).clip(1e-12, 1 - 1e-12)
        errors, variances = trials * (y[several] - chances), trials * chances * (1 - chances)
        scores = errors**2 - variances - (1 - 2 * chances) * errors
        parts = (
            trials**0,
            errors**2 / variances,
            variances,
            scores,
            2 * variances**2 * (1 - 1 / trials),
        )
        return np.sum(parts, axis=1)

    def fit_warnings(
        self, response: str, sums: np.ndarray, rows: int, coefficients: int, gain: float
    ) -> Iterator[str]:
        """Warn of overdispersion that is both large and significant."""
        count, pearson, variance, score, score_variance = sums
        fitted = coefficients / rows  # the share of each row's variance that the fit takes
        if not self.can_overdisperse or (df := count * (1 - fitted)) < 2:
            return
        ratio = (pearson - gain) / df
        is_sure = score + fitted * variance > _SIGNIFICANT * np.sqrt(score_variance * (1 - fitted))
        if ratio > _OVERDISPERSED and is_sure and special.chdtrc(df, ratio * df) < _LEVEL:
            yield (
                f"The counts of {response!r} are overdispersed: with every column in, their "
                f"variance is {min(ratio, 1e15):,.1f} times a binomial count's. Rows differ in "
                "ways that the columns miss, and effects then look far surer than they are. Give "
                "each row a random effect: number the rows in a new column, row, and add "
                "(1 | row) to the formula."
            )


def _one_class(name: str, symptom: str) -> DSSSError:
    return DSSSError(
        f"The response {name!r} has one class only: {symptom}, so there is nothing to explain."
    )
