"""What the analyst already knows, against enumeration of the models and plain algebra."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support.problems import problem_from_rows

import dsss
from dsss import DSSSError, DSSSWarning, Prior
from dsss.data.build import build_design
from dsss.model.terms import model_prior


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(90, 4)), columns=list("abcx"))
    table["g"], table["flag"] = rng.choice(list("uvw"), 90), rng.random(90) < 0.5
    table["w"] = rng.uniform(0.2, 3, 90)
    signal = 0.4 * table.a + 0.3 * table.a * table.b + 0.25 * table.c + 0.6 * (table.g == "v")
    return table.assign(y=3 + signal + rng.normal(size=90))


def parents_of(right, data, always=None):
    problem = problem_from_rows(*build_design(f"y ~ {right}", data, always=always), "standard")
    parents = model_prior(Prior(), problem, True).parents or ()
    names = problem.names
    return {names[j]: {names[k] for k in each} for j, each in enumerate(parents) if each}


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("a:b + b + c + a", {"a:b": {"a", "b"}}),
        (
            "a*b*c",
            {
                "a:b": {"a", "b"},
                "a:c": {"a", "c"},
                "b:c": {"b", "c"},
                "a:b:c": {"a", "b", "c", "a:b", "a:c", "b:c"},
            },
        ),
        ("a*g", {"a:g[T.v]": {"a", "g[T.v]"}, "a:g[T.w]": {"a", "g[T.w]"}}),
        ("0 + g*a", {"g[T.v]:a": {"a", "g[v]"}, "g[T.w]:a": {"a", "g[w]"}}),
        ("x + I(x^2) + I(x**3)", {"I(x ** 2)": {"x"}, "I(x ** 3)": {"x", "I(x ** 2)"}}),
        ("a + b + I(a*b)", {"I(a * b)": {"a", "b"}}),
        ("a + flag + I(a*flag)", {"I(a * flag)": {"a", "flag[T.True]"}}),
        ("x + I((x - mean(x))**2 / 10)", {"I((x - mean(x)) ** 2 / 10)": {"x"}}),
        ("scale(x) + np.square(x)", {"np.square(x)": {"scale(x)"}}),
        ("w + log(w) + I(log(w)**2)", {"I(log(w) ** 2)": {"log(w)"}}),
        (
            "poly(x, 3)",
            {
                "poly(x, 3)[1]": {"poly(x, 3)[0]"},
                "poly(x, 3)[2]": {"poly(x, 3)[0]", "poly(x, 3)[1]"},
            },
        ),
        (
            "a*(x + I(x**2))",
            {"I(x ** 2)": {"x"}, "a:x": {"a", "x"}, "a:I(x ** 2)": {"a", "x", "I(x ** 2)", "a:x"}},
        ),
        ("a*bs(x, 3)", {f"a:bs(x, 3)[{j}]": {"a", f"bs(x, 3)[{j}]"} for j in range(3)}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_parents(data, right, expected):
    assert parents_of(right, data) == expected


@pytest.mark.filterwarnings("error")
def test_a_parent_that_is_always_in_is_satisfied(data):
    assert parents_of("a*b", data, always="a") == {"a:b": {"b"}}


@pytest.mark.parametrize(
    ("right", "absent", "expected"),
    [
        ("a + a:b", "'b'", {"a:b": {"a"}}),
        ("x + I(x**3)", r"'I\(x \*\* 2\)'", {"I(x ** 3)": {"x"}}),
        ("a + I(a*log(w))", r"'log\(w\)'", {"I(a * log(w))": {"a"}}),
        ("g + a:g", "'a'", {"a:g[v]": {"g[T.v]"}, "a:g[w]": {"g[T.w]"}}),
    ],
)
def test_an_absent_parent_is_named(data, right, absent, expected):
    with pytest.warns(DSSSWarning, match=f"cannot require {absent}, which"):
        assert parents_of(right, data) == expected


def test_heredity_with_nothing_to_restrict_warns(data):
    with pytest.warns(DSSSWarning, match="heredity=True has no effect"):
        assert parents_of("a + g + bs(x, 4)", data) == {}


def test_an_always_interaction_with_free_parents_warns(data):
    with pytest.warns(DSSSWarning, match="has the parents 'a', 'b'"):
        parents_of("a*b + a*c", data, always="a:b")


def enumerate_models(X, y, log_prior, fixed=(), weights=None, spike=0.0):
    """Return every model and its probability on the standard scale, by 2-D quadrature."""
    w = np.ones(len(y)) if weights is None else np.asarray(weights / weights.mean())
    both = np.column_stack([*X, y]).astype(float)
    both /= np.sqrt(np.average((both - np.average(both, 0, w)) ** 2, 0, w))
    both[:, -1] *= np.sqrt(30)
    flat = np.column_stack([np.ones(len(y)), *fixed]) * np.sqrt(w)[:, None]
    both *= np.sqrt(w)[:, None]
    both -= flat @ np.linalg.lstsq(flat, both)[0]
    X, y, df = both[:, :-1], both[:, -1], len(y) - flat.shape[1]

    noise, slab = np.geomspace(3, 100, 120), np.geomspace(1, 1e12, 120)
    on_noise = stats.invgamma.logpdf(noise, 0.5, scale=0.5) + np.log(noise)
    on_slab = stats.invgamma.logpdf(slab, 0.5, scale=50) + np.log(slab)
    models = np.array(list(product([False, True], repeat=X.shape[1])))
    logs = []
    for model in models:
        root = np.sqrt(np.where(model, slab[:, None], spike))
        vectors, values, _ = np.linalg.svd(X * root[:, None, :], full_matrices=False)
        squares = (y @ vectors)[:, None, :] ** 2
        variances = values[:, None, :] ** 2 + noise[:, None]
        deviance = (np.log(variances) + squares / variances).sum(-1)
        deviance += (df - X.shape[1]) * np.log(noise) + (y @ y - squares.sum(-1)) / noise
        logs.append(special.logsumexp(on_noise + on_slab[:, None] - deviance / 2))
    return models, special.softmax(np.array(logs) + [log_prior(*model) for model in models])


def uniform_size(*model):
    return special.betaln(1 + sum(model), 1 + len(model) - sum(model))


def fit(right, data, delta=0.0, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No model is within")
        return dsss.fit(f"y ~ {right}", data, deltas=delta, draws=10_000, seed=1, **options)


def assert_matches(results, exact, delta=0.0):
    models, probability = exact
    error = results.inclusion_se[delta].to_numpy()
    assert error.max() < 0.01
    gap = results.inclusion[delta].to_numpy() - probability @ models
    assert np.all(np.abs(gap) < 4 * error + 1e-5), (gap, error)


def full_spike(delta):
    def gap(variance):
        return stats.norm.pdf(delta, scale=np.sqrt(variance)) - stats.cauchy.pdf(delta, scale=10)

    return optimize.brentq(gap, 1e-6, delta**2)


@pytest.mark.parametrize("sampler", ["compensated", "gibbs"])
def test_heredity_matches_enumeration(data, sampler):
    def log_prior(a, b, c, cc, ab):
        allowed = ab <= (a and b) and cc <= c
        return uniform_size(a, b, c, cc, ab) if allowed else -np.inf

    results = fit("a + b + c + I(c**2) + a:b", data, heredity=True, sampler=sampler)
    X = [data.a, data.b, data.c, data.c**2, data.a * data.b]
    assert_matches(results, enumerate_models(X, data.y, log_prior))


def test_heredity_holds_in_every_model_at_every_delta(data):
    results = dsss.fit("y ~ (a + b + c)^2", data, heredity=True, seed=1)
    for delta in results:
        models = results[delta].models(None)["model"]
        assert any("a:b" in model for model in models)
        assert all(set(name.split(":")) <= set(model) for model in models for name in model)


def test_always_is_in_every_model_and_not_counted(data):
    results = fit("a + b + c + x + g", data, always="a + g")
    fixed = [data.a, data.g == "v", data.g == "w"]
    assert_matches(results, enumerate_models([data.b, data.c, data.x], data.y, uniform_size, fixed))
    assert {"a", "g[T.v]", "g[T.w]"} <= set(results.params.index)


def test_one_inclusion_probability(data):
    results = fit("a + b + c", data, prior=Prior(inclusion=0.1))
    exact = enumerate_models([data.a, data.b, data.c], data.y, lambda *z: sum(z) * np.log(1 / 9))
    assert_matches(results, exact)


def test_inclusion_by_term_and_term_inclusion(data):
    def log_prior(v, w, a, b, c):
        return (int(v) + int(w)) * np.log(0.3 / 0.7) + b * np.log(9) + uniform_size(a, c)

    results = fit("g + a + b + c", data, prior=Prior(inclusion={"g": 0.3, "b": 0.9}))
    X = [data.g == "v", data.g == "w", data.a, data.b, data.c]
    models, probability = enumerate_models(X, data.y, log_prior)
    assert_matches(results, (models, probability))
    exact = probability @ models[:, :2].any(axis=1)
    # Counted in 40,000 sweeps, of which a quarter or more are effective.
    assert abs(results.term_inclusion.loc["g", 0.0] - exact) < 4 * np.sqrt(0.25 / 10_000)


def test_inclusion_for_an_unknown_term_is_refused(data):
    with pytest.raises(DSSSError, match=r"'flags', which is no term.*'flag'"):
        fit("a + flag", data, prior=Prior(inclusion={"flags": 0.3}))


def test_weights_and_an_offset_match_enumeration(data):
    results = fit("a + b + c + offset(x / 2)", data, weights="w")
    X, y = [data.a, data.b, data.c], data.y - data.x / 2
    assert_matches(results, enumerate_models(X, y, uniform_size, weights=data.w))


def test_weights_and_an_offset_match_weighted_least_squares(data):
    precise = data.assign(y=data.y + 10 * data.a - 8 * data.b + data.x)
    results = fit("a + b + offset(x)", precise, weights="w", always="c")
    root = np.sqrt(data.w.to_numpy())
    X = np.column_stack([np.ones(90), data.a, data.b, data.c]) * root[:, None]
    coefficients, (squares,), *_ = np.linalg.lstsq(X, (precise.y - data.x) * root)
    errors = np.sqrt(squares / 86 * np.linalg.inv(X.T @ X).diagonal())
    # The priors move a mean by under a tenth of its s.d., and an s.d. by a few per cent.
    assert np.all(np.abs(results.params - coefficients) < 0.1 * errors)
    np.testing.assert_allclose(results.bse, errors, rtol=0.1)


def test_full_support_matches_enumeration(data):
    results = fit("a + b + c + x", data, 0.8, prior=Prior(support="full"))
    X = [data.a, data.b, data.c, data.x]
    assert_matches(results, enumerate_models(X, data.y, uniform_size, spike=full_spike(0.8)), 0.8)


def test_the_summary_states_constraints_and_terms(data):
    results = dsss.fit(
        "y ~ a*b + g + bs(x, 4)", data, always="c + flag", heredity=True, draws=500, seed=1
    )
    summary = results.summary()
    lines = [" ".join(line.split()) for line in str(summary).splitlines()]
    assert "Always in: c, flag Heredity: yes" in lines
    row = " ".join(f"{value:.2f}" for value in results.term_inclusion.loc["g"])
    assert f"g (2 columns) {row}" in lines
    assert max(map(len, str(summary).splitlines())) <= 80
    for text in (summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert all(part in text for part in ("bs(x, 4) (4 columns)", "Always in", "Heredity"))
        assert "a (1 col" not in text
    assert "Not shown: 1 more" in " ".join(str(results.summary(top=1)).split())


@pytest.mark.parametrize(("rows", "formula"), [(200, "y ~ .^2"), (20_000, "y ~ a*b")])
def test_every_chain_finds_an_interaction_whose_parents_have_no_effect(rows, formula):
    generator = np.random.default_rng(1)
    table = pd.DataFrame(generator.standard_normal((rows, 6)), columns=list("abcdef"))
    table["y"] = 2 * table.a * table.b + generator.standard_normal(rows)
    results = dsss.fit(formula, table, heredity=True, deltas=0.05, seed=1)
    assert results.converged
    assert results.inclusion.loc["a:b"].min() > 0.99
