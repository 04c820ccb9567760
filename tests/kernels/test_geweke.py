"""Each move on a Gaussian likelihood keeps the joint distribution; see support/geweke.py.

A move runs with as few others as it needs, since any further sweep would wash an error out.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from support.geweke import (
    DISJUNCT,
    FULL,
    HEREDITY,
    LEARNED,
    LEARNED_TERMS,
    LIMIT,
    PINNED,
    POINT_MASS,
    SPARSE,
    TERMS_HEREDITY,
    WIDTH,
    Case,
    cases,
    scores,
)

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.core.shared_rows import SharedRows
from dsss.kernels.moves.add_delete import BlockSwap, WithParents
from dsss.kernels.moves.clusters import ClusterGibbs
from dsss.kernels.moves.collapsed import CollapsedSweep
from dsss.kernels.moves.compensated import CompensatedSweep
from dsss.kernels.moves.directional import DirectionalGibbs
from dsss.kernels.moves.gibbs import GibbsSweep
from dsss.kernels.moves.group_flip import GroupFlip
from dsss.kernels.moves.groups import find_groups
from dsss.kernels.moves.informed import InformedSteps
from dsss.kernels.moves.joint_flip import JointFlip
from dsss.kernels.moves.mode_jump import ModeJump
from dsss.kernels.moves.partly_centred import PartlyCentred
from dsss.kernels.moves.partners import find_partners
from dsss.kernels.moves.schedule import SweepSchedule
from dsss.kernels.moves.set_flip import SetFlip
from dsss.kernels.moves.spike_factor import RescaleSpikes, SpikeFactor
from dsss.kernels.moves.swaps import Swap
from dsss.kernels.moves.variances import NoiseVariance, SlabVariance
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities
from dsss.sampling.moves import if_applies

WIDTHS = (1, 6, 2, 1, 3)


def terms(sizes, spike=0.4, is_truncated=True):
    """Return wide blocks truncated at these sizes, with spikes this share of their squares."""
    return tuple(
        Densities(
            *((size * k**0.5,) * 2 if is_truncated else (0, np.inf)),
            spike * size**2,
            *(12, 1, 6, 1.5),
            width=k,
        )
        for size, k in zip(sizes, WIDTHS, strict=True)
    )


POINT_TERMS, TERMS = terms([0] * 5), terms([0.6, 0.6, 0.6, 0.3, 0.9])
PINNED_TERMS, FULL_TERMS = terms([2, 1.8, 1.5, 1, 2], 1), terms([0.4] * 5, is_truncated=False)
OWN_ODDS = replace(HEREDITY, parents=None)
SIX, FIXED_SIX = (LEARNED,) * 6, (replace(LEARNED, learns_spike=False),) * 6
PINNED_SIX, LOOSE_SIX = (replace(PINNED, slab_scale=0.6),) * 6, (replace(LEARNED, noise_df=5),) * 6
FULL_SIX = (replace(LEARNED, slab_bound=0, spike_bound=np.inf),) * 6


def tuned(move, **tuning):
    for name, value in tuning.items():
        setattr(move, name, value)
    return move


def around(state, *moves):
    """Add the moves that heredity and the hyperparameters need."""
    others = NoiseVariance, SlabVariance, SpikeFactor, RescaleSpikes
    return [if_applies(WithParents, state), *moves, *(if_applies(k, state) for k in others)]


def gibbs(state):
    return around(state, GibbsSweep(state))


def compensated(state, *before, gibbs_run=0, compensated_run=1):
    schedule = SweepSchedule(state, GibbsSweep(state), CompensatedSweep(state, before))
    return around(state, tuned(schedule, gibbs_run=gibbs_run, compensated_run=compensated_run))


def lazy_spikes(state):
    state.spike_period = 3
    return compensated(state, gibbs_run=1, compensated_run=4)


def mixed(state):
    return [if_applies(BlockSwap, state), *compensated(state, gibbs_run=1)]


def swaps(state):
    return [if_applies(BlockSwap, state), *compensated(state, tuned(Swap(state), rate=5))]


def informed(state, full_scans=8, shortlist=()):
    move = tuned(InformedSteps(state), full_scans=full_scans)
    move.shortlist(shortlist, 8)
    return [*compensated(state), move]


def clusters(state, sets=((0, 1, 2), (1, 3), (0, 2, 3, 4))):
    return compensated(state, tuned(ClusterGibbs(state, sets), rate=12))


def with_directions(state, leads, flips=None):
    """Return directional Gibbs, in directions that follow the flips of all but the last block."""
    move, width = tuned(DirectionalGibbs(state, flips), rounds=8), state.target.likelihood.width
    focus = np.linspace(0.5, 1, len(leads))
    move.fix_directions(leads, len(leads) - 1, np.arange(width) > width // 2, focus)
    return move


def directional(state, leads=(0, 1, 2, 4)):
    return [*compensated(state), with_directions(state, leads)]


def set_flips(state, leads=(0, 1, 2, 4)):
    with_directions(state, leads, move := SetFlip(state))
    return [tuned(move, rate=60)]


def partly_centred(state):
    move = PartlyCentred(state)
    move.fix_axes(np.arange(state.target.likelihood.width) % 4 > 0)
    return [*[tuned(move, stride=0.7)] * 8, NoiseVariance(state)]


def mode_jumps(state, leads=(0, 1, 9)):
    """Leave out two of the eight patterns, and give the others unlike scales and chances."""
    generator, move = np.random.default_rng(2), tuned(ModeJump(state), rate=10)
    modes = np.array(list(product([False, True], repeat=3)))[[0, 1, 2, 4, 5, 7]]
    means, sds = (
        generator.normal(0, 0.25, (6, 3)),
        np.outer([1, 1.8] * 3, [1.0] * 3) ** [1, 0.9, 0.8],
    )
    move.fix_modes(leads, modes, means, sds, generator.uniform(0.2, 1, (6, 6)) * (1 - np.eye(6)))
    return [move]


def seldom_visits(state):
    """Let a warm-up from the empty model set how often the sweep visits each wide block."""
    moves = compensated(state)
    Chain(state, moves[1:2]).warm_up(2, Flag())
    return moves


def group_flip(state, gram_factor=1):
    groups = find_groups(state.target.likelihood, np.array([0, 1, 1, 1, 2]), None)
    groups = groups._replace(tries=30, rates=np.ones(1), grams=gram_factor * groups.grams)
    return [GroupFlip(state, groups)]


def joint_flips(state):
    partners = find_partners(state.target, most_rows=3)
    move = tuned(JointFlip(state, partners), rate=40)
    move.favour(np.arange(len(partners.leads)), 0.5)
    return [move]


def collapsed(state, scans=0, shortlist=(0, 2, 3, 5)):
    run = 6 if state.target.likelihood.holds_rows else 1
    move = tuned(CollapsedSweep(state, compensated(state)), run=run)
    if scans:
        move.shortlist(shortlist, scans, 0.4)
    return [move]


def collapsed_alone(state):
    move = CollapsedSweep(state, [NoiseVariance(state)])
    move.shortlist((0, 2, 3, 5), 4, 0.4)
    return [tuned(move, run=6)]


directional_terms = partial(directional, leads=(0, 1, 7, 9, 10))
set_flip_terms = partial(set_flips, leads=(1, 0, 7, 9, 10))
by_term = partial(Case, rows=16, gain=0.6, correlation=0.7, sweeps=8)
learned = partial(Case, prior=SPARSE, sweeps=6)
wide = partial(learned, rows=4, is_rotated=True)

QUICK = {
    "gibbs, heredity": Case(gibbs, prior=HEREDITY),
    "compensated, pinned": Case(compensated, PINNED),
    "compensated, terms": by_term(compensated, TERMS),
    "swaps, point mass, rows": Case(swaps, POINT_MASS, rows=3),
    "swaps, terms": by_term(swaps, TERMS),
    "informed": Case(informed, sweeps=2),
    "clusters": Case(clusters, sweeps=2),
    "directional, heredity": Case(directional, prior=HEREDITY, sweeps=1),
    "directional, terms": by_term(directional_terms, TERMS, sweeps=1),
    "set flips": Case(set_flips, sweeps=1, samples_noise=False),
    "partly centred": learned(partly_centred, LEARNED_TERMS, gain=2, sweeps=2),
    "mode jumps, learned": learned(partial(mode_jumps, leads=(0, 3, 5)), LEARNED_TERMS, sweeps=3),
    "group flip, point mass": Case(group_flip, POINT_MASS, sweeps=1),
    "joint flips": Case(joint_flips, sweeps=1, samples_noise=False),
    "learned spike, terms": learned(compensated, LEARNED_TERMS, gain=2),
    "collapsed, watched": wide(partial(collapsed, scans=4), SIX, gain=5),
}
SLOW = {
    "gibbs": Case(gibbs),
    "gibbs, point mass": Case(gibbs, POINT_MASS),
    "gibbs, full support": Case(gibbs, FULL),
    "gibbs, rows": Case(gibbs, rows=3),
    "gibbs, point terms": by_term(gibbs, POINT_TERMS),
    "gibbs, terms": by_term(gibbs, TERMS),
    "gibbs, pinned terms, rows": by_term(gibbs, PINNED_TERMS, rows=4),
    "gibbs, terms, heredity": by_term(gibbs, TERMS, HEREDITY),
    "compensated": Case(compensated),
    "compensated, point mass": Case(compensated, POINT_MASS),
    "compensated, one sweep": Case(compensated, PINNED, sweeps=1),
    "compensated, full support": Case(compensated, FULL),
    "compensated, rows": Case(compensated, rows=3),
    "compensated, capacity 2": Case(compensated, capacity=2),
    "compensated, heredity": Case(compensated, prior=HEREDITY),
    "compensated, refit": Case(compensated, PINNED, None),
    "compensated, known noise": Case(compensated, samples_noise=False),
    "compensated, lazy spikes": Case(lazy_spikes),
    "compensated, point terms, rows": by_term(compensated, POINT_TERMS, rows=4),
    "compensated, pinned terms, one sweep": by_term(compensated, PINNED_TERMS, sweeps=1),
    "compensated, terms, capacity 5": by_term(compensated, TERMS, capacity=5),
    "compensated, terms, refit": by_term(compensated, PINNED_TERMS, None),
    "compensated, terms, seldom": by_term(seldom_visits, TERMS),
    "swaps": Case(swaps),
    "swaps, pinned, capacity 2": Case(swaps, PINNED, capacity=2),
    "swaps, heredity": Case(swaps, prior=HEREDITY),
    "swaps, overwhelming evidence": Case(swaps, POINT_MASS, rows=3000),
    "mixed, point mass, rows, capacity 3": Case(mixed, POINT_MASS, rows=3, capacity=3),
    "mixed, full terms, heredity": by_term(mixed, FULL_TERMS, HEREDITY),
    "mixed, terms, many rows": by_term(mixed, TERMS, rows=2000, sweeps=36),
    "informed, point mass, shared rows": Case(
        informed, POINT_MASS, rows=3, sweeps=2, shared=lambda: {"rows": SharedRows(WIDTH)}
    ),
    "informed, pinned, rows, capacity 2": Case(informed, PINNED, capacity=2, rows=3, sweeps=2),
    "informed, full support, heredity": Case(informed, FULL, HEREDITY, sweeps=2),
    "informed, overwhelming evidence": Case(informed, rows=3000, sweeps=2),
    "informed, shortlist, rows": Case(
        partial(informed, full_scans=1, shortlist=(1, 2, 4)), rows=3, sweeps=2
    ),
    "informed, terms": by_term(informed, TERMS, sweeps=2),
    "clusters, point mass, own odds": Case(clusters, POINT_MASS, OWN_ODDS, sweeps=2),
    "clusters, pinned, capacity 3": Case(clusters, PINNED, capacity=3, sweeps=2),
    "clusters, terms": by_term(partial(clusters, sets=[(0, 9), (0, 1, 7)]), TERMS, sweeps=2),
    "directional, pinned": Case(directional, PINNED, sweeps=1),
    "directional, full terms, heredity": by_term(directional_terms, FULL_TERMS, HEREDITY, sweeps=1),
    "directional, pinned terms": by_term(directional_terms, PINNED_TERMS, sweeps=1),
    "directional, learned": learned(
        partial(directional, leads=(3, 4, 5, 0)), LEARNED_TERMS, gain=2
    ),
    "set flips, pinned": Case(set_flips, PINNED, sweeps=1, samples_noise=False),
    "set flips, heredity": Case(set_flips, prior=HEREDITY, sweeps=1, samples_noise=False),
    "set flips, terms": by_term(set_flip_terms, TERMS, sweeps=2, samples_noise=False),
    "set flips, full terms": by_term(set_flip_terms, FULL_TERMS, sweeps=2, samples_noise=False),
    "partly centred, unnoticed": learned(partly_centred, LEARNED_TERMS, gain=0.3, sweeps=2),
    "partly centred, full support": learned(partly_centred, FULL_SIX, gain=2, sweeps=2),
    "mode jumps, terms": by_term(mode_jumps, TERMS, sweeps=3),
    "mode jumps, point terms, own odds": by_term(mode_jumps, POINT_TERMS, OWN_ODDS, sweeps=3),
    "mode jumps, full terms": by_term(mode_jumps, FULL_TERMS, sweeps=3),
    "group flip, rows, own odds": Case(group_flip, prior=OWN_ODDS, rows=3, sweeps=1),
    "group flip, known noise": Case(group_flip, samples_noise=False, sweeps=1),
    "joint flips, pinned, rows": Case(joint_flips, PINNED, rows=3, sweeps=1, samples_noise=False),
    "joint flips, heredity": Case(joint_flips, prior=HEREDITY, sweeps=1, samples_noise=False),
    "joint flips, terms": by_term(joint_flips, TERMS, sweeps=2, samples_noise=False),
    "joint flips, point terms": by_term(joint_flips, POINT_TERMS, sweeps=2, samples_noise=False),
    "joint flips, full terms": by_term(joint_flips, FULL_TERMS, sweeps=2, samples_noise=False),
    "joint flips, learned": learned(lambda state: around(state, *joint_flips(state)), SIX),
    "learned spike, gibbs": learned(gibbs, SIX),
    "learned spike, rows": learned(compensated, SIX, rows=4, gain=3),
    "learned spike, full support": learned(compensated, FULL_SIX),
    "collapsed": wide(collapsed, SIX),
    "collapsed, f = 1": wide(collapsed, FIXED_SIX, gain=3),
    "collapsed, full support": wide(collapsed, FULL_SIX, gain=3),
    "collapsed, terms": wide(collapsed, LEARNED_TERMS, gain=2),
    "collapsed, scans, f = 1": wide(partial(collapsed, scans=4), FIXED_SIX, gain=3),
    "collapsed, scans, capacity 2": wide(partial(collapsed, scans=4), SIX, gain=3, capacity=2),
    "collapsed, all listed, many rows": wide(
        partial(collapsed, scans=6, shortlist=range(6)), SIX, rows=9, gain=2
    ),
    "collapsed, terms, many rows": wide(partial(collapsed, scans=4), LEARNED_TERMS, rows=9),
    "collapsed, reflected": Case(collapsed_alone, PINNED_SIX, rows=2, gain=0.3, is_rotated=True),
    "collapsed, loose noise": Case(collapsed_alone, LOOSE_SIX, rows=3, gain=4, is_rotated=True),
    "collapsed, heredity": wide(partial(collapsed, scans=4), LEARNED_TERMS, prior=TERMS_HEREDITY),
}


@pytest.mark.parametrize("case", cases(QUICK, SLOW))
def test_moves_keep_the_joint_distribution_and_estimates_are_unbiased(case):
    drift, bias = scores(case)
    assert drift < LIMIT
    assert bias < LIMIT


@pytest.mark.parametrize(
    "planted",
    cases(
        {"odds": ("compensated", {"prior": ModelPrior((2, 2))})},
        {
            "df": ("gibbs, point mass", {"extra_df": 1}),
            "spike": ("compensated", {"densities": replace(DISJUNCT, spike_variance=0.1)}),
            "slab": ("compensated, pinned", {"densities": replace(PINNED, slab_scale=1.7)}),
            "odds of terms": ("gibbs, terms", {"prior": ModelPrior((2, 2))}),
            "spike of terms": (
                "compensated, terms",
                {"densities": terms([0.6, 0.6, 0.6, 0.3, 0.9], spike=0.3)},
            ),
            "group": ("group flip, point mass", {"moves": partial(group_flip, gram_factor=1.3)}),
            "f": ("learned spike, terms", {"factor_shape": 1.25}),
            "collapsed f": ("collapsed", {"factor_shape": 1.25}),
            "spreads": ("collapsed, f = 1", {"spread_error": 1.25}),
        },
    ),
)
def test_a_slightly_wrong_update_is_caught(planted):
    name, errors = planted
    assert scores((QUICK | SLOW)[name], **errors)[0] > LIMIT
