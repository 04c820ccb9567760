"""A posterior to sample from, in the terms that the kernels use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsss.kernels.chain_rows import ChainRows
from dsss.kernels.layout import Layout, lay_out
from dsss.kernels.mirrored import MirroredTerms, mirrored_terms
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities


@dataclass(frozen=True)
class Target:
    """One posterior, and how well its loss must be known.

    Attributes
    ----------
    likelihood : Likelihood
        The data.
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
    spreads : ndarray or None
        If the rows are rotated so that the spikes' sum is independent across them, its variances.
    kept : ndarray or None
        The positions of its coordinates among the problem's, if it is one model alone.
    rows : ChainRows or None
        The rows of the true likelihood, where `likelihood` only stands in for it.
    """

    likelihood: Likelihood
    densities: Densities
    model_prior: ModelPrior | None
    groups: np.ndarray | None = None
    loss_tol: float = np.inf
    blocks: BlockPriors | None = None
    spreads: np.ndarray | None = None
    kept: np.ndarray | None = None
    rows: ChainRows | None = None

    @property
    def block_count(self) -> int:
        """The number of units that are in or out."""
        return self.likelihood.width if self.blocks is None else len(self.blocks.densities)

    @cached_property
    def layout(self) -> Layout | None:
        """The blocks as the kernels read them, shared by all chains."""
        return None if self.blocks is None else lay_out(self.likelihood, self.blocks)

    @cached_property
    def mirrored(self) -> MirroredTerms | None:
        """The groups whose columns chains flip all at once, where each column is a block."""
        if self.groups is None or not self.model_prior or self.block_count < self.likelihood.width:
            return None
        return mirrored_terms(self.likelihood, self.groups, self.model_prior.parents)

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
