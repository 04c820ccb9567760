"""Giving a chain its own missing cells, and a likelihood of its own for them to rewrite."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsss._util.memory import refuse_if_too_big
from dsss.data.observed import Observed
from dsss.kernels.imputation.cells import Cells
from dsss.kernels.imputation.covariates import Covariates
from dsss.kernels.imputation.regressions import Regressions
from dsss.kernels.imputation.translations import Translations
from dsss.kernels.target import ExactRows, Target
from dsss.model.likelihood import Likelihood
from dsss.model.problem import Problem
from dsss.priors.prior import Prior
from dsss.sampling.imputation.regressions import Model, Position
from dsss.sampling.imputation.terms import Terms
from dsss.sampling.sample import CellDraw
from dsss.sampling.surrogates.columns import Coordinates

_MOST_DRAWS = 32  # of the cells, that a chain keeps; it has at least half as many
_LONGEST_PERIOD = 15  # sweeps between draws of the cells, which cost far more than a sweep
_PYTHON_COST = 1e6  # operations that a call back costs, roughly


class Outcome(NamedTuple):
    """The likelihood's side of the incomplete rows, as `Cells` describes it."""

    rows: np.ndarray
    weights: np.ndarray
    others: np.ndarray
    loadings: sparse.csc_array


class CellSampler:
    """What all the chains of a fit share. It is a target's `cells`."""

    def __init__(self, problem: Problem, prior: Prior, observed: Observed) -> None:
        assert observed.gaps is not None and observed.filled is not None
        self.gaps = gaps = observed.gaps
        self.coordinates = coordinates = Coordinates.of(problem, prior)
        self.known = len(coordinates.root)
        size = 8 * len(gaps.frame) * (len(problem.design.columns) + len(gaps.variables))
        refuse_if_too_big(24 * size, f"Filling the gaps of {len(gaps.frame):,} rows")
        self.model = Model(gaps, gaps.incomplete.values())
        self.terms = Terms(gaps, range(len(problem.design.columns)))
        self.parts, self.columns = self.terms.start()
        last_factor = max((v for v, each in enumerate(gaps.variables) if each.levels), default=-1)
        linear = (v for v in gaps.incomplete.values() if self.terms.routes[v].is_linear)
        self.directions = self.model.slow_directions(v for v in linear if v > last_factor)
        self._loadings = coordinates.by_column()[:, self.terms.columns]
        self._linear: Outcome | None = None
        if problem.family.moments_suffice and not problem.random:
            batch = coordinates.batch(observed.filled)
            base = np.linalg.solve(coordinates.root, problem.conditional.base)
            y, weights = batch.y - base @ batch.Z[: self.known], batch.weights / batch.weights.max()
            self._linear = self._outcome(batch.Z, y, weights / weights.mean(), self._loadings)

    def for_chain(self, target: Target, generator: np.random.Generator) -> Target:
        """Return the target with arrays of its own, and with `OwnCells`."""
        own = np.arange(target.likelihood.width) if target.kept is None else target.kept
        used = np.r_[: self.known, self.known + own].astype(np.intp)
        loadings, rows = sparse.csc_array(self._loadings[used]), target.rows
        if rows is not None and rows.log_likelihood.count >= len(self.gaps.frame):
            rows = _own_rows(rows, target.likelihood)
            response = rows.surrogate_y - rows.offset
            outcome = self._outcome(rows.Z, response, rows.surrogate_weights, loadings)
        elif self._linear is not None and target.samples_noise:
            whole, used = self._linear, np.append(used, -1)
            others = whole.others[np.ix_(used, used)]
            outcome = Outcome(whole.rows.take(used, axis=1), whole.weights, others, loadings)
        else:
            raise ValueError("Missing cells need a chain on the true likelihood of every row.")
        data = target.likelihood
        gram = data.gram(np.arange(data.width))
        data = Likelihood.from_gram(gram, data.cross.copy(), data.total, data.df)
        keeps_draws = target.kept is None and not target.densities.slab_bound
        cells = OwnCells(self, outcome, generator, rows is not None, keeps_draws)
        return replace(target, likelihood=data, rows=rows, cells=cells)

    def _outcome(
        self, Z: np.ndarray, y: np.ndarray, weights: np.ndarray, loadings: sparse.csc_array
    ) -> Outcome:
        table, places = np.vstack([Z, y]).T, self.gaps.places
        others = np.delete(table, places, axis=0)
        products = (others.T * np.delete(weights, places)) @ others
        return Outcome(np.ascontiguousarray(table[places]), weights[places], products, loadings)


def _own_rows(rows: ExactRows, surrogate: Likelihood) -> ExactRows:
    """Copy what the cells rewrite. A surrogate for coupled rows becomes one parabola for each."""
    count = rows.log_likelihood.count
    if len(rows.offset) > count:
        beta = surrogate.ridge_solution(max(1.0, 1e-10 * surrogate.squares.max(initial=0)))
        theta = np.append(rows.base - beta @ rows.slopes, beta)
        Z, offset = rows.Z[:, :count], rows.offset[:count]
        eta = offset + theta @ Z
        slope, weights = rows.log_likelihood.for_chain().mean_derivatives(
            eta[None], rows.parameters[None]
        )
        weights = np.maximum(weights, 1e-3 * np.abs(slope) + 1e-12)
        if rows.log_likelihood.ignores_shift:  # which takes most of the coupling away
            Z = Z - (Z @ weights / weights.sum())[:, None]
        response = offset + theta @ Z + slope / weights
        rows = rows._replace(Z=Z, offset=offset, surrogate_weights=weights, surrogate_y=response)
    return rows._replace(
        **{name: getattr(rows, name).copy() for name in ("Z", "base", "slopes", "root")}
    )


class OwnCells:
    """One chain's cells, as `MissingCells` takes them, and a thinned record of their draws."""

    def __init__(
        self,
        shared: CellSampler,
        outcome: Outcome,
        generator: np.random.Generator,
        reads_rows: bool,
        keeps_draws: bool,
    ) -> None:
        model, terms, gaps = shared.model, shared.terms, shared.gaps
        self.position, self.places = model.start.copy(), gaps.places
        covariates = Covariates(model.table, self.position, model.incomplete.copy(), generator)
        evaluate = partial(terms.joint_parts, self.position.values)
        parts, columns = shared.parts.copy(), shared.columns.copy()
        self.cells = Cells(covariates, terms, parts, columns, outcome, evaluate)

        count, features = len(gaps.frame), len(self.position.variances)
        width = outcome.rows.shape[1]
        self.cost = len(gaps.values) * (200.0 + 2 * features + width) + 4 * features**2
        self.cost += _PYTHON_COST * sum(bool(route.joint_parts) for route in terms.routes)
        factors = len(model.roots) * count * (150.0 + 4 * features)
        factor_period = int(min(1 + factors / self.cost, 8 * count / len(gaps.places)))
        self.regressions = Regressions(covariates, model, self.position, factor_period)
        self.translations = Translations(self.cells, self.regressions, *shared.directions)
        self.cost += factors / factor_period
        sweep = width * (400.0 + width) + reads_rows * count * (100.0 + 2 * width)
        self.period = int(min(self.cost / sweep / 2, _LONGEST_PERIOD)) | 1

        first = model.table.variables[min(gaps.incomplete.values()), 0]
        self._record = _Record(self.position, first) if keeps_draws else None
        self.observe = self._record.observe if self._record else lambda: -1

    def draws(self) -> list[CellDraw]:
        """Return those kept, or raise what the formula raised during the run."""
        if self.cells.failure is not None:
            raise self.cells.failure
        if self._record and not self._record.draws:  # the run was shorter than a period
            self._record.observe()
        return self._record.draws if self._record else []


class _Record:
    def __init__(self, position: Position, first: int) -> None:
        self._position, self._first, self._thinning = position, first, 1
        self.draws: list[CellDraw] = []

    def observe(self) -> int:
        values, coefficients, variances, _ = self._position
        own = slice(self._first, None)
        self.draws.append(CellDraw(values.copy(), coefficients[own].copy(), variances[own].copy()))
        if len(self.draws) == _MOST_DRAWS:
            self.draws, self._thinning = self.draws[1::2], 2 * self._thinning
        return self._thinning
