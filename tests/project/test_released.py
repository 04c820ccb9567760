"""The two promises: a program for any release keeps working, and so does a file that it saved.

`support/released/record.py` wrote the expected values, with the release itself. If a test here
fails, mend the code: the records stay for good.

| folder in released/ or saved/ | written by |
|---|---|
| 0.1.0 | the release 731f20e |
| 7af5893 | that release, which also calls itself 0.1.0 |
| version2, version3 | the code that brought in that format, before its release |
"""

import argparse
import inspect
import json

import matplotlib
import matplotlib.pyplot as plt
import pytest
from support.paths import TESTS
from support.released import examples, figures, interface, record, saved

import dsss

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

FIRST = TESTS / "released" / "0.1.0"


def read(path):
    return json.loads(path.read_text("utf-8"))


def each(pattern):
    paths = sorted(TESTS.glob(pattern))
    assert paths, pattern
    names = [str(path.relative_to(TESTS).with_suffix("")) for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


@pytest.fixture(scope="module")
def facts():
    return interface.describe()


@each("released/*/interface.json")
def test_the_released_interface_is_whole(path, facts):
    assert interface.breaks(read(path), facts) == []


def test_planted_changes_to_the_interface_are_caught_and_additions_are_not(monkeypatch):
    def conf_int(self, level=0.95, alpha=0.05):
        return intervals(self, alpha)

    intervals, signature = dsss.Results.conf_int, inspect.signature(dsss.load)
    needed = inspect.Parameter("key", inspect.Parameter.KEYWORD_ONLY)
    signature = signature.replace(parameters=[*signature.parameters.values(), needed])
    monkeypatch.setattr(dsss.load, "__signature__", signature, raising=False)
    monkeypatch.setattr(dsss.Results, "conf_int", conf_int)
    monkeypatch.setattr(dsss.Posterior.models, "__defaults__", (5,))
    monkeypatch.delattr(dsss.Results, "save")
    monkeypatch.setattr(dsss.Results, "novelty", 1, raising=False)
    flags = argparse._ActionsContainer
    add = flags.add_argument

    def add_renamed(self, *names, **settings):
        return add(self, *(name.replace("--keep", "--copy") for name in names), **settings)

    monkeypatch.setattr(flags, "add_argument", add_renamed)
    lines = interface.breaks(read(FIRST / "interface.json"), interface.describe(reports=False))
    assert {line.partition(":")[0] for line in lines} == {
        "dsss.load requires",
        "Results.conf_int(alpha)",
        "Posterior.models(n)",
        "Results.save(path)",
        "Results.save requires",
        "dsss predict --keep",
        "dsss predict --keep default",
    }


@each("released/*/examples/*.json")
@pytest.mark.long_cases("README|command|families|0.1.0.*(interface|rivals)")
def test_a_released_example_gives_the_released_figures(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = read(path)
    assert example["figures"]
    # With candidates=10 on crime, the release itself selects another model at one seed in five.
    # Coefficients can be compared only within one model, so such a run is made again.
    for seed in range(1, 6):
        lines = figures.differences(example["figures"], examples.run(example, seed))
        if not any("facts[selected]" in line for line in lines):
            break
    assert lines == []


def test_a_planted_change_to_the_prior_is_caught_by_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = read(FIRST / "examples" / "README.json")
    planted = "prior=dsss.Prior(slab_scale=50), seed="
    example["python"] = [line.replace("seed=", planted) for line in example["python"]]
    lines = figures.differences(example["figures"], examples.run({**example, "commands": []}))
    assert any("inclusion" in line and "gone" not in line for line in lines)


@each("saved/*/*.dsss")
def test_a_released_file_opens_whole(path, tmp_path):
    expected, results = read(path.with_suffix(".json")), dsss.load(path)
    found = saved.measure(results, expected["rows"])
    assert figures.differences(expected["figures"], found) == []

    if record.format_version(path) < 3:
        assert results.options.keep is None

    summary = results.summary(top=None)
    assert all(name in summary.as_text() for name in results.inclusion.index)
    assert all([summary.as_html(), summary.as_latex(), summary.as_csv()])
    for kind in interface.PLOTS:
        assert results.plot(kind).has_data(), kind
        plt.close()

    results.save(tmp_path / "again.dsss")
    again = dsss.load(tmp_path / "again.dsss")
    assert again.inclusion.equals(results.inclusion) and again.params.equals(results.params)


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"preset": "adaptive"}, 2),
        ({"keep": 0.5}, 3),
        ({"preset": "auto"}, 3),
        ({"preset": "auto", "keep": None}, 3),
    ],
)
def test_a_fit_is_saved_in_the_oldest_version_that_holds_it(options, version, ozone, tmp_path):
    results, path = dsss.fit("y ~ x6 + x7", ozone, **options, **saved.BRIEF), tmp_path / "fit.dsss"
    results.save(path)
    assert record.format_version(path) == version
    assert dsss.load(path).options == results.options


def test_a_planted_misreading_of_a_file_is_caught(monkeypatch):
    path = TESTS / "saved" / "0.1.0" / "weights.dsss"
    expected, sigma2 = read(path.with_suffix(".json")), dsss.Posterior.sigma2
    monkeypatch.setattr(dsss.Posterior, "sigma2", property(lambda p: 1.00001 * sigma2.fget(p)))
    found = saved.measure(dsss.load(path), expected["rows"])
    lines = figures.differences(expected["figures"], found)
    assert [line.partition("[")[0] for line in lines] == ["0.5 sigma2", "0.0 sigma2"]
