"""The example data, loaded once. A test that changes a table must copy it first."""

import pytest

from dsss import datasets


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
