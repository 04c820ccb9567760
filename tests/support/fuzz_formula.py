"""Fuzz the formulas: any text must give a sound design or a short `DSSSError`, and quickly.

    cd tests && python -m support.fuzz_formula [processor seconds] [first seed]

test_formula_properties.py runs a few hundred of the same cases.
"""

import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from dsss import DSSSError
from dsss.data.build import build_design
from dsss.data.streaming.passes import stream_design
from dsss.formula.functions import ALIASES, FUNCTIONS
from dsss.formula.naming import resolve_names
from dsss.formula.parents import find_parents
from dsss.formula.plan import make_plan
from dsss.formula.portable import NotPortableError, require_portable
from dsss.formula.transforms import TRANSFORMS
from dsss.storage.codecs import TREE, Arrays
from dsss.tables.table import Table


def _table(rows=24):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(1, 9, (rows, 4)), columns=["y", "x", "z", "a b"])
    table["k"] = rng.integers(0, 3, rows)
    table["m"] = table.z.mask(table.index % 7 == 3)
    table["g"] = rng.choice(["u", "v", "2"], rows)
    table["b"] = rng.random(rows) < 0.5
    table["o"] = pd.Categorical(rng.choice(["lo", "hi"], rows), ["lo", "hi"], ordered=True)
    table["d"] = pd.date_range("2020", periods=rows, freq="37D")
    return table


TABLE = _table()
OWN = {"lag": lambda x: x.shift(1), "half": lambda x: x / 2, "knots": [3, 5]}

COLUMNS = [*"xxxzzkkmgbod", "`a b`", "d.dt.year"]
VALUES = ["0", "1", "2", "2", "3", "0.5", "-1", "1e308", "1e9", "2L", "Inf", "TRUE", "F", "NULL"]
VALUES += ["'u'", "'2'", "'lo'", "''", "'2021-01-01'", "'%Y'", "knots", "int", "str", "Sum"]
VALUES += ["c(2, 5)", "c(-Inf, 4, Inf)", "1:3", "c('u', 'v', '2')", "c()", "[1, 2]", "np.nan"]
CALLS = [*FUNCTIONS, *ALIASES, *OWN, *[*TRANSFORMS, "C", "relevel", "offset", "I"] * 3]
CALLS += ["splines::ns", "Q", "Treatment", "np.where", "np.cumsum", "np.maximum", "np.isnan"]
METHODS = ["shift", "diff", "cumsum", "fillna", "astype", "isin", "clip", "rank", "mean", "min"]
METHODS += ["rolling(3).mean", "rolling(2).sum", "groupby(g).shift", "str.upper", "ffill", "where"]
KEYWORDS = ["df", "degree", "knots", "raw", "ref", "levels", "labels", "right", "include.lowest"]
KEYWORDS += ["Boundary.knots", "intercept", "fill_value", "units", "by", "length.out", "sep", "x"]
OPERATORS = ["+", "-", "*", "/", "^", "%%", "%/%", "%in%", ":", "==", "!=", "<", ">=", "&", "|"]
SOUND = ["(@ + @)", "(@ * @)", "(@ %% 3)", "(@ > @)", "(@ %in% 1:2)", "abs(@)", "half(@)", "lag(@)"]
SOUND += ["(@).shift(1)", "(@).rolling(2).mean()", "(@).fillna(0)", "cumsum(@)", "scale(@)"]
SOUND += ["ifelse(@, @, @)", "(@ - mean(@))", "(@).astype(int)", "(@).groupby(g).shift(1)"]
WRAPPERS = ["I(@)", "I(@)", "ns(@, 2)", "ns(@, knots=1)", "cut(@, 3)", "ordered(@)", "factor(@)"]
WRAPPERS += ["poly(@, z, degree=2)", "interaction(@, o)", "relevel(factor(@), 2)", "x + offset(@)"]
SCRAPS = [*"()[]`'\"\\~.,:=!%#$@{};_ \n\0é²٣", "::", "**", " in ", " not ", "9" * 5000, "e", "1"]


def _arguments(rng, depth):
    found = []
    for _ in range(rng.choice([0, 0, 1, 1, 1, 2, 3])):
        value = rng.choice(VALUES) if rng.random() < 0.7 else _value(rng, depth)
        found.append(f"{rng.choice(KEYWORDS)}={value}" if rng.random() < 0.25 else value)
    return found


def _call(rng, depth):
    if rng.random() < 0.3:
        arguments = ", ".join(_arguments(rng, 0)[:1])
        return f"({_value(rng, depth)}).{rng.choice(METHODS)}({arguments})"
    return f"{rng.choice(CALLS)}({', '.join([_value(rng, depth), *_arguments(rng, depth)])})"


def _value(rng, depth):
    choice = rng.random()
    if depth <= 0 or choice < 0.4:
        return rng.choice(COLUMNS if rng.random() < 0.85 else VALUES)
    if choice < 0.65:
        return f"{_value(rng, depth - 1)} {rng.choice(OPERATORS)} {_value(rng, depth - 1)}"
    if choice < 0.72:
        return f"{rng.choice(['-', '!', ''])}({_value(rng, depth - 1)})"
    return _call(rng, depth - 1)


def _terms(rng, depth):
    choice = rng.random()
    if depth <= 0 or choice < 0.55:
        simple = rng.choice([*COLUMNS, "(. - d)", "0", "1"])
        return rng.choice([simple, f"I({_value(rng, 2)})", _call(rng, 1), _call(rng, 2)])
    if choice < 0.65:
        return f"({_terms(rng, depth - 1)})^{rng.choice('0123')}"
    sign = rng.choice([" + ", " + ", " - ", "*", ":", "/", " %in% "])
    return _terms(rng, depth - 1) + sign + _terms(rng, depth - 1)


def _sound_value(rng, depth):
    """Return an expression that is likely to compute, so that the steps after parsing are met."""
    if depth <= 0:
        return rng.choice([*"xzkm", "as.numeric(d)", "(o > 'lo')", "(g == 2)", "b"])
    return re.sub("@", lambda _: _sound_value(rng, depth - rng.choice([1, 2])), rng.choice(SOUND))


def formula(seed):
    """Return a formula from the grammar, of which one in four is then damaged."""
    rng = random.Random(seed)
    text = f"{'y' if rng.random() < 0.9 else _value(rng, 2)} ~ {_terms(rng, 2)}"
    if seed % 3 == 0:
        term = rng.choice(WRAPPERS).replace("@", _sound_value(rng, rng.randint(0, 3)))
        text = f"y ~ {term}{rng.choice(['', '', '*g', ':z', ' - 1'])}"
    for _ in range(rng.choice([1, 1, 2, 5]) if rng.random() < 0.25 else 0):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 1, 1, 4])
        piece = rng.choice(["", rng.choice(SCRAPS), text[start:end] * rng.choice([2, 30, 3000])])
        text = text[:start] + piece + text[end:]
    return text


def check(text):
    """Return "design" or "refused", or raise whatever else happens."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            design, rows = build_design(text, TABLE, namespace=OWN)
        except DSSSError as error:
            assert len(str(error)) <= 1000
            return "refused"
        assert np.isfinite(rows.X).all() and np.isfinite(rows.y).all()
        assert len(rows.y) + rows.missing == len(TABLE)
        assert len(set(design.columns)) == rows.X.shape[1]
        assert resolve_names(design, [f" {name}" for name in design.terms]) == list(design.terms)
        find_parents(design, [], range(len(design.columns)))
        for factor in design.factors:
            try:
                require_portable(factor.tree)
            except NotPortableError:
                continue
            stored = TREE.write(factor.tree, "", Arrays())
            assert TREE.write(TREE.read(stored, "", None), "", Arrays()) == stored
        if not rows.missing or all(factor.rowwise for factor in design.factors):
            np.testing.assert_allclose(design.matrix(TABLE.loc[rows.labels]), rows.X, 1e-9, 1e-9)
        _check_chunks(text, design, rows)
    return "design"


class _Halves:
    def gather(self, columns, survey, merge, empty):
        return merge(survey(TABLE[columns][:12]), survey(TABLE[columns][12:]))


def _check_chunks(text, design, rows):
    """Chunks may be refused, but must not give another design."""
    try:
        streamed = stream_design(
            make_plan(text, Table(TABLE), None, None, OWN), _Halves(), None, "drop"
        )
    except DSSSError:
        return
    assert streamed.missing == rows.missing
    if "scale(" not in text and "center(" not in text and "standardize(" not in text:
        assert streamed.design.columns == design.columns
    elif streamed.design.columns != design.columns:
        return  # levels made of a mean differ in their last digits
    found = streamed.design.matrix(TABLE.loc[rows.labels])
    np.testing.assert_allclose(found, rows.X, 1e-6, 1e-6 * max(1, np.abs(rows.X).max()))


def _too_slow(*_):
    raise KeyboardInterrupt("over 5 seconds")  # an Exception would be explained as the formula's


def main(seconds=600, seed=0):
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    signal.signal(signal.SIGPROF, _too_slow)
    counts, faults, end = Counter(), Counter(), time.process_time() + seconds
    while time.process_time() < end:
        signal.setitimer(signal.ITIMER_PROF, 5)
        try:
            counts[check(formula(seed))] += 1
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                break
            place = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__} at {place.name}:{place.lineno}"
            faults[fault] += 1
            if faults[fault] <= 4:
                print(
                    f"{seed} {formula(seed)!r:.150}\n    {fault}: {str(error)!r:.200}", flush=True
                )
        seed += 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(dict(counts), dict(faults), f"{time.process_time():.0f} CPU seconds, {peak} MB")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
