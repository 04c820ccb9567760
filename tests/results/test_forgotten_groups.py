"""The note that names a grouping column which the formula forgot."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support.mixed import FAMILIES, left_side, respond

import dsss

QUICK = {"deltas": [0], "draws": 60, "chains": 2, "seed": 1, "n_jobs": 1}


def simulate(family, sd, seed, groups=40, size=12):
    """Return a formula, and a table whose `site` has this s.d. in the linear predictor."""
    rng = np.random.default_rng(seed)
    site = rng.permutation(np.repeat(np.arange(groups), size))
    n = len(site)
    table = pd.DataFrame({"x": rng.normal(size=n), "w": rng.normal(size=groups)[site]})
    eta = 0.5 * table.x + 0.8 * table.w + sd * rng.normal(size=groups)[site]
    if family == "gaussian":  # skewed, and with a variance that differs between the sites
        table["y"] = eta + np.exp(0.5 * table.w) * (rng.exponential(size=n) - 1)
    else:  # with few events
        table["y"] = respond(family, eta - {"binomial": 2, "poisson": 1}.get(family, 0), rng)
    table = table.assign(site=site, pair=rng.permutation(n) // 2, day=rng.choice([*"abcdef"], n))
    return f"{left_side(family)} ~ x + w", table


def note_of(formula, table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        notes = dsss.fit(formula, table, **QUICK, **options).notes
    return next((note for note in notes if "to be independent" in note), None)


@pytest.mark.parametrize("family", FAMILIES)
def test_only_groups_that_differ_are_named(family):
    note = note_of(*simulate(family, 1.2, 1), family=family)
    assert "Add (1 | site)" in note and "40 groups" in note and "Consider" not in note
    assert note_of(*simulate(family, 0, 1), family=family) is None


def test_a_crossed_factor_is_named_too_but_not_a_column_of_the_groups():
    formula, table = simulate("gaussian", 1.2, 5)
    table = table.assign(y=table.y + table.day.isin([*"ace"]), beds=100 + table.site * 7 % 31)
    assert note_of(formula, table).endswith("(1 | site) to the formula. Consider (1 | day) too.")


def test_it_warns_and_follows_dropped_rows_with_repeated_labels():
    formula, table = simulate("gaussian", 1.2, 2)
    table = table.assign(x=table.x.where(table.index % 3 > 0)).set_axis([0] * len(table))
    table = table.rename(columns={"site": "my site"}).assign(lists=[[1]] * len(table))
    with pytest.warns(dsss.DSSSWarning) as caught:
        dsss.fit(formula, table, **QUICK)
    assert any("Add (1 | `my site`)" in str(each.message) for each in caught)


def test_a_file_s_unused_columns_are_looked_at(tmp_path):
    formula, table = simulate("gaussian", 1.2, 3)
    table.to_csv(tmp_path / "rows.csv", index=False)
    assert "Add (1 | site)" in note_of(formula, tmp_path / "rows.csv")


def test_a_label_taken_for_a_number_is_named_but_a_curve_is_not():
    _, table = simulate("gaussian", 1.2, 4)
    assert "put (1 | site) in its place" in note_of("y ~ x + w + site", table)
    _, table = simulate("gaussian", 0, 4)
    curved = table.assign(y=table.y + ((table.site - 20) / 8) ** 2)
    assert note_of("y ~ x + w + site", curved) is None
    assert note_of("y ~ x + w", curved) is None


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_false_alarms_are_rare(family):
    shapes = [(40, 12), (6, 30), (100, 2), (12, 5)]
    tables = (simulate(family, 0, seed, *shapes[seed % 4]) for seed in range(300))
    assert sum(note_of(*each, family=family) is not None for each in tables) <= 2
