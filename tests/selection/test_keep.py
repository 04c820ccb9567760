"""`keep` holds the likely terms, "auto" reads the family, and grouping rows changes no choice."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import special

import dsss
from dsss.cli import main
from dsss.selection.rule import required_blocks

QUICK = {"seed": 1, "tol": 0.03}


@pytest.fixture(scope="module")
def table():
    """Leaving out b or c costs 2% of the error, though both are surely there; d is noise."""
    generator = np.random.default_rng(1)
    data = pd.DataFrame(generator.standard_normal((3000, 4)), columns=list("abcd"))
    return data.assign(y=data @ [1, 0.14, 0.14, 0] + generator.standard_normal(3000))


@pytest.fixture(scope="module")
def events(table):
    return table[:300].assign(y=lambda rows: (rows.y > 0).astype(int))


@pytest.mark.parametrize("candidates", [1, 3, "search"])
def test_keep_holds_the_terms_that_fit_alone_leaves_out(table, candidates):
    options = {"deltas": [2.0], "candidates": candidates, **QUICK}
    assert dsss.fit("y ~ .", table, **options).selected == ["a"]
    kept = dsss.fit("y ~ .", table, keep=0.25, **options)
    assert list(kept) == [2.0, 0.25, 0.0]
    assert kept.selected == kept[0.25].median_model == ["a", "b", "c"]
    assert kept.path.model[2.0] == ("a",)


@pytest.mark.parametrize("candidates", [1, "search"])
def test_the_limit_still_adds_what_keep_does_not_require(table, candidates):
    options = {"deltas": [0.25], "candidates": candidates, "max_mse_increase": 0.005, **QUICK}
    results = dsss.fit("y ~ .", table, keep=2, **options)
    assert results[2].median_model == ["a"]
    assert results.selected == ["a", "b", "c"]


def test_required_terms_bring_their_parents():
    inclusion = np.array([0.49, 0.1, 0.4, 0.5])
    assert required_blocks(inclusion, [(), (), (0,), (2,)]) == {0, 2, 3}
    assert required_blocks(inclusion, None) == {3}


@pytest.mark.parametrize("keep", [-1, np.inf, "0.25", [0.25], True])
def test_a_bad_keep_is_refused(table, keep):
    with pytest.raises(dsss.DSSSError, match="keep must be one delta"):
        dsss.fit("y ~ .", table, keep=keep)


@pytest.mark.parametrize(
    ("passed", "keep"),
    [({}, 0.25), ({"deltas": [1, 0.4, 0]}, 0.4), ({"deltas": 0}, 0), ({"keep": None}, None)],
)
def test_auto_keeps_at_the_smallest_delta_passed(table, passed, keep):
    options = dsss.fit("y ~ a + b", table, preset="auto", **passed, **QUICK).options
    assert (options.keep, options.family, options.by) == (keep, "gaussian", "term")


@pytest.mark.parametrize("labels", [(0, 1), (False, True), ("no", "yes"), (1, 2), (-0.5, 0.5)])
@pytest.mark.long_cases("labels[2-4]")
def test_auto_takes_any_two_values_as_binomial_with_the_later_as_event(events, labels):
    options = {"preset": "auto", "deltas": 0.5, **QUICK}
    expected = dsss.fit("y ~ a", events, family="binomial", **options).params
    data = events.assign(y=np.array(labels)[events.y])
    for results in (
        dsss.fit("y ~ a", data, **options),
        dsss.fit_arrays(data[["a"]], data.y.to_numpy(), **options),
    ):
        assert results.family == results.options.family == "binomial"
        pd.testing.assert_series_equal(results.params, expected, rtol=0.05, atol=0.02)
        assert results.residuals(data).notna().all()


def test_auto_reads_the_family_from_files_and_partitions_that_each_hold_one_class(
    events, tmp_path, capsys
):
    data = events.assign(y=events.y + 1).sort_values("y")
    parts = dd.from_pandas(data.reset_index(drop=True), npartitions=3)
    assert dsss.fit("y ~ a", parts, preset="auto", deltas=0.5, **QUICK).family == "binomial"
    data.to_csv(file := tmp_path / "events.csv", index=False)
    assert main(["fit", str(file), "y ~ a + d", "--preset", "auto", "--keep", "0.5"]) == 0
    assert "odds ratio" in capsys.readouterr().out.lower()


def test_a_passed_family_wins_and_other_presets_read_none(events):
    with pytest.warns(dsss.DSSSWarning, match="is 0/1"):
        passed = dsss.fit("y ~ a", events, preset="auto", family="gaussian", **QUICK)
    with pytest.warns(dsss.DSSSWarning, match="is 0/1"):
        adaptive = dsss.fit("y ~ a", events, preset="adaptive", **QUICK)
    assert passed.family == adaptive.family == "gaussian"


@pytest.mark.parametrize("preset", ["paper", "adaptive", "auto"])
@pytest.mark.long_cases("paper|adaptive")
def test_grouped_and_expanded_trials_select_alike(preset):
    cells = pd.MultiIndex.from_product([[0.0, 1.0]] * 3, names=list("abc")).to_frame(index=False)
    cells["yes"] = np.rint(200 * special.expit(cells @ [2.5, 1.5, 0.55] - 2)).astype(int)
    cells["no"] = 200 - cells.yes
    rows = pd.concat(
        cells.loc[cells.index.repeat(cells[name]), list("abc")].assign(y=name == "yes")
        for name in ("yes", "no")
    )
    options = {"family": "binomial", "preset": preset, "deltas": [1.5, 0.25], **QUICK}
    grouped = dsss.fit("cbind(yes, no) ~ .", cells, **options)
    expanded = dsss.fit("y ~ .", rows, **options)
    assert grouped.selected == expanded.selected == list("abc" if preset == "auto" else "ab")
    np.testing.assert_allclose(grouped.path.mse[0], expanded.path.mse[0], rtol=2e-3)
