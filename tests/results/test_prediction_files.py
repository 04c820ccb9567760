"""New rows in a file are read as the fit's were, whatever few values they happen to have."""

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss.cli import main
from dsss.data.build import build_design
from dsss.data.new_files import read_file

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
QUICK = {"seed": 1, "draws": 100, "deltas": 0.5, "n_jobs": 1}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"k": np.tile([1.0, 2, 3, 4], 15), "w": RNG.uniform(1, 2, 60)})
DATA["y"] = 3 * DATA.k + RNG.normal(size=60)
ENDS, ALL = {1: "low", 4: "high"}, {1: "low", 2: "other", 3: "other", 4: "high"}


def stata(path, table, labels):
    table.to_stata(path, write_index=False, value_labels={"k": labels})
    return path


@pytest.mark.parametrize(
    ("terms", "labels", "options"),
    [
        *((terms, ENDS, {}) for terms in ("k", "C(k)", "log(k)", "poly(k, 2)", "I(k == 4)")),
        ("k", ENDS, {"text": "k"}),
        ("k", ALL, {"codes": "k"}),
        *((terms, ALL, {}) for terms in ("k", "I(k == 'high')")),
        ("I(k == 8)", {1: "2", 2: "4", 3: "6", 4: "8"}, {}),
    ],
)
def test_rows_that_all_have_labels(tmp_path, terms, labels, options):
    table = dsss.read_table(stata(tmp_path / "old.dta", DATA, labels), **options)
    results = dsss.fit(f"y ~ {terms}", table, **QUICK)
    right = results.predict(table).to_numpy()[[0, 3]]
    assert right[1] > right[0] + 3
    new = stata(tmp_path / "new.dta", DATA.iloc[[0, 3]], labels)
    np.testing.assert_allclose(results.predict(new), right)


def test_a_code_that_the_fit_never_saw_and_codes_that_it_merged(tmp_path):
    results = dsss.fit("y ~ k", DATA.assign(k=DATA.k.map(ALL)), **QUICK)
    right = results.predict({"k": list(ALL.values())})
    np.testing.assert_allclose(results.predict(stata(tmp_path / "a.dta", DATA[:4], ALL)), right)
    with pytest.raises(dsss.DSSSError, match="level '9' in row 2"):
        results.predict(stata(tmp_path / "b.dta", pd.DataFrame({"k": [1, 9]}), ALL))


def test_the_command_reads_codes(tmp_path, capsys):
    data, model = str(stata(tmp_path / "d.dta", DATA, ALL)), str(tmp_path / "m.dsss")
    main(["fit", data, "y ~ k", "--codes", "k", "--draws", "100", "--deltas", "0", "--save", model])
    capsys.readouterr()
    main(["predict", model, data, "--interval", "none"])
    found = np.array(capsys.readouterr().out.split()[1:], float)
    np.testing.assert_allclose(found, dsss.load(model).predict(DATA))


def test_a_path_serves_wherever_a_table_does(tmp_path):
    table = DATA.assign(k=DATA.k.map({1: "1", 2: "2", 3: "NA", 4: "x"}), junk=["?", *range(59)])
    results, path = dsss.fit("y ~ k", table, weights="w", **QUICK), tmp_path / "new.csv"
    table[:3].to_csv(path, index=False)
    for data in (path, str(path), dsss.read_table(path, chunked=True)):
        np.testing.assert_allclose(results.predict(data), results.predict(table[:3]))
    assert list(results.predict(path).index) == [2, 3, 4]
    right = results.residuals(table[:3], weights="w")
    np.testing.assert_allclose(results.residuals(path, weights="w"), right)
    assert len(dsss.fit("y ~ w", table, **QUICK).predict(path)) == 3
    table[["w"]].to_csv(path, index=False)
    with pytest.raises(dsss.DSSSError, match="no column 'k'"):
        results.predict(path)


def test_a_group_that_looks_like_a_number_is_known(tmp_path):
    table = DATA.assign(g=DATA.k.map({1: "1", 2: "2", 3: "3", 4: "x"}))
    design = build_design("y ~ w + (1 | g)", table)[0]
    table[:3].to_csv(tmp_path / "new.csv", index=False)
    assert list(read_file(tmp_path / "new.csv", design, ["g"])["g"]) == ["1", "2", "3"]
