"""The problem that the sampler solves, and the way back to the data's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsss.data.rows import Weighting
from dsss.families.base import RESPONSE_VARIANCE, Family
from dsss.formula.design import Design
from dsss.model.baseline import Survival
from dsss.model.blocks import Blocks
from dsss.model.imputation import Imputation
from dsss.model.likelihood import Likelihood
from dsss.model.projection import UnpenalisedConditional
from dsss.model.random_terms import ScaledTerm


class Goodness(NamedTuple):
    """The selected model's share of the null deviance, and the loss of the empty model."""

    explained_share: float
    loss_if_empty: float


@dataclass(frozen=True)
class Problem:
    """A regression on the scale of the fit, with the unpenalised columns projected out. Plain data.

    Attributes
    ----------
    design : Design
        All the columns, those left out included.
    likelihood : Likelihood
        That of the blocks' coordinates, or its Gaussian surrogate.
    candidates, names : tuple
        The positions in ``design.columns`` of the columns to choose from, and their names.
    nobs, dropped : int
        How many rows were used, and how many were not.
    scale : {"standard", "response", "none"}
        The scale of the fit.
    response_sd : float
        The response's standard deviation in its own units.
    response_scale, coefficient_scale : float, ndarray
        What takes y, and each candidate's coefficient, from the fit's scale to the data's units.
    delta_scale : float
        What takes the user's δ to the fit's scale.
    unpenalised : tuple of int
        The positions in ``design.columns`` of the always columns kept.
    unpenalised_names : tuple of str
        "Intercept" if there is one, then the names of `unpenalised`.
    conditional : UnpenalisedConditional
        The distribution of the unpenalised coefficients given the others.
    notes : tuple of str
        Sentences for the summary about the rows, the columns and the response.
    blocks : Blocks
        What is in or out of a model.
    family : Family
        The response's distribution.
    goodness : Goodness or None
        Found at the end of a fit, while the rows are at hand. None where the moments tell it.
    random : tuple of ScaledTerm
        One for each of the design's random terms.
    response_mean : float
        The response's weighted mean, which is kept only with random terms.
    centres : ndarray or None
        In a family with no intercept: the means of the design's columns, where the linear predictor
        is 0.
    survival : Survival or None
        Of a time to an event, found at the end of a fit.
    imputation : Imputation or None
        Found at the end of a fit with ``missing="impute"``.
    weighting : Weighting or None
        Where weights were given that are not precisions.
    """

    design: Design
    likelihood: Likelihood = field(repr=False)
    candidates: tuple[int, ...]
    names: tuple[str, ...]
    nobs: int
    dropped: int
    scale: str
    response_sd: float
    response_scale: float
    coefficient_scale: np.ndarray = field(repr=False)
    delta_scale: float
    unpenalised: tuple[int, ...]
    unpenalised_names: tuple[str, ...]
    conditional: UnpenalisedConditional = field(repr=False)
    notes: tuple[str, ...]
    blocks: Blocks = field(repr=False)
    family: Family
    goodness: Goodness | None = None
    random: tuple[ScaledTerm, ...] = field(default=(), repr=False)
    response_mean: float = 0.0
    centres: np.ndarray | None = field(default=None, repr=False)
    survival: Survival | None = field(default=None, repr=False)
    imputation: Imputation | None = field(default=None, repr=False)
    weighting: Weighting | None = None

    @property
    def weight_factor(self) -> float:
        """What sampling weights multiply the log likelihood by; otherwise 1."""
        return self.weighting.factor if self.weighting else 1.0

    @property
    def has_filled_cells(self) -> bool:
        """Whether a finished fit sampled any missing cells."""
        return self.imputation is not None and bool(self.imputation.filled)

    def centred(self, matrix: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """Return rows of these columns of the design as the linear predictor takes them."""
        return matrix if self.centres is None else matrix - self.centres[list(columns)]

    @property
    def has_surrogate(self) -> bool:
        """Whether a fit's `likelihood` only stands in for the true one, with noise variance 1."""
        return bool(self.random) or not self.family.moments_suffice

    @property
    def random_unit(self) -> float:
        """The change in the linear predictor, in the data's units, that is 1 to a random effect.

        Random effects and their s.d. are on the standard scale whatever `scale` is. So this is
        `response_scale`, except under "none", where that is 1.
        """
        return self.response_sd / RESPONSE_VARIANCE**0.5

    def unpenalised_coefficients(
        self,
        beta_user: np.ndarray,
        columns: Sequence[int] | np.ndarray,
        noise_sd_user: np.ndarray | float | None = None,
        generator: np.random.Generator | None = None,
    ) -> np.ndarray:
        """Return the coefficients of `unpenalised_names` given the others, all in the data's units.

        Parameters
        ----------
        beta_user : ndarray
            The coefficients of `columns` along the last axis. Those of the rest are 0.
        columns : sequence of int
            Positions among the candidates.
        noise_sd_user : ndarray, optional
            The noise's standard deviation for each set of coefficients.
        generator : Generator, optional
            The source of the draws, needed with `noise_sd_user`.

        Returns
        -------
        ndarray
            The conditional mean; with `noise_sd_user`, a draw from the normal conditional.
        """
        slopes = self.conditional.slopes[:, np.asarray(columns, dtype=np.intp)]
        mean = self.conditional.base - np.asarray(beta_user, dtype=float) @ slopes.T
        if noise_sd_user is None:
            return mean
        if generator is None:
            raise TypeError("A draw needs a generator as well as noise_sd_user.")
        errors = generator.standard_normal(mean.shape) @ self.conditional.root.T
        return mean + np.asarray(noise_sd_user)[..., None] * errors
