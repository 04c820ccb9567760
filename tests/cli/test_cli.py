"""The command, run in this process where that shows the same as a process of its own."""

import base64
import csv
import dataclasses
import inspect
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.paths import ROOT

import dsss
from dsss import api
from dsss.cli import main
from dsss.cli.wording import with_flags
from dsss.reading import TableFile

QUICK = ["--seed", "1", "--deltas", "0.5", "--tol", "0.05"]
NAMES = ["<script>alert(1)</script>", "a_b & 5%", "=1+1", "$x^2$", "体重", "red\x1b[31m"]
COMMAND = [sys.executable, "-m", "dsss"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*words, stdin=None):
        if stdin is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return Outcome(main(list(map(str, words))), *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(90, 3)).round(3), columns=["a", "b", "noise"])
    table["g"] = np.tile(["1", "x", "z"], 30)
    table["w"] = rng.integers(1, 4, 90)
    effects = 3 * table.a - 2 * table.b + 4 * (table.g == "x")
    return table.assign(y=(effects + rng.normal(size=90)).round(3))


@pytest.fixture(scope="module")
def data(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "data.csv"
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def results(table):
    return dsss.fit("y ~ . - w", table, seed=1, deltas=0.5, tol=0.05)


@pytest.fixture(scope="module")
def model(results, data):
    results.save(path := data.with_name("model.dsss"))
    return path


@pytest.fixture(scope="module")
def odd_model(data):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(80, len(NAMES))), columns=NAMES)
    table["y"] = 3 * table.sum(axis=1) + rng.normal(size=80)
    table["g"] = np.tile(["0", *NAMES[:3]], 20)
    dsss.fit("y ~ .", table, seed=1, deltas=0.5, tol=0.05).save(path := data.with_name("odd.dsss"))
    return path


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def assert_refused(outcome, words, status=1):
    assert (outcome.status, outcome.out) == (status, "")
    assert re.fullmatch(r"dsss: error: .*\n", outcome.err)
    assert words in outcome.err


def test_every_option_has_a_flag_and_is_documented(run):
    def keywords(function):
        parameters = inspect.signature(function).parameters.values()
        return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}

    reading = keywords(dsss.read_table) - {"chunked"}
    fitting = keywords(dsss.fit) - {"prior"} | {f.name for f in dataclasses.fields(dsss.Prior)}
    manual = (ROOT / "docs/guide/command.md").read_text(encoding="utf-8")
    for command, options in (("fit", fitting | reading), ("predict", reading)):
        flags = set(re.findall(r"--[a-z-]+", run(command, "--help").out))
        assert {f"--{name.replace('_', '-')}" for name in options} <= flags
        assert flags <= set(re.findall(r"--[a-z-]+", manual))


def test_flags_reach_the_fit(run, data, table):
    flags = (
        "--deltas 0.3,0.1 --max-mse-increase 10% --candidates 2 --scale response --always a "
        "--always g --heredity --weights w --missing raise --sampler gibbs --draws 2e2 --tol 0.2 "
        "--chains 2 --seed 5 --n-jobs 1 --no-progress --noise-df 2 --noise-scale 3 --slab-df 4 "
        "--slab-scale 50 --inclusion b=0.7 --inclusion noise=0.2 --spike-variance 0.01 "
        "--support full --save m.dsss"
    )
    assert run("fit", data, "y ~ a*b + noise + g", *flags.split()).status == 0
    expected = dsss.fit(
        "y ~ a*b + noise + g", table, deltas=[0.3, 0.1], max_mse_increase=0.1, candidates=2,
        scale="response", always="a + g", heredity=True, weights="w", missing="raise",
        sampler="gibbs", draws=200, tol=0.2, chains=2, seed=5, n_jobs=1, progress=False,
        prior=dsss.Prior(2, 3, 4, 50, {"b": 0.7, "noise": 0.2}, 0.01, "full"),
    )  # fmt: skip
    saved = dsss.load("m.dsss")
    assert saved.options == expected.options
    pd.testing.assert_series_equal(saved.params, expected.params)


def test_file_standard_input_and_saved_fit_print_the_same(run, data, model, results):
    expected = run("fit", data, "y ~ . - w", *QUICK)
    assert (expected.status, expected.err) == (0, "")
    tables, notes = expected.out.split("Notes:")
    assert str(results.summary()).startswith(f"{tables}Notes:")
    numbered = (f"[{k}] {with_flags(note)}" for k, note in enumerate(results.notes, start=1))
    assert " ".join(notes.split()) == " ".join(numbered)
    assert run("fit", "-", "y ~ . - w", *QUICK, stdin=data.read_bytes()) == expected
    assert run("summary", model) == expected
    assert run("summary", "-", stdin=model.read_bytes()) == expected


def test_reading_flags(run, table, results):
    text = table.to_csv(index=False, sep="\t", decimal=",") + "?\t1\t1\tx\t1\t1\n"
    Path("d.txt").write_bytes(f"Größe\n{text}".encode("cp1252"))
    flags = "--sep tab --decimal , --encoding cp1252 --skip 1 --na ? --text g --format json"
    found = strict_json(run("fit", "d.txt", "y ~ . - w", *QUICK, *flags.split()).out)
    assert (found["nobs"], found["dropped"], found["selected"]) == (90, 1, results.selected)


def test_a_file_wins_over_an_example(run, data):
    words = ["fit", "crime", "y ~ .", *QUICK, "--format", "json"]
    assert strict_json(run(*words).out)["nobs"] == 47
    shutil.copy(data, "crime")
    assert strict_json(run(*words).out)["nobs"] == 90


def test_datasets_and_version(run):
    assert re.findall(r"^(\w+)  ", run("datasets").out, re.M) == list(dsss.datasets.NAMES)
    assert run("datasets", "ozone").out == dsss.datasets.describe("ozone") + "\n"
    assert run("--version") == (0, f"dsss {dsss.__version__}\n", "")


@pytest.mark.parametrize(
    ("words", "start"),
    [
        (["r.TEX"], r"\begingroup"),
        (["r.csv"], '"Disjunct'),
        (["r.json"], "{"),
        (["r.txt"], "   "),
        (["r.csv", "--format", "json"], "{"),
    ],
)
def test_the_suffix_chooses_the_format(run, model, words, start):
    assert run("summary", model, "--output", *words) == (0, "", "")
    assert Path(words[0]).read_text(encoding="utf-8").startswith(start)


def test_json_is_complete_whatever_top_is(run, model, results):
    found = strict_json(run("summary", model, "--format", "json", "--top", "1").out)
    assert {each["column"]: each["mean"] for each in found["coefficients"]} == dict(results.params)
    assert [each["delta"] for each in found["posteriors"]] == list(results)
    for each in found["posteriors"]:
        inclusion = {row["column"]: row["probability"] for row in each["inclusion"]}
        assert inclusion == dict(results.inclusion[each["delta"]])
    assert [tuple(step["model"]) for step in found["path"]] == list(results.path["model"])


def test_json_has_null_for_what_is_not_finite(run, model, monkeypatch):
    monkeypatch.setattr(dsss.Posterior, "sigma2", np.inf)
    found = strict_json(run("summary", model, "--format", "json").out)
    assert found["posteriors"][0]["sigma2"] is None


def test_the_recorded_seed_repeats_the_fit(run, data):
    words = ["fit", data, "y ~ a + b", "--deltas", "0", "--format", "json"]
    first = run(*words).out
    assert run(*words, "--seed", strict_json(first)["options"]["seed"]).out == first


def test_warnings_are_single_lines_that_name_flags(run):
    outcome = run("fit", "crime", "y ~ .", *QUICK, "--draws", "8", "--top", "2")
    assert outcome.status == 0
    assert re.fullmatch(r"(dsss: warning: .*\n)+", outcome.err)
    assert "Raise --draws" in outcome.err
    assert "--top all shows all" in " ".join(outcome.out.split())


def test_the_page_is_whole_and_names_stay_text(run, odd_model):
    pytest.importorskip("matplotlib")
    assert run("summary", odd_model, "-o", "r.html") == (0, "", "")
    page = Path("r.html").read_text(encoding="ascii")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page
    assert "a_b &amp; 5%" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert [link.partition(",")[0] for link in links] == ["data:image/svg+xml;base64"] * 6
    drawings = [ElementTree.fromstring(base64.b64decode(each.split(",")[1])) for each in links]
    assert set(NAMES[:5]) <= set(drawings[0].itertext())


def test_the_page_says_when_plots_are_missing(run, model, monkeypatch):
    for name in ("matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, name, None)
    outcome = run("summary", model, "--format", "html")
    assert outcome.status == 0
    assert "plots are missing" in outcome.out
    assert re.fullmatch(r"dsss: warning: .*'plot' extra.*\n", outcome.err)


@pytest.mark.parametrize("form", ["text", "latex", "csv", "json"])
def test_no_control_character_is_printed(run, odd_model, form):
    out = run("summary", odd_model, "--format", form).out
    assert "31m" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("flags", "delta", "settings"),
    [
        ([], None, {"interval": "prediction"}),
        (["--interval", "none"], None, {}),
        (["--interval", "mean", "--alpha", "0.2"], None, {"interval": "mean", "alpha": 0.2}),
        (["--delta", "0"], 0, {"interval": "prediction"}),
    ],
)
def test_predictions_match_the_library(run, model, data, table, results, flags, delta, settings):
    found = pd.read_csv(io.StringIO(run("predict", model, data, *flags).out))
    expected = (results if delta is None else results[delta]).predict(table, **settings)
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected), rtol=1e-9)


def test_predict_keeps_rows_and_ids_and_ignores_other_columns(run, model, results):
    new = "id,mean,noise,a,b,g\n007,=1+1,1,1,2,1\n008,-3,12 kg,,,\n009,@x,3,0.5,1,1\n"
    outcome = run("predict", model, "-", "--keep", "id", "--keep", "mean", stdin=new.encode())
    header, *rows = csv.reader(io.StringIO(outcome.out))
    assert header == ["id", "mean_", "mean", "lower", "upper"]
    assert [row[:2] for row in rows] == [["007", "'=1+1"], ["008", "-3"], ["009", "'@x"]]
    assert rows[1][2:] == ["", "", ""]
    expected = results.predict({"a": [0.5], "b": [1], "g": ["1"]})
    assert float(rows[2][2]) == pytest.approx(expected[0])
    assert "1 row lacks a value" in outcome.err


def test_predict_keeps_a_row_that_is_empty_in_the_needed_columns(run, model):
    outcome = run("predict", model, "-", stdin=b"id,a,b,g\np,1,2,x\nq,,,\nr,1,2,x\n")
    assert pd.read_csv(io.StringIO(outcome.out))["mean"].isna().tolist() == [False, True, False]


def test_predict_warns_of_an_empty_line(run, model):
    outcome = run("predict", model, "-", stdin=b"a,b,g\n1,2,x\n,,\n1,2,x\n")
    assert (outcome.status, len(outcome.out.splitlines())) == (0, 3)
    assert "Line 3 of the data is empty" in outcome.err


def test_predict_writes_chunks_under_one_header(run, model, data, monkeypatch):
    expected = pd.read_csv(io.StringIO(run("predict", model, data).out))
    asked = []

    def chunks(self, columns):
        asked.extend(columns)
        whole = self.read(columns)
        return (whole.iloc[start : start + 40] for start in range(0, 90, 40))

    monkeypatch.setattr(TableFile, "chunks", chunks)
    found = pd.read_csv(io.StringIO(run("predict", model, data).out))
    pd.testing.assert_frame_equal(found, expected)
    assert sorted(asked) == ["a", "b", "g"]


def test_predict_from_a_model_with_no_columns(run, data, table):
    run("fit", data, "y ~ noise", *QUICK, "--save", "m.dsss")
    assert dsss.load("m.dsss").selected == []
    found = pd.read_csv(io.StringIO(run("predict", "m.dsss", data).out))
    np.testing.assert_allclose(found["mean"], np.full(90, table.y.mean()), atol=0.05)


@pytest.mark.parametrize(
    ("words", "message", "status"),
    [
        ("", "Name a command", 2),
        ("fit crime", "FORMULA", 2),
        ("fit crime y ~ .", "Put quotes", 2),
        ("fit crime y~. --see 1", "Did you mean '--seed'", 2),
        ("fit crime y~. --chains 2.5", "whole number", 2),
        ("fit crime y~. --top 0", "--top", 2),
        ("fit crime y~. --chains 0", "--chains must be", 1),
        ("fit crime y~. --inclusion 0.1 --inclusion M=0.5", "TERM=P", 1),
        ("fit crime y~. --sep ;", "--sep is for files", 1),
        ("fit crime y~Edd", "'Edd'", 1),
        ("fit crim y~.", "Did you mean 'crime'", 1),
        ("fit y~. crime", "The data come first", 1),
        ("fit crime y~. --save -", "--save needs", 1),
        ("fit crime y~. -o r.pdf", ".pdf", 1),
        ("summary DATA", "Cannot load", 1),
        ("predict MODEL crime", "'a'", 1),
        ("predict MODEL DATA --delta 0.3", "no delta 0.3", 1),
        ("predict MODEL DATA --keep nois", "Did you mean 'noise'", 1),
        ("predict MODEL DATA --alpha 2", "--alpha must", 1),
        ("predict MODEL DATA -o p.xlsx", "as CSV", 1),
        ("predict - -", "Only one", 1),
        ("datasets \x1b", r"'\x1b'", 1),
    ],
)
def test_bad_input_gives_one_line(run, data, model, words, message, status):
    words = [{"DATA": data, "MODEL": model}.get(word, word) for word in words.split()]
    assert_refused(run(*words), message, status)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output d.csv", "is an input"),
        ("--save link", "is an input"),
        ("--output new --save ./new", "which --output writes"),
        ("--output absent/r.txt", "does not exist"),
        ("--save .", "folder"),
    ],
)
def test_targets_are_checked_before_the_fit(run, data, monkeypatch, flags, message):
    shutil.copy(data, "d.csv")
    os.link("d.csv", "link")
    monkeypatch.setattr(api, "fit", lambda *_, **__: pytest.fail("the fit was started"))
    assert_refused(run("fit", "d.csv", "y ~ .", *flags.split()), message)
    assert sorted(os.listdir()) == ["d.csv", "link"]
    assert Path("d.csv").read_bytes() == data.read_bytes()


def test_a_failure_leaves_the_output_as_it_was(run, data, model):
    Path("out.csv").write_text("old")
    assert_refused(run("fit", data, "y ~ absent", "-o", "out.csv"), "'absent'")
    assert_refused(run("predict", model, "-", "-o", "out.csv", stdin=b"a,b,g\n1,2,new\n"), "'new'")
    assert os.listdir() == ["out.csv"]
    assert Path("out.csv").read_text() == "old"


def test_an_unexpected_exception_gives_one_line(run, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("two\nlines")

    monkeypatch.setattr(api, "fit", broken)
    assert_refused(run("fit", "crime", "y ~ ."), "Unexpected RuntimeError: two lines", 70)


@pytest.mark.long
def test_an_ascii_terminal_gets_escapes(odd_model):
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "summary", odd_model], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u4f53\u91cd" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.long
def test_a_closed_pipe_ends_quietly(model):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "summary", model], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_quietly(tmp_path):
    words = ["fit", "crime", "y ~ .", "--draws", "1e8", "--progress", "-o", tmp_path / "r.txt"]
    with subprocess.Popen(
        [*COMMAND, *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell may ignore it
    ) as process:
        try:
            process.stderr.read(1)  # the bar shows that sampling has begun
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"\n" not in err
    assert not list(tmp_path.iterdir())
