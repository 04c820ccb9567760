"""Small fits of every kind that a release can save, and the figures that their files must give."""

import math

import numpy as np
import pandas as pd

import dsss
from support.released.figures import QUANTILE, cells, mean_of

BRIEF = {"deltas": 0.5, "draws": 100, "chains": 2, "seed": 1}


def fits():
    """Yield each kind's name, its fit, and rows to predict."""
    generator = np.random.default_rng(1)
    data = pd.DataFrame(generator.normal(2, 1, (80, 4)), columns=list("abcd"))
    data["y"] = 3 * data.a + 2 * data.b + data.a * data.b + generator.normal(0, 2, 80)
    rich = data.assign(g=np.resize(["north", "south", "west"], 80), w=generator.uniform(1, 4, 80))
    rich["y"] += 4 * (rich.g == "west")
    rich.loc[10, "a"] = np.nan
    wide = pd.DataFrame(generator.normal(size=(20, 40))).add_prefix("x")
    wide["y"] = 4 * wide.x0 - 3 * wide.x1 + generator.normal(size=20)
    X, prior = data.drop(columns="y"), dsss.Prior(inclusion={"c": 0.9}, slab_scale=50)

    yield "wide", dsss.fit("y ~ .", wide, **BRIEF), wide
    yield "always", dsss.fit("y ~ a + c + d", rich, always="b + g", prior=prior, **BRIEF), rich
    yield "weights", dsss.fit("y ~ a + b + c + g", rich, weights="w", **BRIEF), rich
    yield "heredity", dsss.fit("y ~ a*b + I(a^2) + c*g", rich, heredity=True, **BRIEF), rich
    formula = "y ~ scale(a) + cr(b, df=3) + C(g, Sum) - 1"
    yield "splines", dsss.fit(formula, rich, candidates=3, scale="response", **BRIEF), rich
    yield "arrays", dsss.fit_arrays(X.to_numpy(), data.y.to_numpy(), **BRIEF), X.to_numpy()
    yield "moments", dsss.fit_moments(data.cov(), data.mean(), 80, response="y", **BRIEF), X


def fits_of_version_2():
    """Yield the same for what version 1 cannot hold."""
    generator = np.random.default_rng(2)
    data = pd.DataFrame(generator.normal(2, 1, (90, 3)), columns=list("abc"))
    data["g"] = np.resize(["north", "south", "west"], 90)
    data["y"] = 2 * data.a + 3 * (data.g == "west") + generator.normal(0, 2, 90)
    data["event"] = np.where(data.y > 5, "yes", "no")
    data["count"] = generator.negative_binomial(4, 4 / (4 + np.exp(data.a)))
    own = {"preset": "adaptive", "thresholds": {"a": 0.5}, "heredity": True}

    yield "adaptive", dsss.fit("y ~ a*g + ns(b, 2)", data, **own, **BRIEF), data
    yield "binomial", dsss.fit("event ~ a + g", data, family="binomial", by="term", **BRIEF), data
    for family in ("poisson", "negative_binomial"):
        yield family, dsss.fit("count ~ a + b + offset(c / 9)", data, family=family, **BRIEF), data
    own = {"family": "student", "always": "c", "prior": dsss.Prior(student_df=3)}
    yield "student", dsss.fit("y ~ a + b", data, **own, **BRIEF), data
    yield "terms", dsss.fit("y ~ a + g + poly(b, 2)", data, by="term", **BRIEF), data
    prior = dsss.Prior(spike_variance="learn")
    yield "learned_spike", dsss.fit("y ~ a + b + g", data, prior=prior, **BRIEF), data
    data["won"] = generator.binomial(12, 1 / (1 + np.exp(2 - data.a)))
    data["lost"] = 12 - data.won
    own = {"family": "binomial", "preset": "adaptive"}
    yield "grouped", dsss.fit("cbind(won, lost) ~ a + b + g", data, **own, **BRIEF), data
    data["k"] = np.resize([1, 1, 2, 2, 2], 90)
    formula = "y ~ a + I(g == 'west') + factor(k, labels=['one', 'two']) + b.cummax()"
    yield "expressions", dsss.fit(formula, data, **BRIEF), data


def fits_of_version_3():
    """Yield the same for what version 2 cannot hold."""
    generator = np.random.default_rng(3)
    data = pd.DataFrame(generator.normal(2, 1, (200, 3)), columns=list("abc"))
    data["y"] = 2 * data.a + 0.4 * data.b + generator.normal(0, 2, 200)
    data["event"] = np.where(data.y > 5, "yes", "no")

    yield "keep", dsss.fit("y ~ a + b + c", data, keep=0.1, **BRIEF), data
    yield "auto", dsss.fit("event ~ a + b + c", data, preset="auto", **BRIEF), data
    survey = {"family": "binomial", "weights": 500.0 + np.arange(200), "weight_type": "sampling"}
    yield "survey", dsss.fit("event ~ a + b + c", data, **survey, **BRIEF), data
    graded = data.assign(grade=pd.cut(data.y, [-99, 3, 5, 7, 99], labels=[*"DCBA"]))
    yield "ordinal", dsss.fit("grade ~ a + b + c", graded, preset="auto", **BRIEF), graded
    holed = data.assign(a=data.a.mask(data.index % 7 == 6), event=data.event.mask(data.c > 3.5))
    yield "imputed", dsss.fit("y ~ a + b + event", holed, missing="impute", **BRIEF), holed
    data["site"], data["ward"] = np.resize([*"pqr"], 200), np.resize([1, 2], 200)
    data["y"] += generator.normal(0, 2, 6)[np.arange(200) % 6]
    formula = "y ~ a + b + c + (a | site) + (1 | site:ward)"
    yield "random_terms", dsss.fit(formula, data, **BRIEF), data
    timed = data.assign(days=np.ceil(generator.exponential(20 / np.exp(data.a))), died=data.c > 1)
    yield "cox", dsss.fit("Surv(days, died) ~ a + b + strata(ward)", timed, **BRIEF), timed
    own = np.random.default_rng(4)
    pairs = pd.DataFrame(own.normal(size=(4004, 2)), columns=[*"ab"]).assign(g=np.r_[:4004] // 2)
    pairs["y"] = 2 * pairs.a + own.normal(size=4004) + own.normal(size=2002)[pairs.g]
    yield "many_groups", dsss.fit("y ~ a + b + (1 | g)", pairs, **BRIEF), pairs


def measure(results, rows):
    """Return the figures of a fit. What the file holds is exact; what is drawn anew is not."""
    rows = pd.DataFrame(rows) if isinstance(rows, dict) else np.array(rows)
    facts = ("response", "nobs", "dropped", "selected", "delta", "converged", "family")
    options = ("deltas", "candidates", "scale", "always", "heredity", "draws", "chains", "seed")
    options += ("preset", "by", "thresholds", *["keep"] * hasattr(results.options, "keep"))
    found = {
        "facts": {name: (repr(getattr(results, name)), None) for name in facts},
        "options": {name: (repr(getattr(results.options, name)), None) for name in options},
        "prior": {
            name: (repr(getattr(results.options.prior, name)), None)
            for name in ("inclusion", "slab_scale", "spike_variance", "student_df")
        },
        "candidates": cells(results.candidates["model"].map(repr)),
        "path": cells(results.path.drop(columns="model"), 0),
        "diagnostics": cells(results.diagnostics[["sweeps", "rhat", "ess", "se"]], 0),
    }
    for name in ("inclusion", "inclusion_se", "term_inclusion"):
        found[name] = cells(getattr(results, name), 0)
    for name, view in {"selected": results, "0.5": results[0.5], "0": results[0]}.items():
        found[f"{name} params"] = cells(view.params, 0)
        found[f"{name} predict"] = cells(view.predict(rows), 0)
        tables = {"conf_int": view.conf_int()}
        if results.family == "ordinal":
            found[f"{name} cutpoints"] = cells(view.cutpoints, 0)
        elif results.family == "cox":
            curves = view.predict_survival(rows, [2, 5], "mean")
            found[f"{name} survival"] = cells(curves.set_axis(map(repr, curves), axis=1), 0)
            found["concordance"] = {"": (results.concordance, 0)}
        else:
            tables["interval"] = view.predict(rows, "prediction")[["lower", "upper"]]
        for what, table in tables.items():
            deviation = (table["upper"] - table["lower"]) / 4
            se = QUANTILE * deviation / math.sqrt(BRIEF["draws"] * BRIEF["chains"])
            # The draws of candidates are in the file. Those of fixed columns are made on demand.
            found[f"{name} {what}"] = cells(
                table, se.mask(se.index.isin(results.inclusion.index), 0)
            )
    is_mixed = len(getattr(results, "variance_components", ())) > 0
    for name in ("variance_components", "random_effects") if is_mixed else ():
        table = getattr(results, name)
        table = (table[["mean"]] if len(table) > 2000 else table).head(12)  # bounds are drawn anew
        found[name] = cells(table.set_axis(list(map(repr, table.index))), 0)
    first, second = results.inclusion.index[:2]
    for delta in results:
        posterior = results[delta]
        family = results.family
        # Other families need their rows for this, and a learned spike takes seconds.
        is_quick = family == "gaussian" and not is_mixed and results.options.missing != "impute"
        if is_quick and getattr(posterior, "spike_factor", None) is None:
            value, se = posterior.log_bayes_factor([first, second], [first])
            found[f"{delta} log_bayes_factor"] = {"": (value, math.sqrt(2) * max(se, 0.001))}
        for name in (
            "sigma2" if family in ("gaussian", "student") else "dispersion",
            "spike_factor",
        ):
            if (value := mean_of(posterior, name)) is not None:
                found[f"{delta} {name}"] = {"": (value, 0)}
        models = posterior.models(3)
        found[f"{delta} models"] = cells(models.set_index(models["model"].map(repr)).probability, 0)
    return found
