"""Joint-distribution tests of the families that are not normal, as in support/geweke.py.

The intercept's prior is flat, which cannot be drawn from. So the first row has only the intercept
and a response that never changes: its likelihood is the proper prior that the replicates draw from.
The surrogate is poor on purpose, so that all rests on the correction.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special
from support.geweke import (
    DISJUNCT,
    FULL,
    LEARNED,
    LEARNED_TERMS,
    LIMIT,
    PINNED,
    POINT_MASS,
    POOLED,
    SPARSE,
    TERMS_HEREDITY,
    cases,
    correlated_columns,
    draw_prior,
    largest_score,
    run_once,
    target_of,
    with_layout_of,
)

from dsss.families.negative_binomial import NegativeBinomial
from dsss.families.negative_binomial_kernel import NegativeBinomialLikelihood
from dsss.families.ordinal import Ordinal
from dsss.families.ordinal_kernel import OrdinalLikelihood
from dsss.families.registry import FAMILIES
from dsss.families.student_kernel import StudentLikelihood
from dsss.kernels.chain import Chain, Flag, with_parts
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.tally import Tally
from dsss.kernels.moves.delayed import DelayedSweep
from dsss.kernels.moves.delayed_informed import DelayedInformedSteps
from dsss.kernels.moves.dense import DenseModels
from dsss.kernels.moves.family_parameters import FamilyParameters
from dsss.kernels.moves.scaling import Scaling
from dsss.kernels.moves.schedule import SweepSchedule
from dsss.kernels.moves.size_jump import SizeJump
from dsss.kernels.moves.swaps import Swap
from dsss.kernels.moves.wild_rows import WildRowLines
from dsss.kernels.target import WildRows
from dsss.model.blocks import BlockPriors
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Prior
from dsss.sampling.moves import list_moves
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.delayed_acceptance import corrected, on_surrogate
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.importance import Proposal
from dsss.sampling.surrogates.long_surrogate import LongSurrogate
from dsss.sampling.surrogates.queries import Answer, Query
from dsss.sampling.surrogates.source import Held

REPLICATES = 1_800
WIDTH = 6
FIRST_COUNT = 6
FIRST_OFFSET = 1.0
FIRST_CLASSES = (4, 2, 4)  # ordered classes have such a row each, with these weights
WHOLE = 3 * WIDTH


@dataclass(frozen=True)
class Case:
    family: str
    densities: tuple = (DISJUNCT,) * WIDTH
    prior: ModelPrior | None = SPARSE
    rows: int = 12
    run_length: float = WHOLE
    is_exact: bool = False  # whether every sweep has the moves on the true likelihood
    gibbs_period: int = 1000
    capacity: int = WIDTH
    is_weighted: bool = True
    normal: int = 0  # rows with normal noise, as beside the held rows of long data
    slab_limit: float = np.inf
    sweeps: int = 8
    is_informed: bool = False  # whether informed steps alone move the coefficients
    dense: str = ""  # which moves of dense models run: "all", "visits", "jump" or "scaling"
    is_wild: bool = False  # whether wild rows' lines alone move the coefficients


DENSE = Case("binomial", prior=POOLED, rows=3, dense="jump")
ONE_PAIR = (replace(DISJUNCT, slab_bound=1, spike_bound=1, width=2), *[DISJUNCT] * 4)
CASES = {
    "binomial, whole sweeps": Case("binomial", is_weighted=False),
    "binomial, short runs": Case("binomial", (POINT_MASS,) * WIDTH, run_length=2),
    "binomial, tails": Case("binomial", (PINNED,) * WIDTH, run_length=1, is_exact=True),
    "binomial, learned spike, few rows": Case("binomial", (LEARNED,) * WIDTH, rows=4),
    "binomial, gibbs": Case("binomial", (FULL,) * WIDTH, capacity=0, run_length=3),
    "binomial, bounded slab": Case(
        "binomial", LEARNED_TERMS, slab_limit=1.5, gibbs_period=2, is_exact=True
    ),
    "binomial, held rows": Case("binomial", normal=3, is_weighted=False, is_exact=True),
    "binomial, informed": Case("binomial", (POINT_MASS,) * WIDTH, rows=5, is_informed=True),
    "binomial, informed, spikes": Case("binomial", rows=5, is_informed=True),
    "dense": replace(DENSE, densities=(LEARNED,) * WIDTH, dense="all", sweeps=3),
    "dense, visits": replace(DENSE, densities=LEARNED_TERMS, prior=TERMS_HEREDITY, dense="visits"),
    "dense, jump": replace(DENSE, densities=(PINNED,) * WIDTH, sweeps=4),
    "dense, jump, point mass": replace(DENSE, densities=(POINT_MASS,) * WIDTH),
    "dense, jump, held terms": replace(DENSE, densities=ONE_PAIR, slab_limit=2),
    "dense, scaling": replace(DENSE, densities=(PINNED,) * WIDTH, dense="scaling", is_exact=True),
    "student, informed": Case("student", (LEARNED,) * WIDTH, rows=5, is_informed=True),
    "poisson": Case("poisson"),
    "poisson, refit": Case("poisson", prior=None, is_exact=True),
    "poisson, terms": Case(
        "poisson", LEARNED_TERMS, TERMS_HEREDITY, run_length=2, is_exact=True, gibbs_period=3
    ),
    "negative binomial": Case("negative_binomial", (POINT_MASS,) * WIDTH, is_exact=True),
    "negative binomial, terms": Case("negative_binomial", LEARNED_TERMS, gibbs_period=3),
    "ordinal": Case("ordinal", rows=15, is_exact=True, gibbs_period=3),
    "ordinal, terms": Case("ordinal", LEARNED_TERMS, rows=15, run_length=2, slab_limit=1.5),
    "student": Case("student", is_exact=True, gibbs_period=3),
    "student, wild rows": Case("student", (LEARNED,) * WIDTH, is_wild=True),
    "student, wild rows, terms": Case("student", LEARNED_TERMS, TERMS_HEREDITY, is_wild=True),
    "student, wild rows, point mass": Case("student", (POINT_MASS,) * WIDTH, is_wild=True),
    "student, learned spike": Case("student", (LEARNED,) * WIDTH, run_length=2),
}

_QUICK = ("binomial, bounded slab", "poisson, terms", "negative binomial", "ordinal", "student")
_QUICK += ("dense, jump",)
QUICK = {name: case for name, case in CASES.items() if name in _QUICK}
SLOW = {name: case for name, case in CASES.items() if name not in _QUICK}


def draw_classes(generator, linear):
    """Draw two cutpoints by rejection, from a flat prior times the first rows' likelihood."""
    shares = generator.dirichlet(np.add(FIRST_CLASSES, (-1, 1, -1)), 20 * len(linear))
    below = shares.cumsum(axis=1)[:, :2]
    chance = (shares[:, 0] * shares[:, 2]) ** 2 / np.prod(below * (1 - below), axis=1)
    cuts = special.logit(below[generator.random(len(below)) < chance][: len(linear)])
    latent = linear - FIRST_OFFSET + generator.logistic(size=linear.shape)
    y = np.sum(latent[..., None] > cuts[:, None], axis=-1, dtype=float)
    y[:, :3] = range(3)
    return np.log(cuts[:, 1] - cuts[:, 0]), -cuts[:, 0] - FIRST_OFFSET, y


def draw_rows(generator, case, linear, noise, weights):
    """Return shapes, intercepts and responses, given the rest of the linear predictor."""
    if case.family == "ordinal":
        return draw_classes(generator, linear)
    size, shape = linear.shape, np.zeros(len(linear))
    if case.family == "binomial":
        intercept, first = special.logit(generator.beta(*[weights[0] / 2] * 2, len(linear))), 0.5
        chances = special.expit(linear + intercept[:, None] - FIRST_OFFSET)
        y = generator.binomial(weights.astype(int), chances) / weights
    elif case.family == "student":
        shape, first, scale = np.log(noise), 0, np.sqrt(noise[:, None] / weights)
        intercept = scale[:, 0] * generator.standard_t(4, len(linear))
        y = linear + intercept[:, None] - FIRST_OFFSET + scale * generator.standard_t(4, size)
    else:
        intercept, first = np.log(generator.gamma(FIRST_COUNT, size=len(linear))), FIRST_COUNT
        frailty = np.ones(size)
        if case.family == "negative_binomial":
            # A prior with lighter tails than the product's, so that every count is finite.
            shape = -2 * np.log(generator.gamma(6, 1 / 12, len(linear)))
            frailty = generator.gamma(np.exp(shape)[:, None], np.exp(-shape)[:, None], size)
            intercept -= np.log(frailty[:, 0])
        y = generator.poisson(frailty * np.exp(linear + intercept[:, None] - FIRST_OFFSET)) * 1.0
    y[:, 0] = first
    return shape, intercept - FIRST_OFFSET, y


class LighterTails(NegativeBinomial):
    """With the prior on r that `draw_rows` draws from."""

    def kernel(self, y, weights):
        return NegativeBinomialLikelihood(y, weights, 6, 12)


def family_of(case):
    if case.family == "negative_binomial":
        return LighterTails()
    if case.family == "ordinal":
        return Ordinal((0.0,), 3.0, 0.0)
    noise = case.densities[0]
    prior = Prior(noise_df=noise.noise_df, noise_scale=noise.noise_scale)
    return FAMILIES[case.family]().for_sampling(prior, 1)


class World:
    """A design, and draws of the parameters with the responses that they give."""

    def __init__(self, case):
        self.case, self.generator = case, np.random.default_rng(1)
        generator, self.family = self.generator, family_of(case)
        self.X = correlated_columns(generator, case.rows, WIDTH)
        self.X *= {"binomial": 0.6, "ordinal": 0.6, "student": 1}.get(case.family, 0.2)
        self.offset = generator.normal(0, 0.3, case.rows)
        self.X[0], self.offset[0] = 0, FIRST_OFFSET
        self.weights = np.ones(case.rows)
        if case.is_weighted and case.family in ("binomial", "student"):
            self.weights = generator.integers(2, 5, case.rows).astype(float)
        if case.family == "ordinal":
            self.X[:3], self.offset[:3], self.weights[:3] = 0, FIRST_OFFSET, FIRST_CLASSES
        self.blocks = BlockPriors(case.densities)
        beta, self.included, noise, self.slab, self.factor = draw_prior(
            generator, self.blocks, case.prior
        )
        is_allowed = ~self.included.any(axis=1)
        is_allowed |= self.slab < case.slab_limit * case.densities[0].slab_scale
        self.beta, self.included, noise, self.slab, self.factor = (
            each[is_allowed] for each in (beta, self.included, noise, self.slab, self.factor)
        )
        linear = self.beta @ self.X.T + self.offset
        self.shape, self.intercept, self.y = draw_rows(generator, case, linear, noise, self.weights)
        if case.normal:
            last = slice(-case.normal, None)
            self.y[:, last] = generator.normal(linear[:, last] + self.intercept[:, None])
        self.Z = np.vstack([np.ones(case.rows), self.X.T]).copy()
        self.zeros = np.zeros_like(self.family.start_parameters())
        self.first = self.problem(0)[2]  # with blocks, all have the same weights

    def problem(self, number):
        """Return one replicate's source, surrogate and target."""
        y = self.y[number]
        batch = Batch(self.family, self.Z, y, self.weights, self.offset, self.case.normal)
        source = Held(batch, 1, self.case.slab_limit, bool(self.zeros.size))
        if self.case.family == "binomial":
            rows = 0.15 * self.weights, 5 * (y - 0.5)
        elif self.case.family == "ordinal":
            rows = 0.25 * self.weights, 2 * y - 1.5
        elif self.case.family == "student":
            rows = 0.6 * self.weights, y
        elif self.case.family == "poisson" and len(set(self.case.densities)) == 1:
            rows = 0.8 * (y + 1), np.log(y + 0.5)
        else:
            weight = 4 if self.case.family == "poisson" else 2
            rows = weight * self.weights, np.log(y + 1)
        answer = Answer(np.zeros(1), rows=np.stack([rows[0], rows[1] - self.offset]))
        surrogate = GaussianSurrogate.of(source, np.arange(1 + WIDTH), answer, self.zeros)
        return source, surrogate, target_of(surrogate.likelihood, self.blocks, self.case.prior)

    def summaries(self, beta, included, slab, factor, intercept, shape):
        y = self.y[: len(beta)]
        linear = beta @ self.X.T + intercept[:, None] + self.offset
        errors = y - self.family.link.mean(linear)
        errors /= np.sqrt(1 + y) if self.family.ratio_name == "rate ratio" else 1
        errors, size = np.tanh(errors), included.sum(axis=1)
        return np.column_stack([
            included, size**2, np.log(slab), np.log(slab) * size, np.abs(beta), factor, factor**4,
            intercept, intercept**2, shape, shape**2, np.abs(linear).mean(axis=1),
            (beta**2 * included).sum(axis=1) / slab, (beta**2 * ~included).sum(axis=1) / factor**2,
            errors @ self.Z.T, (errors @ self.Z.T) ** 2, (errors**2).sum(axis=1),
            (errors**2).sum(axis=1) * shape, beta * (errors @ self.X),
        ])  # fmt: skip

    def drift(self, after):
        """Return the worst change in a summary, in standard errors."""
        before = self.beta, self.included, self.slab, self.factor, self.intercept, self.shape
        before = [each[: len(after)] for each in before]
        after = [np.array(each) for each in zip(*after, strict=True)]
        assert np.mean(after[4] != before[4]) > 0.3
        return largest_score(self.summaries(*after) - self.summaries(*before))


def tuned_moves(case, state):
    """Return the product's own list of moves, tuned as the case says."""
    moves = [move for move in list_moves(state) if move is not None]
    correction = moves[-1]
    correction.is_close = not case.is_exact
    for move in with_parts(moves):
        if isinstance(move, DelayedSweep):
            move.set_run_length(case.run_length)
        elif isinstance(move, SweepSchedule):
            move.compensated_run = case.gibbs_period - 1
        elif isinstance(move, Swap):
            move.rate = 2
    if isinstance(moves[-2], FamilyParameters):
        moves[-2] = FamilyParameters(state, correction, 0.7)
    if case.is_wild:
        return [WildRowLines(state, correction), *(move for move in moves if move.parameters)]
    if case.dense:
        return dense_moves(case, state, moves)
    if case.is_informed:
        informed = DelayedInformedSteps(state, correction)
        informed.full_scans = 2
        informed.shortlist([0, 2, 3, 5], 2)
        return [*(move for move in moves if move.parameters), informed]
    return moves


def dense_moves(case, state, usual):
    """Return the moves of dense models, here those of more than one or two columns."""
    correction = usual[-1]
    recording = [move for move in usual if move.parameters]
    scaling = [move for move in usual if isinstance(move, Scaling)]
    if case.dense == "jump":
        return [*recording, SizeJump(state, correction, 2)]
    if case.dense == "scaling":
        return [*scaling, *recording]
    others = [move for move in usual if "spike factor" in (move.name or "")]
    others += [*scaling, recording[0]]
    if case.dense == "visits":
        usual, others = recording, recording[:-1]
    dense = DenseModels(state, correction, usual, others, rows=1)
    dense.rounds = 2
    return [dense]


def corrected_scores(case, plant=lambda rows, *_: rows, **told):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors."""
    world, after, estimates = World(case), [], []
    for number, beta in enumerate(world.beta[:REPLICATES]):
        source, surrogate, target = world.problem(number)
        target = corrected(source, target, surrogate, world.zeros)
        rows, data = target.rows, (world.y[number], world.weights)
        if case.is_wild:
            rows = rows._replace(wild=WildRows(np.arange(1, 4), 3 * world.Z @ world.Z.T))
        target = with_layout_of(world.first, replace(target, rows=plant(rows, *data)))
        state = ChainState(
            replace(target, **told) if told else target, world.generator, case.capacity
        )
        state.move_to(beta, world.included[number], 1, world.slab[number])
        state.spike_factor = world.factor[number]
        chain = Chain(state, moves := tuned_moves(case, state))
        errors = world.intercept[number] - surrogate.complete(beta)[:1]
        (correction,) = (move for move in with_parts(moves) if isinstance(move, Correction))
        correction.move_to(errors, world.shape[number : number + 1])
        estimates.append(run_once(chain, case.sweeps - 1)[:2])
        tally = Tally(np.arange(WIDTH), chain.parameters, 2, 2, 2, 1)
        chain.run(1, tally, Flag())
        (beta,), (included,), drawn = tally.draws()
        slab, intercept = drawn["slab_variance"][0], drawn["unpenalised"][0, 0]
        after.append((beta, included, slab, state.spike_factor, intercept, drawn["family"].sum()))
    leads = world.blocks.leads
    chance, share = np.swapaxes(estimates, 0, 1)[..., leads]
    errors = [chance - world.included[:REPLICATES, leads], chance - share]
    errors.append((chance - share) * np.tanh(np.abs(world.y[:REPLICATES] @ world.X))[:, leads])
    return world.drift(after), largest_score(np.column_stack(errors))


@pytest.mark.parametrize("case", cases(QUICK, SLOW))
def test_delayed_acceptance_keeps_the_joint_distribution_and_estimates_are_unbiased(case):
    drift, bias = corrected_scores(case)
    assert drift < LIMIT
    assert bias < LIMIT


def heavier_surrogate(rows, *_):
    return rows._replace(surrogate_weights=1.6 * rows.surrogate_weights)


def shifted_surrogate(rows, *_):
    return rows._replace(surrogate_y=rows.surrogate_y + 0.15)


def steeper_prior_on_r(rows, *data):
    return rows._replace(log_likelihood=NegativeBinomialLikelihood(*data, 7, 12))


def flat_in_the_log_gap(rows, y, weights):
    """Take from the middle class's row what is about the Jacobian."""
    fewer = weights - (np.arange(len(y)) == 1)
    return rows._replace(log_likelihood=OrdinalLikelihood(y, fewer, 3, 0))


def heavier_rows(rows, y, weights):
    return rows._replace(log_likelihood=StudentLikelihood(y, 2 * weights, 4, 12, 1))


def steeper_prior_on_the_scale(rows, *data):
    return rows._replace(log_likelihood=StudentLikelihood(*data, 4, 13, 12 / 13))


@pytest.mark.parametrize(
    "planted",
    cases(
        {"weights": ("binomial, whole sweeps", heavier_surrogate)},
        {
            "informed": ("binomial, informed, spikes", heavier_surrogate),
            "wild rows": ("student, wild rows", heavier_rows),
            "response": ("poisson", shifted_surrogate),
            "r": ("negative binomial", steeper_prior_on_r),
            "gap": ("ordinal", flat_in_the_log_gap),
            "scale": ("student", steeper_prior_on_the_scale),
        },
    ),
)
def test_a_wrong_correction_is_caught(planted):
    name, plant = planted
    assert corrected_scores(CASES[name], plant)[0] > LIMIT


@pytest.mark.long
@pytest.mark.parametrize("name", ["dense, jump", "dense, visits"])
def test_a_wrong_prior_on_dense_models_is_caught(name):
    case = CASES[name]
    wrong = replace(
        case.prior, beta_shapes=(case.prior.beta_shapes[0] + 1, case.prior.beta_shapes[1])
    )
    assert corrected_scores(case, model_prior=wrong)[0] > LIMIT


def weighted_drifts(case, replicates=800, draws=8):
    """Return the worst drifts if weights choose among the true parameters and the proposal's draws.

    Such a choice keeps the posterior if the weights are right (Andrieu, Doucet and Holenstein
    2010). The second drift is that with a planted error: no weights.
    """
    world, after = World(case), {1: [], 0: []}
    generator, family = world.generator, world.family
    for number in range(replicates):
        source, surrogate, target = world.problem(number)
        rows = np.vstack([world.Z, surrogate.rows[1]]) * np.sqrt(surrogate.rows[0])
        query = Query(surrogate.columns, np.zeros((1, 1 + WIDTH)), world.zeros[None])
        answer = Answer(np.zeros(1), products=rows @ rows.T)
        long = LongSurrogate(source, None, query, answer, surrogate.columns, world.zeros)
        held = with_layout_of(world.first, on_surrogate(target, long.gaussian))
        state = ChainState(held, generator, WIDTH)
        chain = Chain(state, list_moves(state))
        tally = Tally(np.arange(WIDTH), chain.parameters, 2, draws, 2, 1)
        chain.warm_up(32, Flag())
        chain.run(16 * draws, tally, Flag())
        beta, included, scalars = tally.draws()
        shape = None
        if (grid := family.profile_points(world.zeros)) is not None:
            shape = family.conditional(grid, -0.1 * (grid[:, 0] - 1) ** 2)
        rough = SimpleNamespace(draws=SimpleNamespace(coefficients=beta[None]))
        proposal = Proposal.of(rough, long, shape, family, generator)
        truth = np.append(world.intercept[number], world.beta[number])
        true_shape = np.full((1, world.zeros.size), world.shape[number])
        density = shape.log_density(true_shape) - family.log_prior(true_shape) if shape else [0]
        proposal = proposal._replace(
            thetas=np.vstack([truth, proposal.thetas[0]])[None],
            parameters=np.vstack([true_shape, proposal.parameters[0]])[None],
            log_density=np.append(density, proposal.log_density)[None],
            subset=np.arange(draws + 1),
        )
        query = Query(surrogate.columns, proposal.thetas[0], proposal.parameters[0])
        weights = proposal.weights(source.read([query])[0])
        included = np.vstack([world.included[number], included])
        slabs = np.append(world.slab[number], scalars["slab_variance"])
        factors = np.append(world.factor[number], scalars.get("spike_factor", np.ones(draws)))
        for power, found in after.items():
            k = generator.choice(draws + 1, p=weights**power / np.sum(weights**power))
            theta = proposal.thetas[0, k]
            found.append(
                (
                    theta[1:],
                    included[k],
                    slabs[k],
                    factors[k],
                    theta[0],
                    proposal.parameters[0, k].sum(),
                )
            )
    return [world.drift(found) for found in after.values()]


@pytest.mark.parametrize(
    "case",
    cases(
        {"negative binomial": Case("negative_binomial", LEARNED_TERMS)},
        {
            "binomial": Case("binomial", (LEARNED,) * WIDTH),
            "poisson": Case("poisson", (POINT_MASS,) * WIDTH),
        },
    ),
)
def test_the_weights_for_long_data_keep_the_joint_distribution_and_wrong_ones_do_not(case):
    right, wrong = weighted_drifts(case)
    assert right < LIMIT < wrong
