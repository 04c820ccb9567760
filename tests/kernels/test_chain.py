"""The chain runs any list of moves, and a fit reports their counts."""

import numpy as np
import pandas as pd
import pytest
from support.geweke import DISJUNCT, POOLED

import dsss
from dsss.kernels.chain import Chain
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.moves.variances import SlabVariance
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood


def test_a_list_that_would_corrupt_the_chain_is_refused():
    target = Target(Likelihood.from_gram(np.eye(2), np.ones(2), 9, 9), DISJUNCT, POOLED)
    own, other = (ChainState(target, np.random.default_rng(1), 2) for _ in range(2))
    with pytest.raises(ValueError, match="for another chain"):
        Chain(own, [SlabVariance(other)])
    with pytest.raises(ValueError, match="record one parameter"):
        Chain(own, [SlabVariance(own), SlabVariance(own)])


def test_the_counts_leave_out_the_warm_up_and_are_saved(ozone, tmp_path):
    results = dsss.fit("y ~ .", ozone, deltas=0.5, sampler="gibbs", draws=500, seed=1)
    moves = results.moves
    assert moves.index.tolist() == [(0.5, "Gibbs sweep"), (0.0, "Gibbs sweep")]
    assert (moves.tried == 4 * 500 * 7).all()
    # Every sweep is kept, so the draws show each flip but those of a chain's first sweep.
    included = results[0].to_arviz().sample_stats["included"].to_numpy()
    seen = (included[:, 1:] != included[:, :-1]).sum()
    assert 0 <= moves.accepted[0.0, "Gibbs sweep"] - seen <= 4 * 7
    results.save(tmp_path / "fit.dsss")
    pd.testing.assert_frame_equal(dsss.load(tmp_path / "fit.dsss").moves, moves)


def test_delayed_acceptance_counts_both_stages():
    pima = dsss.datasets.load("pima")
    moves = dsss.fit("y ~ .", pima, family="binomial", deltas=0, draws=200, seed=1).moves.loc[0.0]
    assert {"compensated sweep", "compensated sweep, second stage", "HMC"} <= {*moves.index}
    assert 0.3 < moves.eval("accepted / tried")["compensated sweep, second stage"] < 1
