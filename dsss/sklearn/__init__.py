"""scikit-learn estimators that also select features. This needs the "sklearn" extra."""

from dsss.sklearn.estimators import DSSSClassifier, DSSSRegressor

__all__ = ["DSSSClassifier", "DSSSRegressor"]
