"""The marginal likelihood of one model in a family that is not normal.

The slab's variance is summed over a grid. Each node has a surrogate of its own for importance
sampling, because near separation the coefficients grow with that variance. The nodes share their
passes over the rows.
"""

import copy
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from dsss.data.rows import Rows
from dsss.evidence.family_node import Node, Proposed, resample
from dsss.evidence.integral import Estimate, add, log_variance_prior, trapezoid_step
from dsss.evidence.marginal import QUADRATURE_ERROR
from dsss.evidence.row_sites import match_rows
from dsss.families.row_family import Conditional
from dsss.model.blocks import BlockPriors
from dsss.priors.prior import Densities
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.joint import JointExpansion
from dsss.sampling.surrogates.newton import Newton, find_modes
from dsss.sampling.surrogates.queries import Answer, Query
from dsss.sampling.surrogates.source import ROWS_PER_COLUMN, Source

MAX_COEFFICIENTS = 100

_NEGLIGIBLE = 8.0  # in logs, below the largest node
_STRIDE = 4  # nodes added to an end at a time
_FARTHEST = 200.0  # in logs of the variance
_MOST_HELD = 1e6  # cells
_MOST_FITS, _GOOD_SHARE = 30, 0.4
_UNSURE = 0.3  # the s.d. of a linear predictor
_AFFORDABLE = 3e8  # draws × rows


class FamilyMarginal:
    """One model's marginal likelihood, but for a constant that all models share.

    Parameters
    ----------
    source : Source
        The rows.
    shared : Densities
        The priors on the variances.
    kept, slabs : ndarray
        The coordinates that are not 0 in the model, and those of them that are in the slab.
    """

    def __init__(
        self,
        source: Source,
        shared: Densities,
        kept: np.ndarray,
        slabs: np.ndarray,
        seed: np.random.SeedSequence,
    ) -> None:
        if not source.is_streamed and source.count * (len(kept) + 8) < _MOST_HELD:
            source = copy.copy(source)
            source.is_held = True
        self._source, self._shared, self._columns = source, shared, source.columns(kept)
        self._family = source.family
        self._generator = np.random.default_rng(seed)
        self._step = trapezoid_step(shared.slab_df + len(slabs))
        # Long data were fitted through one surrogate, so their tails are known to be light.
        power = math.exp(-min(2 / math.sqrt(len(self._columns) + 1), 1))
        self._mixture = [(1, 0.6), (power, 0.3), (power**3, 0.1)] if source.is_held else [(1, 1)]
        self._spare = int(np.clip(source.count / 30 / (len(kept) + 1), 2, 64))
        cost = source.count + 12 * self._spare * (len(kept) + 4)
        self._trial = int(np.clip(_AFFORDABLE / 100 / cost, 32, 400))
        self._most = max(_AFFORDABLE / cost, 1000)

        mode = self._find_mode(slabs)
        theta = np.zeros(len(self._columns))
        theta[np.isin(self._columns, mode.columns)] = mode.theta
        grid = None if mode.answer.cross is None else self._family.profile_points(mode.parameters)
        query = Query(self._columns, theta[None], mode.parameters[None], 1, grid)
        (answer,) = source.read([query])
        self._surrogate = GaussianSurrogate.of(source, self._columns, answer, mode.parameters)
        self._spread = self._spread_of(mode.conditional) if mode.conditional else np.empty((2, 0))
        self._joint: JointExpansion | None = None
        if found := self._expand_jointly(query, answer):
            self._surrogate, self._spread, self._joint = found
        squares = shared.slab_df * shared.slab_scale + np.sum(mode.theta[source.unpenalised :] ** 2)
        # A bound on the variance falls half way between two nodes.
        self._top = min(math.log(source.slab_limit * shared.slab_scale), _FARTHEST)
        below = (self._top - math.log(squares / (shared.slab_df + len(slabs)))) // self._step
        self._centre = self._top - (max(below, 0) + 0.5) * self._step

    def estimate(self, blocks: BlockPriors, model: Sequence[int], tol: float) -> Estimate:
        """Integrate under these priors, until the error is within `tol` or the work too much."""
        first = Node(blocks, model, self._centre, self._surrogate, self._spread, self._joint)
        nodes = self._explore(first)
        shares = special.softmax([node.value for node in nodes])
        at_bound = abs(shares[-1] - shares[-2]) / 12 if len(nodes) > 1 else 0.0
        count = min(4 * self._trial, self._most)
        while True:
            # Fresh draws each time, so that the luck that chose the nodes is not counted.
            total = add(
                each for _, _, each in self._draw_weighted(nodes, (count * shares).astype(int))
            )
            if total.se <= tol or count >= self._most:
                return Estimate(total.value, math.hypot(total.se, QUADRATURE_ERROR, at_bound))
            count = min(count * np.clip(1.3 * (total.se / tol) ** 2, 2, 1000), self._most)

    def _find_mode(self, slabs: np.ndarray) -> Newton:
        source, at = self._source, self._source.columns(slabs)
        total, weight = source.survey(_response_sums, operator.add)
        start, ridge = self._family.start_parameters(), 1 / self._shared.slab_scale
        mode = Newton(source, at, np.zeros(len(at)), start, ridge)
        mode.set_out(*source.read([mode.query(self._family.typical(total / weight))]))
        find_modes(source, [mode])
        return mode

    def _explore(self, centre: Node) -> list[Node]:
        """Spread both ways from the centre, while the ends count."""
        nodes = new = [centre]
        while new:
            self._fit(new)
            floor, new = max(node.value for node in nodes) - _NEGLIGIBLE, []
            for end, step in ((nodes[0], -self._step), (nodes[-1], self._step)):
                if len(end.model) and end.value > floor:
                    new += [end.moved(step * (k + 1)) for k in range(_STRIDE)]
            new = [node for node in new if -_FARTHEST < node.log_slab < self._top]
            nodes = sorted(nodes + new, key=lambda node: node.log_slab)
        return [node for node in nodes if node.value > floor - _NEGLIGIBLE / 2]

    def _fit(self, waiting: Sequence[Node]) -> None:
        """Move the proposals towards their own weighted draws, where those weights are uneven."""
        for number in range(_MOST_FITS + 1):
            found = self._draw_weighted(waiting, [self._trial] * len(waiting))
            poor = []
            for node, (batch, weights, total) in zip(waiting, found, strict=True):
                is_rising, node.value = total.value > node.value + 1, total.value
                if _share(weights) < _GOOD_SHARE and (number < 2 or is_rising):
                    poor.append((node, self._picked(batch, weights)))
            if not poor or number == _MOST_FITS:
                return
            waiting, queries = zip(*poor, strict=True)
            self._refit(waiting, queries)

    def _refit(self, nodes: Sequence[Node], queries: Sequence[Query]) -> None:
        source = self._source
        for node, query, answer in zip(nodes, queries, source.read(queries), strict=True):
            centre, is_unsure = query.parameters.mean(axis=0), self._needs_row_sites(query.thetas)
            if not is_unsure and (found := self._expand_jointly(query, answer)):
                node.surrogate, node.spread, node.joint = found
                continue
            if node.joint is not None:
                node.surrogate = GaussianSurrogate.of(source, self._columns, answer, centre)
                node.joint = None
            if query.grid is not None:
                scale = np.maximum(query.parameters.std(axis=0), node.spread[1] / 2)
                given = self._spread_of(self._family.conditional(query.grid, answer.profile))
                is_far = np.any(abs(given[0] - centre) > 4 * np.maximum(given[1], scale))
                node.spread = given if is_far else np.stack([centre, scale])
            if is_unsure:
                node.surrogate = match_rows(source, node.surrogate, *node.normal_prior(), centre)
            else:
                node.surrogate = GaussianSurrogate.of(source, self._columns, answer, centre)

    def _expand_jointly(
        self, query: Query, answer: Answer
    ) -> tuple[GaussianSurrogate, np.ndarray, JointExpansion] | None:
        """Return a node's proposal, where the other parameters follow the coefficients."""
        source = self._source
        if query.grid is None or source.count < ROWS_PER_COLUMN * len(self._columns):
            return None
        given = self._family.conditional(query.grid, answer.profile)
        if (joint := JointExpansion.of(given, answer)) is None:
            return None
        products = answer.products
        if products is None:
            rows = np.vstack([source.batch.Z[self._columns], answer.rows[1]])
            products = rows * answer.rows[0] @ rows.T
        marginal = replace(answer, products=joint.marginal(products), rows=None)
        surrogate = GaussianSurrogate.of(source, self._columns, marginal, given.mode)
        return surrogate, self._spread_of(given), joint

    def _spread_of(self, conditional: Conditional) -> np.ndarray:
        return np.stack([conditional.mode, conditional.draw(self._generator, 1000)[0].std(axis=0)])

    def _needs_row_sites(self, thetas: np.ndarray) -> bool:
        """Tell whether some row's linear predictor is too unsure for an expansion to follow."""
        if not (self._source.is_held and self._family.can_fit_row_by_row):
            return False
        linear = thetas[:: len(thetas) // 16] @ self._source.batch.Z[self._columns]
        return bool(linear.std(axis=0).max() > _UNSURE)

    def _picked(self, batch: Proposed, log_weights: np.ndarray) -> Query:
        """Ask for an expansion around draws that are nearer the posterior than the batch is."""
        log_weights = log_weights.clip(log_weights.max() - 1e6)
        while _share(log_weights) < 0.2:
            log_weights = 0.7 * log_weights
        picked = resample(log_weights, len(log_weights), self._generator)
        expanded = 128 if self._source.is_held else 32
        thetas, parameters = batch.thetas[picked], batch.parameters[picked]
        grid = self._family.profile_points(parameters.mean(axis=0))
        return Query(self._columns, thetas, parameters, expanded, grid)

    def _draw_weighted(
        self, nodes: Sequence[Node], counts: Sequence[int] | np.ndarray
    ) -> list[tuple[Proposed, np.ndarray, Estimate]]:
        """Return for each node new draws, their log weights, and its part of the integral."""
        draw = partial(Node.draw, spare=self._spare, generator=self._generator)
        batches = [draw(node, self._mixture, n) for node, n in zip(nodes, counts, strict=True)]
        queries = [
            Query(self._columns, each.thetas, each.parameters.clip(-40, 40)) for each in batches
        ]
        found = []
        for node, batch, answer in zip(nodes, batches, self._source.read(queries), strict=True):
            weights = batch.log_weights + np.nan_to_num(answer.log_likelihood, nan=-np.inf)
            if batch.parameters.size:
                weights += self._family.log_prior(batch.parameters.clip(-500))
            if len(node.model):
                slab = np.array(node.log_slab), self._shared.slab_df, self._shared.slab_scale
                weights += log_variance_prior(*slab) + math.log(self._step)
            found.append((batch, weights, batch.total(weights)))
        return found


def _response_sums(_: Rows, batch: Batch) -> np.ndarray:
    return np.array([batch.y @ batch.weights, batch.weights.sum()])


def _share(log_weights: np.ndarray) -> float:
    """Return the effective sample size, as a share of the draws."""
    return float(1 / np.sum(special.softmax(log_weights) ** 2) / len(log_weights))
