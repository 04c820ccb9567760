"""The parts of the suite, and the example data. A test that changes a table must copy it first."""

import re

import numpy as np
import pytest
from support.problems import problem_from_arrays

from dsss import datasets
from dsss.baselines.task import Task
from dsss.model.options import Options

# Folders and files, by a part of their paths. Those of the kernels need only the group kernel-test.
KERNELS = (
    "kernels/",
    "sampling/test_agreement",
    "diagnostics",
    "shrinkage_rivals",
    "fit_reference",
)
JOINT = ("geweke", "replica_exchange")
# Those that gain little from a run on other versions of the dependencies.
SLOW = (
    "project/",
    "baselines/",
    "evidence/",
    "browser",
    "learned_spike",
    "interrupts",
    "properties",
)


def pytest_addoption(parser):
    parser.addoption(
        "--part",
        choices=["kernels", "quick"],
        help="kernels: the tests of the compiled code; quick: those, and all but the slow files",
    )
    parser.addoption(
        "--half", type=int, choices=[0, 1], help="run every second joint-distribution test"
    )


def pytest_ignore_collect(collection_path, config):
    part, path = config.getoption("part"), f"{collection_path.parent.name}/{collection_path.name}"
    if not part or "/test_" not in path or any(word in path for word in KERNELS):
        return None
    return part == "kernels" or any(word in path for word in SLOW) or None


def pytest_itemcollected(item):
    mark = item.get_closest_marker("long_cases")
    if mark and re.search(mark.args[0], item.callspec.id):
        item.add_marker("long")


@pytest.hookimpl(trylast=True)  # after -m, so that the halves are of the tests that run
def pytest_collection_modifyitems(config, items):
    # A planted error shows that a test can fail, which no build or dependency changes.
    dropped = {item for item in items if config.getoption("part") and "is_caught" in item.name}
    if (half := config.getoption("half")) is not None:
        joint = [item for item in items if any(word in item.path.name for word in JOINT)]
        joint = [item for item in joint if item not in dropped]
        dropped.update(joint[1 - half :: 2])
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]


@pytest.fixture(scope="session")
def crime():
    return datasets.load("crime")


@pytest.fixture(scope="session")
def ozone():
    return datasets.load("ozone")


@pytest.fixture(scope="session")
def ozone35():
    return datasets.load("ozone35")


@pytest.fixture(scope="session")
def sdm():
    if datasets._find_sdm() is None:
        pytest.skip(
            "The SDM data is not on disk, and tests never download it: "
            "run `make sdm`, or set DSSS_DATA to a folder that holds it."
        )
    return datasets.load("sdm")


@pytest.fixture(scope="session")
def make_task():
    """Return a function that turns X and y into the task of a rival method."""

    def make(X, y, seed=1, intercept=True, **keywords):
        options = Options(seed=seed, **keywords)
        X, y = np.asarray(X, float), np.asarray(y, float)
        problem = problem_from_arrays(
            X, y, names=None, intercept=intercept, always=None, weights=None, missing="raise",
            scale=options.scale,
        )  # fmt: skip
        if intercept:
            X, y = X - X.mean(axis=0), y - y.mean()
        X = X[:, problem.candidates] * problem.coefficient_scale / problem.response_scale
        return Task(problem, X, y / problem.response_scale, options, np.random.default_rng(seed))

    return make
