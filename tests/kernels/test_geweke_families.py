"""Joint-distribution tests of the families that are not normal, by the scheme of test_geweke.py.

The intercept's prior is flat, which cannot be drawn from. So the first row has only the intercept
and a response that never changes: its likelihood is the proper prior that the replicates draw from.
The stand-in is poor on purpose, so that all rests on the correction.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special
from test_geweke import DISJUNCT, FULL, LIMIT, PINNED, POINT_MASS, correlated_columns, largest_score
from test_geweke_spike import COLUMN, HEREDITY, POOLED, TERMS, WIDTH, draw_prior

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.corrected_chain import CorrectedChain
from dsss.kernels.odds import odds_on_leads, pack_odds
from dsss.kernels.tally import Tally
from dsss.kernels.target import Target
from dsss.model.blocks import BlockPriors
from dsss.model.response import FAMILIES
from dsss.priors.model_prior import ModelPrior
from dsss.sampling.surrogates import readings
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.corrected import corrected, on_stand_in
from dsss.sampling.surrogates.readings import Probe, Reading
from dsss.sampling.surrogates.shapes import ShapePosterior, ShapePrior
from dsss.sampling.surrogates.source import Held
from dsss.sampling.surrogates.stand_in import StandIn
from dsss.sampling.surrogates.surrogates import Surrogate
from dsss.sampling.surrogates.weighed import Proposal

REPLICATES = 1_800
FIRST_COUNT = 6
FIRST_OFFSET = 1.0
WHOLE = 3 * WIDTH


@dataclass(frozen=True)
class Case:
    family: str
    densities: tuple = (DISJUNCT,) * WIDTH
    prior: ModelPrior | None = POOLED
    rows: int = 12
    run_length: float = WHOLE
    care_period: int = 1000
    plain_period: int = 1000
    capacity: int = WIDTH
    is_weighted: bool = True
    normal: int = 0  # rows with normal noise, as beside the loose rows of long data
    slab_room: float = np.inf
    sweeps: int = 8


CASES = {
    "binomial, whole sweeps": Case("binomial", is_weighted=False),
    "binomial, short runs": Case("binomial", (POINT_MASS,) * WIDTH, run_length=2),
    "binomial, tails": Case("binomial", (PINNED,) * WIDTH, run_length=1, care_period=1),
    "binomial, learned spike, few rows": Case("binomial", (COLUMN,) * WIDTH, rows=4),
    "binomial, gibbs": Case("binomial", (FULL,) * WIDTH, capacity=0, run_length=3),
    "binomial, bounded slab": Case("binomial", TERMS, slab_room=1.5, plain_period=2, care_period=1),
    "binomial, loose rows": Case("binomial", normal=3, is_weighted=False, care_period=1),
    "poisson": Case("poisson"),
    "poisson, refit": Case("poisson", prior=None, care_period=2),
    "poisson, terms": Case("poisson", TERMS, HEREDITY, run_length=2, care_period=2, plain_period=3),
    "negative binomial": Case("negative_binomial", (POINT_MASS,) * WIDTH, care_period=3),
    "negative binomial, terms": Case("negative_binomial", TERMS, plain_period=3),
    "student": Case("student", care_period=3, plain_period=3),
    "student, learned spike": Case("student", (COLUMN,) * WIDTH, run_length=2),
}


def draw_rows(generator, case, linear, noise, weights):
    """Return shapes, intercepts and responses, given the rest of the linear predictor."""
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


class World:
    """A design, and draws of the parameters with the responses that they give."""

    def __init__(self, case):
        self.case, self.generator = case, np.random.default_rng(1)
        generator, self.family = self.generator, FAMILIES[case.family]()
        self.X = correlated_columns(generator, case.rows, WIDTH)
        self.X *= {"binomial": 0.6, "student": 1}.get(case.family, 0.2)
        self.offset = generator.normal(0, 0.3, case.rows)
        self.X[0], self.offset[0] = 0, FIRST_OFFSET
        self.weights = np.ones(case.rows)
        if case.is_weighted and case.family in ("binomial", "student"):
            self.weights = generator.integers(2, 5, case.rows).astype(float)
        drawn = case if case.prior else replace(case, prior=ModelPrior((1e9, 1e-9)))
        with np.errstate(invalid="ignore"):  # a point mass has no spike to draw
            beta, self.included, noise, self.slab, self.factor = draw_prior(generator, drawn)
        is_allowed = ~self.included.any(axis=1)
        is_allowed |= self.slab < case.slab_room * case.densities[0].slab_scale
        self.beta, self.included, noise, self.slab, self.factor = (
            each[is_allowed]
            for each in (np.nan_to_num(beta), self.included, noise, self.slab, self.factor)
        )
        linear = self.beta @ self.X.T + self.offset
        self.shape, self.intercept, self.y = draw_rows(generator, case, linear, noise, self.weights)
        if case.normal:
            last = slice(-case.normal, None)
            self.y[:, last] = generator.normal(linear[:, last] + self.intercept[:, None])
        self.Z = np.vstack([np.ones(case.rows), self.X.T]).copy()
        self.shape_prior = ShapePrior.of(self.family, case.densities[0], 1)
        if case.family == "negative_binomial":
            self.shape_prior = replace(self.shape_prior, slope=3, size=12)
        self.blocks = BlockPriors(case.densities) if len(set(case.densities)) > 1 else None
        prior, kinds = case.prior or ModelPrior(), BlockPriors(case.densities)
        odds = pack_odds(
            len(kinds.leads), prior.beta_shapes, prior.own, prior.parents, bool(case.prior)
        )
        self.odds = odds_on_leads(odds, kinds.widths) if self.blocks else odds
        self.layout = self.problem(0)[2].layout  # with blocks, all have the same weights

    def problem(self, number):
        """Return one replicate's source, stand-in and target."""
        y = self.y[number]
        batch = Batch(self.family, self.Z, y, self.weights, self.offset, self.case.normal)
        source = Held(batch, 1, self.case.slab_room)
        if self.case.family == "binomial":
            rows = 0.15 * self.weights, 5 * (y - 0.5)
        elif self.case.family == "student":
            rows = 0.6 * self.weights, y
        elif self.case.family == "poisson" and not self.blocks:
            rows = 0.8 * (y + 1), np.log(y + 0.5)
        else:
            weight = 4 if self.case.family == "poisson" else 2
            rows = weight * self.weights, np.log(y + 1)
        reading = Reading(np.zeros(1), rows=np.stack([rows[0], rows[1] - self.offset]))
        stand_in = StandIn.of(source, np.arange(1 + WIDTH), reading, 0.0)
        densities = self.case.densities[-1]
        target = Target(stand_in.likelihood, densities, self.case.prior, blocks=self.blocks)
        return source, stand_in, target

    def summaries(self, beta, included, slab, factor, intercept, shape):
        y = self.y[: len(beta)]
        linear = beta @ self.X.T + intercept[:, None] + self.offset
        errors = y - self.family.mean(linear)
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


def corrected_scores(case, plant=lambda rows: rows):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors."""
    world, after, estimates = World(case), [], []
    for number, beta in enumerate(world.beta[:REPLICATES]):
        source, stand_in, target = world.problem(number)
        target = corrected(source, target, stand_in, world.shape_prior, 0.0)
        parts = world.odds, world.generator, case.capacity, world.layout, plant(target.rows)
        chain = CorrectedChain(target.likelihood, target.densities, *parts)
        errors = world.intercept[number] - stand_in.complete(beta)[:1]
        start = beta, world.included[number], 1, world.slab[number], errors, world.shape[number]
        chain.move_to(*start)
        chain.spike_factor = world.factor[number]
        chain.set_run_length(case.run_length)
        chain.care_period, chain.plain_period = case.care_period, case.plain_period
        chain.swap_rate, chain.shape_spread = 2, 0.7
        tally = Tally(np.arange(WIDTH), chain.scalar_names, 2, 2, 2, 1)
        chain.run(case.sweeps, tally, Flag())
        beta, included, drawn = chain.position()
        shape = np.log(drawn.get("dispersion", drawn["noise_variance"]))
        slab, intercept = drawn["slab_variance"], drawn["fixed 0"]
        after.append((beta, included, slab, chain.spike_factor, intercept, shape))
        estimates.append(tally.batch_sums().sum(axis=0)[:2, :-1] / case.sweeps)
    leads = BlockPriors(case.densities).leads
    chance, share = np.swapaxes(estimates, 0, 1)[..., leads]
    errors = [chance - world.included[:REPLICATES, leads], chance - share]
    errors.append((chance - share) * np.tanh(np.abs(world.y[:REPLICATES] @ world.X))[:, leads])
    return world.drift(after), largest_score(np.column_stack(errors))


@pytest.mark.parametrize("name", CASES)
def test_corrected_sweeps_keep_the_joint_distribution_and_estimates_are_unbiased(name):
    drift, bias = corrected_scores(CASES[name])
    assert drift < LIMIT
    assert bias < LIMIT


def heavier_stand_in(rows):
    return rows._replace(stand_in_weights=1.6 * rows.stand_in_weights)


def shifted_stand_in(rows):
    return rows._replace(stand_in_y=rows.stand_in_y + 0.15)


def steeper_shape_prior(rows):
    return rows._replace(shape_prior=(rows.shape_prior[0] + 0.5, *rows.shape_prior[1:]))


@pytest.mark.parametrize(
    ("name", "plant"),
    [
        ("binomial, whole sweeps", heavier_stand_in),
        ("poisson", shifted_stand_in),
        ("negative binomial", steeper_shape_prior),
        ("student", steeper_shape_prior),
    ],
)
def test_a_wrong_correction_is_caught(name, plant):
    assert corrected_scores(CASES[name], plant)[0] > LIMIT


def weighed_drifts(case, replicates=800, draws=8):
    """Return the worst drifts if weights choose among the true parameters and the proposal's draws.

    Such a choice keeps the posterior if the weights are right (Andrieu, Doucet and Holenstein
    2010). The second drift is that with a planted error: no weights.
    """
    world, after = World(case), {1: [], 0: []}
    generator, prior = world.generator, world.shape_prior
    for number in range(replicates):
        source, stand_in, target = world.problem(number)
        rows = np.vstack([world.Z, stand_in.rows[1]]) * np.sqrt(stand_in.rows[0])
        probe = Probe(stand_in.columns, np.zeros((1, 1 + WIDTH)), np.zeros(1))
        reading = Reading(np.zeros(1), products=rows @ rows.T)
        surrogate = Surrogate(source, None, probe, reading, stand_in.columns, 0.0)
        held = on_stand_in(target, surrogate.stand_in)
        chain = Chain(held.likelihood, held.densities, world.odds, generator, WIDTH, world.layout)
        tally = Tally(np.arange(WIDTH), chain.scalar_names, 2, draws, 2, 1)
        chain.warm_up(32, Flag())
        chain.run(16 * draws, tally, Flag())
        beta, included, scalars = tally.draws()
        shape = None
        if prior.grid is not None:
            shape = ShapePosterior(prior, -0.1 * (prior.grid - 1) ** 2)
        rough = SimpleNamespace(draws=SimpleNamespace(coefficients=beta[None]))
        proposal = Proposal.of(rough, surrogate, shape, prior, generator)
        truth = np.append(world.intercept[number], world.beta[number])
        true_shape = world.shape[number : number + 1]
        density = shape.log_density(true_shape) - prior.log_density(true_shape) if shape else [0]
        proposal = proposal._replace(
            thetas=np.vstack([truth, proposal.thetas[0]])[None],
            shapes=np.append(true_shape, proposal.shapes)[None],
            log_density=np.append(density, proposal.log_density)[None],
            weighed=np.arange(draws + 1),
        )
        probe = Probe(stand_in.columns, proposal.thetas[0], proposal.shapes[0])
        weights = proposal.weights(readings.read([probe], source.batch)[0])
        included = np.vstack([world.included[number], included])
        slabs = np.append(world.slab[number], scalars[:, 1])
        factors = np.append(
            world.factor[number],
            scalars[:, 2] if "spike_factor" in chain.scalar_names else np.ones(draws),
        )
        for power, found in after.items():
            k = generator.choice(draws + 1, p=weights**power / np.sum(weights**power))
            theta = proposal.thetas[0, k]
            found.append(
                (theta[1:], included[k], slabs[k], factors[k], theta[0], proposal.shapes[0, k])
            )
    return [world.drift(found) for found in after.values()]


@pytest.mark.parametrize(
    "case",
    [
        Case("binomial", (COLUMN,) * WIDTH),
        Case("poisson", (POINT_MASS,) * WIDTH),
        Case("negative_binomial", TERMS),
    ],
    ids=lambda case: case.family,
)
def test_the_weights_for_long_data_keep_the_joint_distribution_and_wrong_ones_do_not(case):
    right, wrong = weighed_drifts(case)
    assert right < LIMIT < wrong
