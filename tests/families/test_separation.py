"""Separation beyond a single column is named, and is never claimed of data that have none."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import dsss
from dsss.data.sources import observe_data
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.sampling.surrogates import separating_directions
from dsss.sampling.surrogates.sampler import FamilySampler

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def notes(formula, data, family="binomial", **keywords):
    observed, options = observe_data(formula, data, family=family), Options(**keywords)
    sampler = FamilySampler(prepare(observed, options), observed, options.prior)
    return [note for note in sampler.problem.notes if note.startswith("Perfect separation")]


def table(count=240, seed=1):
    generator = np.random.default_rng(seed)
    data = pd.DataFrame(generator.standard_normal((count, 3)), columns=["u", "v", "x"])
    return data.assign(
        g=generator.choice(list("abc"), count),
        h=generator.choice(list("pq"), count),
        y=generator.integers(2, size=count),
        time=generator.exponential(size=count),
        grade=generator.integers(4, size=count),
    )


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("y", "binomial"),
        ("grade", "poisson"),
        ("grade", "negative_binomial"),
        ("grade", "ordinal"),
        ("Surv(time, y)", "cox"),
    ],
)
@pytest.mark.parametrize("by", ["column", "term"])
def test_a_reference_level_and_a_cell_are_named(response, family, by):
    data = table()
    assert not notes(f"{response} ~ g*h + x", data, family, by=by)
    for rows, name in (("g == 'a'", "g = 'a'"), ("g == 'b' and h == 'p'", "g = 'b' and h = 'p'")):
        emptied, chosen = data.copy(), data.eval(rows)
        emptied.loc[chosen, ["y", "grade"]] = 0
        terms = "g*h" if "h" in name else "g + h"
        (note,) = notes(f"{response} ~ {terms} + x", emptied, family, by=by)
        assert f"having {name} ({chosen.sum()} of 240 rows)" in note


def test_a_level_is_named_under_any_contrasts_and_beside_a_column_that_separates():
    data = table().assign(y=lambda d: d["y"].mask(d["g"] == "a", 0))
    assert "= 'a' (" in notes("y ~ C(g, Sum) + x", data)[0]
    data.loc[:5, ["g", "y"]] = "d", 1
    alone, level = notes("y ~ g + x", data)
    assert "'g[T.d]' separates" in alone and "having g = 'a' (" in level


def test_a_combination_is_named_in_the_summary():
    data = table().assign(y=lambda d: d["u"] + d["v"] > 0)
    results = dsss.fit("y ~ u + v", data, family="binomial", deltas=0.5, draws=50, seed=1)
    assert "a combination of 'u', 'v' separates" in " ".join(results.notes)


def test_a_rare_reference_level_is_found_in_a_long_table():
    data = table(30_000)
    data.loc[20_000:20_004, ["g", "y"]] = "A", 0
    (note,) = notes("y ~ g + h + u + x", data)
    assert "g = 'A' (5 of 30,000 rows)" in note


def test_a_wild_value_is_no_separation():
    data = table()
    data.loc[0, "x"] = 1e8
    assert not notes("y ~ g + x + u", data)


def test_an_ordinary_table_needs_no_programme(monkeypatch):
    monkeypatch.delattr(separating_directions, "_steepest")
    assert not notes("y ~ g*h + u + v + x", table())
    assert not notes("y ~ g*h + u + v + x", table(30_000))


def test_small_tables_have_a_note_just_when_the_dual_programme_has_no_solution():
    outcomes = []
    for seed in range(40):
        data = table(18, seed)
        X = np.column_stack([pd.get_dummies(data["g"]), data["h"] == "q", data[["u", "v", "x"]]])
        signed = X * (2 * data[["y"]].to_numpy() - 1)
        # Stiemke's lemma: either some direction separates, or positive weights balance the rows.
        balanced = linprog(np.ones(18), A_eq=signed.T, b_eq=np.zeros(X.shape[1]), bounds=(1, None))
        outcomes.append(balanced.success)
        assert bool(notes("y ~ g + h + u + v + x", data)) != balanced.success
    assert 5 < sum(outcomes) < 35
