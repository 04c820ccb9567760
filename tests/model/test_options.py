"""An option is declared once, and reaches every way of fitting."""

import inspect

import pytest

import dsss
from dsss.cli.arguments import flag, parse
from dsss.model.options import DECLARED, Options

# The estimator has no formula, and follows scikit-learn's conventions for the rest of these.
NOT_IN_ESTIMATOR = {"family", "by", "heredity", "missing", "seed", "progress"}
OWN_DEFAULT = {"prior", "n_jobs"}


@pytest.mark.parametrize("name", DECLARED)
def test_signatures_and_docstrings_agree_with_the_declaration(name):
    assert inspect.signature(dsss.fit).parameters[name].default == getattr(Options, name)
    assert f"\n{name} : " in inspect.getdoc(dsss.fit)
    if name not in NOT_IN_ESTIMATOR:
        default = inspect.signature(dsss.sklearn.DSSSRegressor).parameters[name].default
        assert default == (None if name in OWN_DEFAULT else getattr(Options, name))


def test_fit_has_no_undeclared_option():
    extra = inspect.signature(dsss.fit).parameters.keys() - DECLARED.keys()
    assert extra == {"formula", "data", "weights", "unknown"}


def test_every_option_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        parse(["fit", "--help"])
    text = capsys.readouterr().out
    assert [name for name in DECLARED if flag(name) not in text] == ["prior"]


def test_a_bad_choice_is_refused_by_every_way_of_fitting():
    crime = dsss.datasets.load("crime")
    with pytest.raises(dsss.DSSSError, match="missing must be one of 'drop', 'raise'"):
        dsss.fit("y ~ .", crime, missing="omit")
    with pytest.raises(dsss.DSSSError, match="missing must be one of 'drop', 'raise'"):
        dsss.fit_arrays(crime.drop(columns="y"), crime["y"], missing="omit")
