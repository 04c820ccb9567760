"""What the samplers ask of a family whose likelihood needs the rows themselves."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np

from dsss.families.base import Family, NamedDraws
from dsss.priors.prior import Prior

if TYPE_CHECKING:
    from dsss.kernels.core.log_likelihood import LogLikelihood

_SETTLED = 0.1  # a change in the other parameters


class Conditional(Protocol):
    """About the posterior of the other parameters, given the coefficients.

    Attributes
    ----------
    mode, peak
        Its mode, and the log likelihood plus the log prior there.
    reference : ndarray
        What `RowFamily.reference_of` would make of its draws.
    """

    mode: np.ndarray
    peak: float
    reference: np.ndarray

    def draw(self, generator: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return draws × parameters, and the log density of each draw."""

    def log_likelihood(self, parameters: np.ndarray) -> np.ndarray:
        """Return that of each row of `parameters`, but for a constant."""


class NormalConditional(Conditional, Protocol):
    """One from an expansion: Newton's `step` from its point, and the curvature's lower `root`."""

    step: np.ndarray
    root: np.ndarray


@dataclass(frozen=True)
class RowFamily(Family):
    """A family that is sampled through a Gaussian surrogate for its compiled likelihood.

    Its other parameters are here one vector, perhaps empty, that ranges over all real numbers.
    Draws of it are rows.

    Attributes
    ----------
    reference : tuple of float
        The other parameters at which deviances are taken: in a fit, those of the average at δ = 0.
    is_log_concave : bool
        Whether the log likelihood is concave in the linear predictor.
    has_independent_rows : bool
        Whether it is a sum over the rows. If not, `can_stream` must be false too.
    loss_needs_reference : bool
        Whether all models' deviances are taken at `reference`, and not at their own parameters.
    rows_per_coefficient : float
        With fewer, the full model's mode is a poor place for the first surrogate.
    finest_loss : float
        The least Monte Carlo error of the mean loss that is of any use.
    separated : str
        What a column separates, in a template of `response`.
    """

    is_log_concave: ClassVar[bool] = True
    has_independent_rows: ClassVar[bool] = True
    loss_needs_reference: ClassVar[bool] = True
    rows_per_coefficient: ClassVar[float] = 1.5
    finest_loss: ClassVar[float] = 0.05  # however near 0 separation brings a deviance
    separated: ClassVar[str] = "some values of {response!r} from the others"

    reference: tuple[float, ...] = ()

    # The likelihood

    @abstractmethod
    def kernel(self, y: np.ndarray, weights: np.ndarray) -> "LogLikelihood":
        """Return the compiled log likelihood of these rows."""

    def coupling(self, kernel: "LogLikelihood", linear: np.ndarray, Z: np.ndarray) -> np.ndarray:
        """Return M, where coupled rows' curvature in the columns Z is the diagonal's less M Mᵀ."""
        return np.empty((len(Z), 0))

    def decoupled(
        self, kernel: "LogLikelihood", linear: np.ndarray, weights: np.ndarray
    ) -> tuple["RowFamily", np.ndarray]:
        """Return a family of independent rows, and the offsets that match its slopes to these."""
        return self, np.zeros(len(linear))

    def for_sampling(self, prior: Prior, unit: float) -> Self:
        """Return the family that the samplers use, which see the response divided by `unit`."""
        return self

    def merged(self, fewer: int) -> Self:
        """Return the family for `fewer` rows with the same cross products, if it is quadratic."""
        raise NotImplementedError(f"the rows of {self.model_name()} cannot be merged")

    def typical(self, mean: float) -> float:
        """Return the response that `start` is told is typical, given the weighted mean."""
        return mean

    @abstractmethod
    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return a linear predictor near each response, from which Newton's method sets out."""

    def flat_side(self, y: np.ndarray) -> np.ndarray:
        """Return 1 or -1 for a row whose likelihood levels off that way, and otherwise 0."""
        return np.zeros(len(y))

    def excess_curvatures(self, slopes: np.ndarray, curvatures: np.ndarray) -> np.ndarray | None:
        """Return the kernel's curvatures less the true ones, where those can be negative."""
        return None

    def noise_scale(self, parameters: np.ndarray) -> float:
        """Return the variance of the linear predictor that counts as 1 in judging leverage."""
        return 1.0

    def observations(self, weights: np.ndarray) -> float:
        """Return how many rows these would be if none were grouped."""
        return len(weights)

    @property
    def can_fit_row_by_row(self) -> bool:
        """Whether each row's `deviances` may be approximated by a parabola of its own."""
        return self.is_log_concave and self.has_independent_rows

    # The loss

    @abstractmethod
    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each row's deviance at `reference`."""

    def least_loss(self, y: np.ndarray, weights: np.ndarray) -> float:
        """Return the loss less the deviance, which is the loss of a perfect fit to each row."""
        return 0.0

    def best_fit(self, kernel: "LogLikelihood", y: np.ndarray, weights: np.ndarray) -> float:
        """Return what the kernel's value at `reference` would be if the loss were 0."""
        linear = self.start(y, 0.5)  # any finite one will do
        loss = self.deviances(y, linear, weights).sum() + self.least_loss(y, weights)
        return float(kernel.values(linear[None], np.array([self.reference], float))[0] + loss / 2)

    def losses(self, deviances: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Return the loss of each draw."""
        return deviances

    def loss_at(self, deviance: float, parameters: np.ndarray) -> float:
        """Return the loss at a mode."""
        return float(self.losses(np.array([deviance]), parameters[None])[0])

    def explained(self, left: float, null: float) -> float:
        """Return the share that a model explains, from its deviance and the null model's."""
        return 1 - left / null if null > 0 else 0.0

    def squares_per_increase(self, average: float, df: float) -> float:
        """Return about how much a surrogate's sum of squares grows for each unit of `increase`."""
        return average

    def held_out_loss(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> float:
        """Return the mean deviance."""
        total = self.deviances(y, linear, weights).sum() + self.least_loss(y, weights)
        return float(total / weights.sum())

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the roots of the deviances, with the errors' signs."""
        found = self.deviances(response, linear, np.ones(1) if weights is None else weights)
        return np.sign(response - self.link.mean(linear)) * np.sqrt(np.maximum(found, 0))

    def scores(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the kernel's slopes at `reference`."""
        if self.has_noise:
            weights = weights / weights.max()
            weights /= weights.mean()
        kernel = self.kernel(np.ascontiguousarray(y, float), weights)
        return kernel.mean_derivatives(linear[None], np.array([self.reference], float))[0]

    # The other parameters

    def start_parameters(self) -> np.ndarray:
        """Return those from which Newton's method sets out."""
        return np.empty(0)

    def log_prior(self, parameters: np.ndarray) -> np.ndarray:
        """Return the log prior density of each row of `parameters`, but for a constant."""
        return self.kernel(np.empty(0), np.empty(0)).log_priors(np.ascontiguousarray(parameters))

    def profile_points(self, centre: np.ndarray) -> np.ndarray | None:
        """Return the parameters at which `conditional` needs the log likelihood, if it has any."""
        return None

    def profile(
        self, kernel: Any, y: np.ndarray, linear: np.ndarray, weights: np.ndarray, at: np.ndarray
    ) -> np.ndarray:
        """Return the sums over some rows that `conditional` reads, for the `profile_points`."""
        return kernel.values(linear[None], at) + kernel.normalisers(at)

    def cross_curvatures(
        self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray, points: np.ndarray
    ) -> np.ndarray | None:
        """Return rows × parameters of minus the mixed second derivatives, unless they average 0.

        `conditional` must then return a `NormalConditional`.
        """
        return None

    def conditional(self, points: np.ndarray, profile: np.ndarray) -> Conditional:
        """Return their posterior, from the log likelihood at the `profile_points`."""
        raise NotImplementedError(f"{self.model_name()} has profile points but no conditional")

    def is_settled(self, old: np.ndarray, new: np.ndarray) -> bool:
        """Tell whether a step of Newton's method changed them too little to matter."""
        return bool(np.all(np.abs(new - old) < _SETTLED))

    def reference_of(self, draws: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        """Return the parameters at which to take deviances."""
        return draws.mean(axis=0) if shares is None else shares @ draws

    def surrogate_parameters(self, draws: np.ndarray) -> np.ndarray:
        """Return the parameters that a surrogate stands for, if it is averaged over these draws."""
        return draws.mean(axis=0)

    def in_data_units(self, parameters: np.ndarray, unit: float) -> np.ndarray:
        """Undo `for_sampling`."""
        return parameters

    def name_draws(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Take the chains' vectors, along the last axis, to draws of the `parameter_names`."""
        return {}

    def mean_parameters(self, draws: NamedDraws) -> np.ndarray:
        """Take named draws back to one vector, unless `loss_needs_reference`."""
        raise NotImplementedError(f"{self.model_name()} takes its deviances at the reference")

    # Checks of the fit

    def check_sums(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the sums over these rows that `fit_warnings` reads."""
        return np.empty(0)

    def fit_warnings(
        self, response: str, sums: np.ndarray, rows: int, coefficients: int, gain: float
    ) -> Iterator[str]:
        """Yield warnings from the `check_sums` near the full model's mode.

        `gain` is how much lower the deviance is at the mode itself.
        """
        return iter(())
