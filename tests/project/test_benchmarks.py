"""The benchmarks fail when a figure misses its goal. The figures here are planted, not timed."""

import math
import runpy
import sys
import warnings

import pytest
from support.paths import ROOT

pytest.importorskip("resource", reason="The benchmarks measure memory by POSIX calls.")


@pytest.fixture
def bench(monkeypatch):
    """Return a function that runs two parts, each of which reports the figure that it is given."""
    monkeypatch.syspath_prepend(ROOT)
    with warnings.catch_warnings():  # the benchmarks silence ours on import
        from benchmarks import common, scaling
    monkeypatch.setattr(common, "MISSED", [])
    monkeypatch.setattr(sys, "argv", ["benchmarks", "threads", "tall"])

    def run(speed, memory):
        monkeypatch.setattr(scaling, "threads", lambda: common.report("speed", speed, "≥", 2))
        monkeypatch.setattr(scaling, "tall", lambda: common.report("memory", memory, "≤", 1))
        runpy.run_module("benchmarks", run_name="__main__")

    return run


def test_goals_that_are_met_pass(bench, capsys):
    bench(2, 1)
    assert capsys.readouterr().out.count(" ok") == 2


@pytest.mark.parametrize(
    ("speed", "memory", "missed"), [(1.9, 1, "speed"), (2, 1.1, "memory"), (math.nan, 1, "speed")]
)
def test_a_miss_fails_after_every_part_has_run(bench, speed, memory, missed, capsys):
    with pytest.raises(SystemExit, match=f"Missed its goal:\n  {missed}$"):
        bench(speed, memory)
    assert "memory" in capsys.readouterr().out
