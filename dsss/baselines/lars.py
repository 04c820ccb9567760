"""The lasso path by least angle regression (Efron et al., 2004), and the best model along it.

The model at each knot is scored by its least-squares refit: n·log(RSS/n) plus a size penalty.
When the columns could fit the response exactly, that score falls without bound as the model fills
up, whatever the penalty. The search then ends at m/log(m) columns, for m degrees of freedom: the
screening size of Fan and Lv (2008). The setting `max_size` moves that limit.
"""

import math
import warnings

import numpy as np

from dsss._util.checks import is_whole
from dsss._util.errors import DSSSError, warn
from dsss._util.extras import require
from dsss.baselines.task import Selection, Task
from dsss.model.collinear import duplicate_groups

_lars_path = require("sklearn.linear_model", "sklearn").lars_path
_ConvergenceWarning = require("sklearn.exceptions", "sklearn").ConvergenceWarning

ZERO = 1e-10  # what rounding leaves of a standardized coefficient that has left the path
_PERFECT = 1e-12  # below this share of y'y, a residual sum of squares is rounding


def distinct_columns(task: Task) -> np.ndarray:
    """Return the columns that are no multiple of an earlier one. LARS cannot hold both."""
    repeats = [j for group in duplicate_groups(task.problem.likelihood) for j in group[1:]]
    return np.delete(np.arange(task.X.shape[1]), repeats)


def lasso_path(X: np.ndarray, y: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the penalty at each knot, and columns × knots of coefficients.

    X and y must have mean squares of 1: scikit-learn's tolerances are absolute.
    """
    count, width = X.shape
    gram = X.T @ X if width <= min(count, 10 * steps) else None
    with warnings.catch_warnings():
        # On collinear columns it passes one over or ends early, and the path so far stands.
        warnings.simplefilter("ignore", _ConvergenceWarning)
        penalties, _, knots = _lars_path(X, y, Gram=gram, max_iter=steps, method="lasso")
    return penalties, knots


def least_squares(task: Task, model: np.ndarray) -> np.ndarray:
    """Return every column's coefficient in the least-squares fit of `model`."""
    coefficients = np.zeros(task.X.shape[1])
    if len(model):
        norms = np.sqrt(task.problem.likelihood.squares[model])
        coefficients[model] = np.linalg.lstsq(task.X[:, model] / norms, task.y, rcond=None)[0]
        coefficients[model] /= norms
    return coefficients


def best_on_path(task: Task, penalty: float, max_size: int | None) -> Selection:
    """Select the model on the path with the least n·log(RSS/n) + `penalty` × size."""
    count, width = task.X.shape
    likelihood = task.problem.likelihood
    limit = _size_limit(width, int(likelihood.df), max_size)
    columns = distinct_columns(task)
    X = task.X[:, columns] / np.sqrt(likelihood.squares[columns] / count)
    y = task.y / math.sqrt(likelihood.total / count)
    members, refits = _refits(*lasso_path(X, y, 8 * limit if limit == width else 3 * limit))
    sizes = members.sum(axis=0)
    within = np.maximum.accumulate(sizes) <= limit
    sizes = sizes[within]
    unexplained = np.array([np.mean((y - X @ refit) ** 2) for refit in refits.T[within]])
    scores = count * np.log(np.maximum(unexplained, _PERFECT)) + penalty * sizes
    best = scores.argmin()
    model = columns[members[:, best]]
    if max_size is None and len(model) == limit < width:
        warn(
            f"The criterion is least at {limit:,} columns, the most that are tried with "
            f"{count:,} rows. With so many candidates it overfits: prefer 'ebic' with gamma=1."
        )
    details = {"criterion": float(scores[best] - scores[0]), "max_size": limit}
    return Selection(tuple(model.tolist()), least_squares(task, model), None, details)


def _size_limit(width: int, df: int, max_size: int | None) -> int:
    if max_size is None:
        return width if width < df else min(int(df / math.log(df)), df - 1)
    if not is_whole(max_size) or max_size < 1:
        raise DSSSError(f"max_size must be a whole number of 1 or more; got {max_size!r}.")
    return min(max_size, width, df - 1)


def _refits(penalties: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the members and least-squares coefficients of each knot's model, empty first.

    Between two knots the path is a line, which meets its model's least-squares fit at penalty 0.
    """
    moving = np.flatnonzero(np.diff(penalties) < 0)
    start, end = knots[:, moving], knots[:, moving + 1]
    stretch = penalties[moving] / (penalties[moving] - penalties[moving + 1])
    refits = start + (end - start) * stretch
    members = (abs(start + end) > ZERO) & (abs(refits) > ZERO)
    at_start, at_end = ((members == (abs(knot) > ZERO)).all(axis=0) for knot in (start, end))
    kept, first = at_start | at_end, ((0, 0), (1, 0))
    return np.pad(members[:, kept], first), np.pad((refits * members)[:, kept], first)
