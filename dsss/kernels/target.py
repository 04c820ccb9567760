"""A posterior to sample from, in the terms that the kernels use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsss.kernels.layout import Layout, lay_out
from dsss.kernels.odds import Odds, odds_on_leads, pack_odds
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities

if TYPE_CHECKING:
    from dsss.kernels.core.log_likelihood import LogLikelihood


class WildRows(NamedTuple):
    """Rows that may be fitted or ignored, and the precision that the others give θ."""

    rows: np.ndarray
    precision: np.ndarray


class ExactRows(NamedTuple):
    """The true likelihood behind a surrogate, for delayed acceptance.

    Attributes
    ----------
    log_likelihood : LogLikelihood
        That of the linear predictor ``offset + θ @ Z``. θ holds the unpenalised coordinates first.
    surrogate_weights, surrogate_y : ndarray
        The surrogate's rows.
    base, slopes, root : ndarray
        Under it, the unpenalised coordinates are ``base - β @ slopes + root @ z``, for normal z.
    parameters, samples_parameters
        The family's other parameters, for which the surrogate was made; and whether they move.
    reference, best_fit
        The parameters at which deviances are taken, and `log_likelihood` there at a loss of 0.
    largest_slab_variance : float
        That of a model that is not empty.
    wild : WildRows or None
        Any rows that could give the posterior several modes.
    """

    log_likelihood: "LogLikelihood"
    Z: np.ndarray
    offset: np.ndarray
    surrogate_weights: np.ndarray
    surrogate_y: np.ndarray
    base: np.ndarray
    slopes: np.ndarray
    root: np.ndarray
    parameters: np.ndarray
    samples_parameters: bool
    reference: np.ndarray
    best_fit: float
    largest_slab_variance: float
    wild: WildRows | None = None


class Rotation(NamedTuple):
    """A likelihood on rows across which the spikes' sum is independent, and its variances."""

    likelihood: Likelihood
    spreads: np.ndarray


@dataclass(frozen=True)
class Target:
    """One posterior, and how well its loss must be known.

    Attributes
    ----------
    likelihood : Likelihood
        The data, or their Gaussian surrogate.
    densities : Densities
        The priors on coefficients and variances at one δ.
    model_prior : ModelPrior or None
        None keeps every column in the slab, as in the refit of one model.
    groups : ndarray or None
        The number of each column's group, counted from 0. None gives each its own.
    loss_tol : float
        The largest Monte Carlo error of the mean loss, as a share of that mean.
    blocks : BlockPriors or None
        None makes each coordinate a block with the prior `densities`. The model prior speaks of
        blocks, and `groups` of coordinates.
    rotation : Rotation or None
        The same likelihood, if the spikes are to be integrated out.
    kept : ndarray or None
        The positions of its coordinates among the problem's, if it is one model alone.
    samples_noise : bool
        False for a surrogate, whose noise variance is 1.
    rows : ExactRows or None
        The true likelihood, if the chains are to correct for a surrogate.
    cells : CellSampler, OwnCells or None
        Missing cells that the chains draw too; in one chain's own target, those of that chain.
    """

    likelihood: Likelihood
    densities: Densities
    model_prior: ModelPrior | None
    groups: np.ndarray | None = None
    loss_tol: float = np.inf
    blocks: BlockPriors | None = None
    rotation: Rotation | None = None
    kept: np.ndarray | None = None
    samples_noise: bool = True
    rows: ExactRows | None = None
    cells: Any = None

    @property
    def block_count(self) -> int:
        """The number of units that are in or out."""
        return self.likelihood.width if self.blocks is None else len(self.blocks.densities)

    @property
    def learns_spike(self) -> bool:
        """Whether there are spikes, and a factor on their s.d. to learn."""
        return self.densities.learns_spike and self.model_prior is not None

    @cached_property
    def layout(self) -> Layout | None:
        """The blocks as the kernels read them, shared by all chains."""
        return None if self.blocks is None else lay_out(self.likelihood, self.blocks)

    @cached_property
    def odds(self) -> Odds:
        """The prior on models as the kernels read it."""
        prior, selecting = self.model_prior or ModelPrior(), self.model_prior is not None
        odds = pack_odds(self.block_count, prior.beta_shapes, prior.own, prior.parents, selecting)
        return odds if self.blocks is None else odds_on_leads(odds, self.blocks.widths)

    def coordinates(self, model: Sequence[int]) -> np.ndarray:
        """Return the positions in the likelihood of a model's blocks."""
        return np.array(model, np.intp) if self.blocks is None else self.blocks.coordinates(model)

    def alone(self, model: Sequence[int], loss_tol: float = np.inf) -> "Target":
        """Return the posterior of one model's blocks, all in the slab, with no others."""
        blocks = self.blocks.subset(model) if self.blocks and len(model) else None
        likelihood = self.likelihood.subset(self.coordinates(model))
        return replace(
            self,
            likelihood=likelihood,
            model_prior=None,
            groups=None,
            loss_tol=loss_tol,
            blocks=blocks,
            kept=self.coordinates(model),
        )
