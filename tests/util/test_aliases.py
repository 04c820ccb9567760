"""The import paths of the released modules still lead to the public names."""

import pickle
from importlib import import_module

import pytest

import dsss
from dsss._util.aliases import ALIASES

RELEASED = {
    "api": ["fit", "fit_arrays", "fit_moments", "load"],
    "comparison": ["compare"],
    "errors": ["DSSSError", "DSSSWarning"],
    "fitted": ["Results"],
    "prior": ["Prior"],
    "reading": ["read_table"],
    "results.posterior": ["Posterior"],
    "simulation": ["simulate"],
}


@pytest.mark.parametrize(("module", "names"), RELEASED.items())
def test_a_released_path_gives_the_public_object(module, names):
    for name in names:
        assert getattr(import_module(f"dsss.{module}"), name) is getattr(dsss, name)
        # This is how a pickle made by a release names it.
        assert pickle.loads(f"cdsss.{module}\n{name}\n.".encode()) is getattr(dsss, name)


@pytest.mark.parametrize(("alias", "home"), ALIASES.items())
def test_an_alias_is_the_module_itself(alias, home):
    assert import_module(alias) is import_module(home)
    assert getattr(dsss, alias.removeprefix("dsss.")) is import_module(home)
    assert import_module(home).__spec__.name == home
