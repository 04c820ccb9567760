"""The installed dsss's interface as a flat table of facts, so that an addition changes none."""

import argparse
import csv
import inspect
import io
import json
import sys
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from importlib import metadata
from itertools import groupby
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dsss

# What introspection cannot list. Add to these before recording a release.
CHOICES = {
    "scale": ("standard", "response", "none"),
    "missing": ("drop", "raise"),
    "sampler": ("compensated", "gibbs"),
    "progress": ("auto", True, False),
    "by": ("column", "term"),
    "candidates": ("search",),
    "preset": ("paper", "adaptive"),
}
# Each with a response that suits it.
FAMILIES = {
    "gaussian": "y",
    "binomial": "event",
    "poisson": "count",
    "negative_binomial": "count",
    "student": "y",
}
# "auto" may change between releases, so its values are never recorded.
FIXED_PRESETS = ("paper", "adaptive")
SUPPORTS = ("disjunct", "full")
INTERVALS = (None, "mean", "prediction")
PLOTS = ("inclusion", "path", "models", "coefficients", "trace", "prior", "credible_sets")
DESIGNS = ("low", "high")
METHODS = (
    *("dsss", "full_support", "mom", "horseshoe", "robust", "g_prior"),
    *("emvs", "sslasso", "aic", "bic", "ebic", "stability"),
)
# These lack an underscore only because other modules call them. The manual never offered them.
PLUMBING = {"Prior.densities", "Results.options.stream", "Results.options.from_keywords"}
PROTOCOLS = ("__getitem__", "__iter__", "_repr_html_")
INHERITED = ("get_support", "transform", "score", "get_params", "get_feature_names_out")
BRIEF = {"deltas": 0.5, "draws": 50, "chains": 2, "seed": 1}


def describe(reports=True):
    """Return every fact, in the types that JSON keeps. `reports` costs a fit for each family."""
    data = dsss.simulate("low", 60, seed=1).data[["y", "x1", "x2", "x3"]]
    facts = {}
    with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
        for part in (
            _names,
            _results,
            _choices,
            _estimator,
            _rivals,
            _command,
            *[_reports] * reports,
        ):
            facts.update(part(data))
    return json.loads(json.dumps(facts))


def breaks(recorded, facts):
    """Return a line for each recorded fact that has gone or changed."""
    return [
        f"{key}: was {value!r}, is {repr(facts[key]) if key in facts else 'gone'}"
        for key, value in recorded.items()
        if key not in facts or facts[key] != value
    ]


def command(words):
    """Run the command in this process, and return its exit status and what it printed."""
    (entry,) = metadata.distribution("dsss").entry_points.select(name="dsss")
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with redirect_stdout(output):
        status = entry.load()(words)
    return status, output.buffer.getvalue().decode()


def _shown(value):
    if isinstance(value, dsss.Prior) and value == dsss.Prior():
        return "Prior()"
    if isinstance(value, np.ndarray | tuple | list):
        return repr([round(x, 12) if isinstance(x, float) else x for x in np.ravel(value).tolist()])
    return repr(value)


def _arguments(name, function, skip=0):
    required = []
    for position, each in enumerate([*inspect.signature(function).parameters.values()][skip:]):
        if each.kind is each.VAR_KEYWORD:
            if each.name != "unknown":  # which is there only to word a refusal
                yield f"{name}(**)", "other keywords"
            continue
        kind = each.kind.description
        if each.kind is not each.KEYWORD_ONLY:
            kind += f" at {position}"
        if each.default is each.empty:
            required.append(each.name)
        else:
            kind += f", default {_shown(each.default)}"
        yield f"{name}({each.name})", kind
    yield f"{name} requires", required


def _value(name, value):
    if isinstance(value, pd.DataFrame):
        yield name, "DataFrame"
        yield f"{name} axes", [*value.index.names, *value.columns.names]
        for position, column in enumerate(value):
            yield f"{name}[{column}]", f"column {position}"
    elif hasattr(value, "_fields"):  # unpacking breaks if a field is added
        yield name, list(value._fields)
    else:
        kinds = (bool, int, float, str, list, tuple, dict, pd.Series, np.ndarray)
        value = value.item() if isinstance(value, np.generic) else value
        yield name, next((kind.__name__ for kind in kinds if isinstance(value, kind)), "object")


def _members(name, thing, members=None):
    for member in members or [m for m in dir(thing) if m[0] != "_" or m in PROTOCOLS]:
        if (key := f"{name}.{member}") in PLUMBING:
            continue
        value = getattr(thing, member)
        yield from _arguments(key, value) if inspect.isroutine(value) else _value(key, value)


def _names(data):
    for module in (dsss, dsss.datasets, dsss.sklearn):
        for name in module.__all__:
            key, value = f"{module.__name__}.{name}", getattr(module, name)
            yield key, "class" if inspect.isclass(value) else "name"
            if inspect.isfunction(value) or name == "Prior" or module is dsss.sklearn:
                yield from _arguments(key, value)
            elif inspect.isclass(value):
                for base in value.__mro__:
                    if base.__module__ == "builtins" and base is not object:
                        yield f"{key} is a {base.__name__}", True
    for extra in metadata.metadata("dsss").get_all("Provides-Extra"):
        yield f"extra {extra}", True
    for name in dsss.datasets.NAMES:
        yield from _value(f"describe({name})", dsss.datasets.describe(name))
        if name != "sdm":  # which would be a download
            table = dsss.datasets.load(name)
            yield f"load({name})", [len(table), *table]
    yield from _members("Prior", dsss.Prior())
    for design in DESIGNS:
        yield from _value(f"simulate({design})", dsss.simulate(design, 5, seed=1))
    text = io.BytesIO(data.to_csv(index=False).encode())
    handle = dsss.read_table(text, chunked=True)
    members = ("name", "columns", "size", "streamable", "always_chunked", "read", "chunks")
    yield from _members("read_table(chunked)", handle, members)


def _results(data):
    results = dsss.fit("y ~ .", data, **BRIEF)
    posterior = results[0.5]
    yield "classes", [isinstance(results, dsss.Results), isinstance(posterior, dsss.Posterior)]
    yield from _members("Results.options", results.options)
    yield from _members("Summary", results.summary())
    for name, view in (("Results", results), ("Posterior", posterior)):
        yield from _members(name, view)
        yield from _value(f"{name}.conf_int()", view.conf_int())
        for interval in INTERVALS:
            yield from _value(f"{name}.predict({interval!r})", view.predict(data[:2], interval))
        yield from _value(f"{name}.predict(type='link')", view.predict(data[:2], type="link"))
    yield from _value("Results.residuals()", results.residuals(data))
    yield from _value("Posterior.credible_sets()", posterior.credible_sets())
    yield from _value("Posterior.models()", posterior.models())
    yield from _value("Posterior.log_bayes_factor()", posterior.log_bayes_factor(["x1"], []))
    tree = posterior.to_arviz()
    for group in ("posterior", "sample_stats"):
        for name, variable in tree[group].data_vars.items():
            # ArviZ 1 has taken the name "column", and cannot plot a tree that has it.
            renamed = {"coefficient": "column"} if type(tree).__name__ == "DataTree" else {}
            yield f"to_arviz() {group}.{name}", tuple(renamed.get(d, d) for d in variable.dims)
    for kind in PLOTS:
        yield f"plot({kind!r})", isinstance(results.plot(kind), plt.Axes)
        plt.close()
    yield "plot('residuals')", isinstance(results.plot("residuals", data=data), plt.Axes)
    plt.close()


def _choices(data):
    for option, choices in CHOICES.items():
        for choice in choices:
            options = dsss.fit("y ~ x1", data, **BRIEF, **{option: choice}).options
            yield f"fit({option}={choice!r})", getattr(options, option)
    for support in SUPPORTS:
        yield f"Prior(support={support!r})", dsss.Prior(support=support).support
    yield "Prior(spike_variance='learn')", dsss.Prior(spike_variance="learn").spike_variance
    # These two take the options of `fit` by keyword, where no signature need show them.
    given = {
        "deltas": (0.4, 0.0), "max_mse_increase": 0.1, "candidates": 2, "scale": "response",
        "always": ["x2"], "heredity": True, "missing": "raise", "sampler": "gibbs", "draws": 40,
        "tol": 0.05, "chains": 3, "seed": 7, "n_jobs": 1, "progress": False,
        "preset": "adaptive", "by": "term", "thresholds": {"x1": 0.3}, "family": "gaussian",
    }  # fmt: skip
    shared = {"prior": dsss.Prior(slab_df=2), **given}
    X = data.drop(columns="y")
    for name, results in {
        "fit_arrays": dsss.fit_arrays(X, data.y, weights=np.ones(len(X)), **shared),
        "fit_moments": dsss.fit_moments(data.cov(), data.mean(), len(X), response="y", **shared),
    }.items():
        yield f"{name} passes on prior", results.options.prior.slab_df
        for option in given:
            yield f"{name} passes on {option}", _shown(getattr(results.options, option))


def _estimator(data):
    for kind, y, methods in (
        ("DSSSRegressor", data.y, []),
        ("DSSSClassifier", data.y > data.y.median(), ["predict_proba"]),
    ):
        model = getattr(dsss.sklearn, kind)(deltas=0.5, draws=50, random_state=1)
        model.fit(data.drop(columns="y"), y)
        own = [name for name in vars(model) if name[0] != "_"]
        yield from _members(kind, model, [*own, "fit", "predict", *methods])
        for name in INHERITED:  # whose arguments are scikit-learn's to change
            yield f"{kind}.{name}", hasattr(model, name)


def _rivals(data):
    methods = [(name, {"draws": 100} if name == "horseshoe" else {}) for name in METHODS]
    table = dsss.compare("y ~ .", data, methods, **BRIEF)
    for label, row in table.iterrows():
        yield from _value(f"compare {label} inclusion", row["inclusion"])
        for key, value in row["details"].items():
            yield from _value(f"compare {label} details[{key}]", value)
    yield from _value("compare(cv)", dsss.compare("y ~ .", data, "bic", cv=2, seed=1))
    # The manual sends readers to a method's module for its settings, wherever that module lies.
    for path, module in sorted(sys.modules.items()):
        name = path.rpartition(".")[2]
        if path.startswith("dsss.") and name in METHODS and hasattr(module, "select"):
            yield from _arguments(f"compare {name}", module.select, skip=1)


def _command(data):
    original = argparse.ArgumentParser.parse_args
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=original
    ) as spy:
        command(["datasets"])
    yield from _flags("dsss", spy.call_args.args[0])
    yield "status for bad data", command(["fit", "ozone", "y ~ absent"])[0]
    yield "status for bad usage", command(["fit"])[0]
    report = json.loads(command(["fit", "ozone", "y ~ x7", "--format", "json"])[1])
    yield from _keys("json", report)
    # A flag that is left out takes the library's default, which only a run shows.
    options = {**report["options"].pop("prior"), **report["options"]}
    for option in sorted(options.keys() - {"seed"}):
        yield f"dsss fit runs with {option}", options[option]


def _reports(data):
    """Yield the keys of the JSON and the CSV, for each family and preset, but none of the prose."""
    counts = np.random.default_rng(1).poisson(np.exp(1 + data.x1 / 2))
    table = data.assign(event=(data.y > data.y.median()).astype(int), count=counts)
    with tempfile.TemporaryDirectory() as folder:
        rows, fit = str(Path(folder, "rows.csv")), str(Path(folder, "fit.dsss"))
        table.to_csv(rows, index=False)
        for family, response in FAMILIES.items():
            for preset in FIXED_PRESETS:
                name = f"{family} {preset}"
                flags = f"--family {family} --preset {preset} --draws 50 --chains 2 --seed 1"
                words = ["fit", rows, f"{response} ~ x1 + x2", *flags.split(), "--save", fit]
                report = json.loads(command([*words, "--format", "json"])[1])
                yield from _keys(f"{name} json", report)
                yield from _csv_keys(f"{name} csv", command(["summary", fit, "--format", "csv"])[1])
                yield f"{name} predict", command(["predict", fit, rows])[1].splitlines()[0]
                options = {**report["options"].pop("prior"), **report["options"]}
                for option, value in options.items():
                    yield f"{name} runs with {option}", value


def _csv_keys(name, text):
    parts = groupby(csv.reader(io.StringIO(text)), bool)
    facts, *tables = (list(rows) for is_filled, rows in parts if is_filled)
    for label, *_ in facts[1:]:
        yield f"{name} {label}", "a fact"
    for (title, *columns), *_ in tables:
        for position, column in enumerate(columns, 1):
            yield f"{name} {title}[{column}]", f"column {position}"


def _flags(name, parser):
    actions = parser._actions
    yield f"{name} requires", [action.dest for action in actions if action.required]
    for position, action in enumerate(a for a in actions if not a.option_strings):
        if isinstance(action, argparse._SubParsersAction):
            for word, below in action.choices.items():
                yield from _flags(f"{name} {word}", below)
        else:
            yield f"{name} word {position}", action.metavar
    for action in actions:
        for flag in action.option_strings:
            kind = "a switch" if action.nargs == 0 else "takes a value"
            repeats = isinstance(action, argparse._AppendAction)
            yield f"{name} {flag}", kind + ", adds up" * repeats
            if action.default is not argparse.SUPPRESS:
                yield f"{name} {flag} default", _shown(action.default)
            for choice in action.choices or ():
                yield f"{name} {flag} {choice}", "a choice"


def _keys(name, value):
    if isinstance(value, list) and value:
        yield from _keys(f"{name}[]", value[0])
    elif isinstance(value, dict):
        for key, below in value.items():
            yield f"{name}.{key}", "a key"
            yield from _keys(f"{name}.{key}", below)
