"""The regressor and the classifier."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.api import fit_arrays
from dsss.families.registry import DEFAULT, family_for
from dsss.model.options import DECLARED, Options
from dsss.priors.prior import Prior
from dsss.results.view import record_of

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["DSSSClassifier", "DSSSRegressor"]


class _Selector(SelectorMixin, BaseEstimator):
    """What the estimators share: their parameters, and the features that a fit selects."""

    fit_intercept: bool

    def __init__(
        self,
        *,
        deltas: float | Sequence[float] = Options.deltas,
        max_mse_increase: float = Options.max_mse_increase,
        candidates: int | str = 1,
        keep: float | None = None,
        scale: str = Options.scale,
        thresholds: Mapping[str, float] | None = None,
        prior: Prior | None = None,
        always: Sequence[str] | None = None,
        fit_intercept: bool = True,
        sampler: str = Options.sampler,
        draws: int | None = None,
        tol: float = Options.tol,
        chains: int = Options.chains,
        random_state: Any = None,
        n_jobs: int | None = None,
        preset: str = Options.preset,
        weight_type: str | None = None,
    ) -> None:
        for name, value in dict(locals()).items():
            if name != "self":
                setattr(self, name, value)

    def _fit(self, X: Any, y: np.ndarray, weights: Any, family: str) -> None:
        results = fit_arrays(
            X,
            y,
            names=getattr(self, "feature_names_in_", None),
            intercept=self.fit_intercept,
            weights=weights,
            family=family,
            **self._options(),
        )
        names, params = pd.Index(record_of(results).problem.design.columns), results.params
        self.results_, self.delta_ = results, results.delta
        self.coef_ = params.reindex(names, fill_value=0.0).to_numpy(copy=True)
        self.intercept_ = float(params["Intercept"]) if self.fit_intercept else 0.0
        self.support_ = names.isin(params.index)
        # A feature that was no candidate is either always in, or was left out as constant.
        inclusion = results[results.delta].inclusion.reindex(names)
        self.inclusion_ = np.where(inclusion.isna(), self.support_, inclusion)

    def _options(self) -> dict[str, Any]:
        """Return the parameters under the names that `dsss.fit` has for them."""
        given = self.get_params()
        options = {name: value for name, value in given.items() if name in DECLARED}
        defaults = {"deltas": Options.deltas, "candidates": 1, "keep": None, "prior": None}
        for name, default in defaults.items():
            if type(options[name]) is type(default) and options[name] == default:
                del options[name]
        return options | {"seed": given["random_state"], "missing": "raise", "progress": False}

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csr", reset=False)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class DSSSRegressor(RegressorMixin, _Selector):
    """Linear regression on the features whose effects are big enough to matter.

    `predict` uses the selected model. `get_support` and `transform` keep its features, so the
    estimator can also be a selection step in a pipeline.

    Parameters
    ----------
    deltas, max_mse_increase, candidates, keep, scale, thresholds, sampler, draws, tol, chains
        As in `dsss.fit`.
    prior : Prior, optional
        By default ``dsss.Prior()``.
    always : sequence of str, optional
        The features that are in every model. Those of an array are named x0, x1, ….
    fit_intercept : bool
        Whether the model has an intercept.
    random_state : int, RandomState or Generator, optional
        The `seed` of `dsss.fit`.
    n_jobs : int, optional
        The number of threads. None means one, and -1 all cores.
    preset : {"paper", "adaptive", "auto"}
        As in `dsss.fit`. It replaces `deltas`, `candidates`, `keep` and `prior` while they have
        their default values.
    weight_type : {"sampling", "frequency"}, optional
        What the weights given to `fit` are, as in `dsss.fit`.

    Attributes
    ----------
    coef_ : ndarray
        Each feature's posterior mean in the selected model; 0 for those left out.
    intercept_ : float
        The intercept's posterior mean; 0 without one.
    support_ : ndarray of bool
        Marks the features of the selected model, those of `always` included.
    inclusion_ : ndarray
        Each feature's probability of being relevant at `delta_`.
    delta_ : float
        The selected δ.
    results_ : Results
        The whole fit, with its summary, plots and intervals.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> crime = dsss.datasets.load("crime")
    >>> model = dsss.sklearn.DSSSRegressor(random_state=1)
    >>> model.fit(crime.drop(columns="y"), crime["y"]).coef_.shape
    (15,)
    """

    def fit(self, X: Any, y: Any, weights: Any = None) -> "DSSSRegressor":
        """Select features and estimate their coefficients.

        Parameters
        ----------
        X : array_like or sparse matrix
            Samples × features, with no missing value.
        y : array_like
            The response.
        weights : array_like, optional
            Precision weights. They are not scikit-learn's `sample_weight`, under which a weight
            of 2 counts as two samples.

        Returns
        -------
        DSSSRegressor
            This estimator.
        """
        fewest = 3 if self.fit_intercept else 2
        X, y = validate_data(
            self, X, y, accept_sparse="csr", y_numeric=True, ensure_min_samples=fewest
        )
        self._fit(X, y, weights, DEFAULT.name)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the selected model's posterior mean for each sample of `X`."""
        return self._new_rows(X) @ self.coef_ + self.intercept_


class DSSSClassifier(ClassifierMixin, _Selector):
    """Logistic regression on the features whose odds ratios are big enough to matter.

    It takes two classes, and has the parameters and attributes of `DSSSRegressor`, with `coef_` and
    `intercept_` in log odds of the second class.

    Attributes
    ----------
    classes_ : ndarray
        The two labels, sorted.

    Examples
    --------
    >>> pima = dsss.datasets.load("pima")
    >>> model = dsss.sklearn.DSSSClassifier(deltas=0.5, random_state=1)
    >>> model.fit(pima.drop(columns="y"), pima["y"]).classes_.tolist()
    ['No', 'Yes']
    """

    def fit(
        self, X: Any, y: Any, weights: Any = None, sample_weight: Any = None
    ) -> "DSSSClassifier":
        """Select features and estimate their coefficients.

        Parameters
        ----------
        X : array_like or sparse matrix
            Samples × features, with no missing value.
        y : array_like
            Each sample's label.
        weights, sample_weight : array_like, optional
            How many samples each counts as, under either name. Their scale matters: weights that
            sum to 1 are one sample's evidence.

        Returns
        -------
        DSSSClassifier
            This estimator.
        """
        if sample_weight is not None:
            if weights is not None:
                raise DSSSError("weights and sample_weight mean the same. Pass only one.")
            weights = np.asarray(sample_weight)  # by position, whatever its index
            if not weights.any():
                raise DSSSError("Every sample_weight is zero, so there is nothing to fit.")
        X, y = validate_data(self, X, y, accept_sparse="csr", ensure_min_samples=2)
        check_classification_targets(y)
        classes, events = np.unique(y, return_inverse=True)
        if len(classes) == 1:
            raise DSSSError(f"y has only one class, {str(classes[0])!r}; two are needed.")
        if len(classes) > 2:
            raise DSSSError(
                f"Only binary classification is supported. y has {len(classes)} classes: merge "
                "them into two, or wrap this estimator in OneVsRestClassifier."
            )
        self._fit(X, events, weights, family_for({0, 1}, 1).name)
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return samples × 2 posterior mean probabilities, under the selected model."""
        rows = self._new_rows(X)
        event = self.results_.predict(rows).to_numpy()
        return np.column_stack([1 - event, event])

    def predict(self, X: Any) -> np.ndarray:
        """Return the more probable class of each sample of `X`."""
        places = self.predict_proba(X).argmax(axis=1)
        return self.classes_[places]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
