"""What is saved, pickled or copied comes back the same."""

import copy
import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.paths import SAVED

import dsss
from dsss import DSSSError
from dsss.sampling.surrogates.kept import KeptRows
from dsss.storage import schema

QUICK = {"deltas": [0.5], "draws": 40, "chains": 2, "seed": 2**100, "n_jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def halve(x):
    return x / 2


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(1, 3, (60, 4)), columns=["a", "b", "c", "w"])
    table["g"] = rng.choice(["p", "q", 'größe "1"'], 60)
    table["y"] = 3 * table.a + table.b**2 + 2 * (table.g == "q") + rng.normal(0, 0.3, 60)
    return table


def assert_same(left, right):
    """Compare every field, so that one which the schema forgets is noticed."""
    if dataclasses.is_dataclass(left):
        assert type(left) is type(right)
        # The rows that a fit can go back to are never saved.
        left, right = (
            {name: value for name, value in vars(each).items() if not isinstance(value, KeptRows)}
            for each in (left, right)
        )
    if isinstance(left, dict):
        assert list(left) == list(right)
        left, right = list(left.values()), list(right.values())
    if isinstance(left, tuple | list):
        assert type(left) is type(right)
        for pair in zip(left, right, strict=True):
            assert_same(*pair)
    elif isinstance(left, np.ndarray):
        np.testing.assert_array_equal(left, right, strict=True)
    else:
        assert left == right


def assert_same_fit(left, right, data):
    assert_same(left._record, right._record)
    assert left.summary().as_text() == right.summary().as_text()
    assert_frame_equal(left[0].draws, right[0].draws, check_exact=True)
    np.testing.assert_array_equal(left.predict(data), right.predict(data))
    np.testing.assert_array_equal(left[0].predict(data), right[0].predict(data))


def reloaded(results, folder, **keywords):
    results.save(folder / "fit.dsss")
    return dsss.load(folder / "fit.dsss", **keywords)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a*g + bs(b, df=4) + offset(log(c))", {"always": "c", "weights": "w"}),
        ("y ~ a*b", {"heredity": True, "candidates": 3, "max_mse_increase": 0.2, "tol": 0.1}),
        ("log(y) ~ poly(a, 2) + cr(b, df=3) + scale(c) + C(g, Sum) - 1", {"scale": "none"}),
        ("y ~ poly(a, 2, raw=TRUE) + center(b) + standardize(c)", {"sampler": "gibbs"}),
        ("y ~ I((a - mean(a))^2) + I(g %in% c('p', 'q')) + C(round(b))", {"draws": 4}),
        ("y ~ np.log1p(a) + np.clip(b, 1.5, np.inf) + c.clip(upper=2) + g.str.upper()", {}),
        ("y ~ ifelse(a > 2 & b < 2 & !(c > 2), a, -b) + I((c > 2).astype('float'))", {}),
        ("y ~ a + b", {"prior": dsss.Prior(2, 3, 4, 5, {"a": 0.2}, 0.01, "full")}),
        ("y ~ w", {"prior": dsss.Prior(inclusion=1e-9), "missing": "raise", "progress": False}),
    ],
)
def test_a_loaded_fit_is_the_saved_one(formula, options, data, tmp_path):
    results = dsss.fit(formula, data, **QUICK | options)
    assert_same_fit(results, reloaded(results, tmp_path), data)


def test_arrays_with_more_columns_than_rows(tmp_path):
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(12, 20))).add_prefix("x")
    results = dsss.fit_arrays(X, 5 * X.x3 + X.x4, always=["x0"], **QUICK)
    loaded = reloaded(results, tmp_path)
    assert_same_fit(results, loaded, X)
    assert loaded[0].log_bayes_factor(["x3"], []) == results[0].log_bayes_factor(["x3"], [])


def test_another_process_loads_it_without_pickle(data, tmp_path):
    results = dsss.fit("y ~ a + bs(b, df=4) + g", data, **QUICK)
    results.save(tmp_path / "fit.dsss")
    data.to_csv(tmp_path / "new.csv")
    script = (
        "import sys, pandas, dsss\n"
        "def watch(event, _):\n"
        "    assert event != 'pickle.find_class'\n"
        "sys.addaudithook(watch)\n"
        "print(dsss.load('fit.dsss')[0].predict(pandas.read_csv('new.csv')).tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    np.testing.assert_allclose(json.loads(output), results[0].predict(data), rtol=1e-12)


def test_own_functions_are_passed_by_name(data, tmp_path):
    codes = {"p": 0, "q": 1, 'größe "1"': 5}
    results = dsss.fit("y ~ halve(a) + g.map(codes)", data, **QUICK)
    with pytest.raises(DSSSError, match=r"your own 'codes', 'halve'.*functions="):
        reloaded(results, tmp_path)
    with pytest.raises(DSSSError, match="your own 'halve', and"):
        reloaded(results, tmp_path, functions={"codes": codes})
    with pytest.raises(DSSSError, match="the function itself"):
        reloaded(results, tmp_path, functions={"codes": codes, "halve": "halve"})
    with pytest.raises(DSSSError, match="must be a dict"):
        reloaded(results, tmp_path, functions=[halve])
    loaded = reloaded(results, tmp_path, functions={"codes": codes, "halve": halve, "spare": abs})
    np.testing.assert_array_equal(loaded[0].predict(data), results[0].predict(data))


@pytest.mark.parametrize(
    ("term", "cause"),
    [("np.sort(a)", "np.sort"), ("a.rank()", "method .rank"), ("a.apply(np.log)", ".apply")],
)
def test_save_refuses_what_load_would(term, cause, data, tmp_path):
    with pytest.raises(DSSSError, match=f"cannot be saved.*{cause}.*function of your own"):
        dsss.fit(f"y ~ {term}", data, **QUICK).save(tmp_path / "fit.dsss")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_pickle_and_deepcopy(clone, data):
    results = dsss.fit("y ~ halve(a) + bs(b, df=4)*g", data, **QUICK)
    assert_same_fit(results, clone(results), data)
    assert_frame_equal(clone(results[0]).draws, results[0].draws)


@pytest.fixture
def with_lambda(data):
    power = 2
    bend = lambda x: x**power  # noqa: E731, F841
    return dsss.fit("y ~ a + bend(b)", data, **QUICK)


def test_a_lambda_survives_pickle_and_joblib(with_lambda, data, tmp_path):
    joblib = pytest.importorskip("joblib")
    joblib.dump(with_lambda, tmp_path / "fit")
    for clone in (joblib.load(tmp_path / "fit"), pickle.loads(pickle.dumps(with_lambda))):
        np.testing.assert_array_equal(clone[0].predict(data), with_lambda[0].predict(data))


def test_a_lambda_without_cloudpickle(with_lambda, data, monkeypatch):
    for module in ("cloudpickle", "joblib.externals.cloudpickle"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DSSSError, match=r"'bend', which cannot be pickled.*cloudpickle"):
        pickle.dumps(with_lambda)
    assert_same_fit(with_lambda, copy.deepcopy(with_lambda), data)


def test_older_versions_are_migrated_in_turn(monkeypatch):
    def double_tol(document):
        document["options"]["tol"] *= 2
        return document

    assert set(schema.MIGRATIONS) == set(range(1, schema.VERSION))
    before = dsss.load(SAVED / "version1.dsss").options.tol
    for _ in range(2):
        monkeypatch.setitem(schema.MIGRATIONS, schema.VERSION, double_tol)
        monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    assert dsss.load(SAVED / "version1.dsss").options.tol == 4 * before


def test_the_version_1_file_still_loads():
    """Never write these two files again. Their numbers came from the fit before it was saved."""
    expected = json.loads((SAVED / "version1.json").read_text())
    results, new = dsss.load(SAVED / "version1.dsss"), pd.DataFrame(expected["new_rows"])
    assert (results.selected, results.delta) == (expected["selected"], expected["delta"])
    assert results.params.to_dict() == pytest.approx(expected["params"], rel=1e-9)
    for name, found in {
        "inclusion": results.inclusion,
        "mse_increase": results.path["mse_increase"],
        "selected_intervals": results.conf_int().loc[results.selected],
        "prediction": results.predict(new),
        "averaged_prediction": results[0].predict(new),
    }.items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-9, err_msg=name)
    assert all(name in results.summary().as_text() for name in expected["selected"])
