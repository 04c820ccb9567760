import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix, dok_array
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import dsss
from dsss.sklearn import DSSSClassifier, DSSSRegressor

QUICK = {"deltas": 0.5, "draws": 200, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning", "ignore:No features were")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 5)), columns=list("abcde"))
    return X, 4 + 2 * X.b - X.d + rng.normal(size=150)


@parametrize_with_checks(
    [DSSSRegressor(**QUICK), DSSSClassifier(deltas=0, draws=50, chains=2)],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "It allows no Monte Carlo error."
        for kind in ("dense", "sparse")
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("intercept", [True, False])
def test_it_is_the_fit_of_the_arrays(data, intercept):
    X, y = data[0].assign(c=0.0), data[1]
    shared, weights = {"always": ["e"], **QUICK}, np.linspace(1, 2, 150)
    model = DSSSRegressor(fit_intercept=intercept, random_state=1, **shared).fit(X, y, weights)
    results = dsss.fit_arrays(X, y, intercept=intercept, weights=weights, seed=1, **shared)
    np.testing.assert_allclose(model.predict(X), results.predict(X))
    assert list(X.columns[model.get_support()]) == [*results.selected, "e"]
    assert model.inclusion_[[2, 4]].tolist() == [0, 1]


def test_it_selects_features_in_a_pipeline(data):
    X, y = data
    pipeline = make_pipeline(DSSSRegressor(random_state=1, **QUICK), LinearRegression())
    pipeline.set_output(transform="pandas").fit(X, y)
    pd.testing.assert_frame_equal(pipeline[0].transform(X), X[["b", "d"]])
    assert list(pipeline[-1].feature_names_in_) == ["b", "d"]


def test_grid_search_prefers_the_prior_that_lets_columns_in(data):
    pipeline = make_pipeline(StandardScaler(), DSSSRegressor(random_state=1, **QUICK))
    priors = [dsss.Prior(inclusion=1e-200), dsss.Prior(inclusion=0.5)]
    search = GridSearchCV(pipeline, {"dsssregressor__prior": priors}, cv=3, error_score="raise")
    assert search.fit(*data).best_index_ == 1
    assert search.best_score_ > 0.7


def test_optional_libraries_load_on_use():
    code = (
        "import sys, dsss\n"
        "assert not {'sklearn', 'xarray', 'arviz', 'matplotlib.pyplot'} & set(sys.modules)\n"
        "sys.modules['sklearn'] = None\n"
        "dsss.sklearn"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[sklearn]"' in run.stderr.splitlines()[-1]
    assert dsss.__getattr__("sklearn").DSSSRegressor is DSSSRegressor


def test_the_classifier_is_the_binomial_fit_of_the_arrays():
    pima = dsss.datasets.load("pima")
    X, y = pima.drop(columns="y"), pima["y"]
    model = DSSSClassifier(random_state=1, **QUICK).fit(X, y)
    results = dsss.fit_arrays(X, y, family="binomial", seed=1, **QUICK)
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], results.predict(X))
    assert model.get_feature_names_out().tolist() == results.selected
    assert (model.predict(X) == np.where(results.predict(X) > 0.5, "Yes", "No")).all()


@pytest.mark.parametrize("kind", [DSSSRegressor, DSSSClassifier])
@pytest.mark.parametrize("sparse", [csr_matrix, dok_array])
def test_sparse_features_give_the_dense_fit(data, kind, sparse):
    X, y = data[0].clip(lower=0).to_numpy(), data[1] > 4 if kind is DSSSClassifier else data[1]
    dense, ours = (kind(random_state=1, **QUICK).fit(each, y) for each in (X, sparse(X)))
    np.testing.assert_allclose(ours.coef_, dense.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict(sparse(X)), dense.predict(X), atol=1e-6)
    np.testing.assert_allclose(ours.results_.predict(sparse(X)), ours.results_.predict(X))
    assert dsss.fit_arrays(sparse(X), data[1], **QUICK).nobs == 150


def test_a_sample_weight_counts_as_so_many_samples(data):
    X, y, counts = data[0][["b", "d"]], data[1] > 4, np.arange(150) % 4
    options = {"deltas": 0, "draws": 2000, "random_state": 1}
    pipeline = make_pipeline(DSSSClassifier(**options))
    weighted = pipeline.fit(X, y, dsssclassifier__sample_weight=counts)[0]
    repeated = DSSSClassifier(**options).fit(X.loc[X.index.repeat(counts)], y.repeat(counts))
    # The posterior s.d. is under 0.5, so a difference of two means has an error under 0.02.
    np.testing.assert_allclose(weighted.results_.conf_int(), repeated.results_.conf_int(), atol=0.2)
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=0.06)
    with pytest.raises(dsss.DSSSError, match="only one"):
        weighted.fit(X, y, counts, counts)
