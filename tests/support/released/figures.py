"""The figures in what dsss returns, each with its Monte Carlo error, and how two sets compare.

Figures are ``{table: {label: (value, se)}}``. A value that is no number must be met exactly. An
`se` of None means that the object states none, so that only repeated runs can give one.
"""

import math

import numpy as np
import pandas as pd

import dsss

# Thousands of figures are compared at once, and their errors are themselves estimates.
SIGMAS = 6
# A refit states no effective sample size. It keeps a few thousand nearly independent draws.
REFIT_ESS = 1000
# The error of a normal sample's 2.5% quantile, over that of its mean.
QUANTILE = 2.7
# A chain that never left a state reports an error of 0.
RARE = 0.0005
# Runs of an example that prints two decimals may all agree. Another may be one unit away.
ROUNDED = 0.01 / SIGMAS


def cells(values, errors=None):
    """Pair each cell of a Series or DataFrame with its error: a number, or a like table."""
    if isinstance(values, pd.Series):
        labels = [str(row) for row in values.index]
    else:
        labels = [f"{row} | {column}" for row in values.index for column in values.columns]
        errors = errors.to_numpy()[:, None] if isinstance(errors, pd.Series) else errors
    errors = np.broadcast_to(errors, values.shape).ravel().tolist()
    pairs = zip(values.to_numpy().ravel().tolist(), errors, strict=True)
    return dict(zip(labels, pairs, strict=True))


def mean_of(posterior, name):
    """Return a parameter's mean. `dispersion` was the mean of its draws, and is now the median."""
    value = getattr(posterior, name, None)
    return posterior.draws[name].mean() if name == "dispersion" and value is not None else value


def of_results(results):
    """Return the figures of a fit."""
    errors, terms = results.inclusion_se.clip(lower=RARE), results.term_inclusion
    wide_terms = terms.drop(index=errors.index, errors="ignore")
    refit = results.bse / math.sqrt(REFIT_ESS)
    ess = results.diagnostics["ess"]
    average = results[0].params
    spreads = {delta: results[delta].draws.std() / math.sqrt(ess[delta]) for delta in results}
    scalars = {
        name: cells(
            pd.Series({delta: mean_of(results[delta], name) for delta in results}),
            [spread[name] for spread in spreads.values()],
        )
        for name in ("sigma2", "dispersion")
        if name in spreads[0]
    }
    return {
        "facts": {
            name: (repr(getattr(results, name)), None)
            for name in ("response", "nobs", "dropped", "selected")
        },
        "inclusion": cells(results.inclusion, errors),
        "term_inclusion": cells(wide_terms, errors.max().to_numpy()),
        **scalars,
        "average": cells(average, spreads[0][average.index]),
        "params": cells(results.params, refit),
        "bse": cells(results.bse, refit),
        "conf_int": cells(results.conf_int(), QUANTILE * refit),
        "mse_increase": {"": (results.mse_increase, results.path["mse_increase_se"].max())},
    }


def of_value(value):
    """Return the figures of anything that an example computes."""
    if isinstance(value, dsss.Results):
        return of_results(value)
    if hasattr(value, "se"):
        return {"value": {"": (value.value, value.se)}}
    if isinstance(value, list):
        return {"value": {"": (repr(value), None)}}
    if isinstance(value, np.ndarray):
        value = pd.Series(value)
    if isinstance(value, pd.DataFrame):
        if "model" in value:  # models that are nearly tied come in any order
            value = value["probability"].sort_values(ascending=False, ignore_index=True)
        else:
            value = value.drop(columns=["seconds", "details", "inclusion"], errors="ignore")
    if isinstance(value, pd.DataFrame | pd.Series):
        return {"value": cells(value.head().map(_plain))}
    return {}


def _plain(cell):
    return cell if isinstance(cell, float) and math.isfinite(cell) else str(cell)


def pool(runs):
    """Merge runs at different seeds, leaving out what only some of them give."""
    pooled = {}
    for table, first in runs[0].items():
        for label in first:
            if not all(label in run[table] for run in runs):
                continue
            values, errors = zip(*(run[table][label] for run in runs), strict=True)
            if isinstance(values[0], str):
                if len(set(values)) == 1:
                    pooled.setdefault(table, {})[label] = (values[0], None)
                continue
            spread = np.std(values, ddof=1)
            # The spread of a few runs can be far too small, if it is all there is to go by.
            se = 2 * spread if errors[0] is None else max(spread, np.mean(errors))
            mean = float(f"{np.mean(values):.10g}")
            pooled.setdefault(table, {})[label] = (mean, float(f"{se:.2g}"))
    return pooled


def differences(recorded, found):
    """Return a line for each recorded figure that is gone, or off by more than chance allows."""
    lines = []
    for table, figures in recorded.items():
        for label, (expected, se) in figures.items():
            value, own_se = found.get(table, {}).get(label, ("gone", None))
            if isinstance(expected, str) or isinstance(value, str):
                allowed, agrees = 0, value == expected
            else:
                if se and 0.99 < expected <= 1:  # a probability, moved by rare excursions
                    se = max(se, RARE)
                elif not se and 0 < expected < 1 and expected == round(expected, 2):
                    se = ROUNDED
                # A run may be less precise than the release's, but cannot excuse just anything.
                allowed = SIGMAS * min(max(se, own_se or 0), 2 * se) + 1e-8 * abs(expected)
                agrees = abs(value - expected) <= allowed + 1e-12
            if not agrees:
                lines.append(f"{table}[{label}]: was {expected} ± {allowed:.2g}, is {value}")
    return lines
