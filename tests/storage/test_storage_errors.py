"""Files that are cut, foreign, newer, inconsistent or hostile."""

import io
import json
import zipfile
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest
from support.paths import SAVED

import dsss
from dsss import DSSSError

GOOD = SAVED / "version1.dsss"
NEW_ROWS = pd.DataFrame(json.loads(GOOD.with_suffix(".json").read_text())["new_rows"])
X, TEXT = ["column", "dose"], ["column", "site"]


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "fit.dsss").write_bytes(content)
        return dsss.load(tmp_path / "fit.dsss")

    return load


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def members():
    with zipfile.ZipFile(GOOD) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(place, value):
    parts = members()
    document = json.loads(parts["dsss.json"])
    *parents, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    reduce(getitem, parents, document)[last] = value
    return zipped(parts | {"dsss.json": json.dumps(document)})


def with_offset(tree):
    return edited("problem/design/offsets/0/tree", tree)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def constant(value):
    return ["constant", value]


def call(name, *arguments):
    return ["call", None, ["builtin", name], *arguments]


def method(owner, name, *arguments):
    return ["call", None, ["attribute", name, owner], *arguments]


def test_a_missing_file(tmp_path):
    with pytest.raises(DSSSError, match=r"absent\.dsss.*No such file"):
        dsss.load(tmp_path / "absent.dsss")


def test_cut_files(load):
    content = GOOD.read_bytes()
    for length in (50, len(content) // 2, len(content) - 1):
        with pytest.raises(DSSSError, match="cut short"):
            load(content[:length])
    with pytest.raises(DSSSError, match="empty"):
        load(b"")


def test_foreign_files(load):
    for content in (b"a,b\n1,2\n", b"\x80\x04N.", zipped({"a": ""}), zipped({"dsss.json": "[]"})):
        with pytest.raises(DSSSError, match=r"not a file that Results\.save wrote"):
            load(content)


def test_a_newer_file(load):
    with pytest.raises(DSSSError, match=r"version 99.*Upgrade"):
        load(edited("version", 99))


def test_a_flipped_bit_is_refused_or_changes_nothing(load, tmp_path):
    def saved_again(results):
        results.save(tmp_path / "again")
        return (tmp_path / "again").read_bytes()

    content = GOOD.read_bytes()
    expected, refused = saved_again(load(content)), 0
    for position in np.random.default_rng(0).integers(len(content), size=100):
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        try:
            results = load(damaged)
        except DSSSError:
            refused += 1
        else:
            assert saved_again(results) == expected
    assert refused > 50


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("version", "1", "format version"),
        ("problem", None, "problem is of type NoneType"),
        ("problem/nobs", "many", "problem/nobs is of type str"),
        ("problem/design/functions", {}, "functions is unknown"),
        ("problem/candidates/0", 10**6, "out of range"),
        ("problem/candidates/0", -1, "out of range"),
        ("problem/names/0", "other", "names are not"),
        ("problem/response_scale", {"float": "nan"}, "positive number"),
        ("problem/design/recipes/0/0/factor", 99, "bad recipe"),
        ("problem/design/recipes/0/0/pick", 99, "bad recipe"),
        ("problem/design/terms/0/1", [99], "share out"),
        ("problem/likelihood/cross", "absent.npy", "missing"),
        ("problem/likelihood/cross", "problem/likelihood/squares.npy", "used twice"),
        ("options/chains", 10**9, "chains must be"),
        ("options/deltas", [7, 0], "not those of the deltas"),
        ("path/samples/0/1/models/0", [99], "out of range"),
        ("path/samples/0/1/models/0", [1, 1], "repeats"),
        ("path/chosen/model", [], "not among the candidates"),
    ],
)
def test_an_inconsistent_document(load, place, value, cause):
    with pytest.raises(DSSSError, match=f"damaged.*{cause}"):
        load(edited(place, value))


def test_bad_arrays(load):
    good = members()
    name = "problem/likelihood/matrix.npy"
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(huge := io.BytesIO(), header)
    for content, cause in [
        (npy(np.eye(2)), "has the shape"),
        (npy(np.load(io.BytesIO(good[name])) * np.nan), "out of range"),
        (npy(np.array([{}])), "holds object"),
        (huge.getvalue(), "claims the shape"),
    ]:
        with pytest.raises(DSSSError, match=f"damaged.*{cause}"):
            load(zipped(good | {name: content}))


def test_a_directory_that_claims_a_huge_member(load):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("dsss.json", "{}")
        archive.getinfo("dsss.json").file_size = 10**9
    with pytest.raises(DSSSError, match="claims more bytes"):
        load(buffer.getvalue())


def test_json_nested_without_end(load):
    with pytest.raises(DSSSError, match="damaged"):
        load(zipped({"dsss.json": "[" * 100_000}))


@pytest.mark.parametrize(
    "tree",
    [
        call("np.save", constant("written"), X),
        call("np.load", constant("absent.npy")),
        call("np.log.at", X),
        call("np.zeros", constant(10)),
        call("np.matmul", X, X),
        call("np.log", X, X),
        call("np.log", X, ["keyword", "out", X]),
        call("sqrt", X, X),
        call("I", ["builtin", "np.save"]),
        ["call", None, call("I", X), X],
        ["attribute", "__class__", X],
        method(X, "to_csv", constant("written")),
        method(X, "apply", constant("to_csv")),
        method(X, "map", ["builtin", "np.load"]),
        method(X, "astype", constant("U99999999")),
        method(["attribute", "str", TEXT], "repeat", constant(9)),
        method(["user", "f"], "clip"),
        ["list", None, call("I", call("c", X))],
        ["operator", "LShift", X, X],
        ["learned", ["poly", [10**9, 0.0, [], []]], X],
        ["learned", ["bs", [[0.0] * 1000, 3, False]], X],
        ["lambda", None],
        reduce(lambda tree, _: ["operator", "USub", tree], range(201), X),
    ],
)
def test_a_formula_outside_the_list_is_refused(load, tree):
    with pytest.raises(DSSSError, match="which a saved formula may not"):
        load(with_offset(tree))


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (["operator", "Pow", constant(9), ["operator", "Pow", constant(9), constant(9)]], "infin"),
        (call("np.power", constant(10**30), constant(10**30)), "infinite"),
        (call("np.power", constant([10**30]), constant(2)), "needs numbers"),
        (["operator", "Mult", constant("a"), constant(10**15)], "needs numbers"),
        (["operator", "Mod", constant("%9d"), constant(1)], "needs numbers"),
        (["operator", "Mult", constant([1, 2]), constant(10**15)], "broadcast"),
        (call("np.multiply", TEXT, constant(10**15)), "needs numbers"),
    ],
)
def test_arithmetic_cannot_grow_without_bound(load, tree, cause):
    results = load(with_offset(["operator", "Add", X, tree]))
    with pytest.raises(DSSSError, match=cause):
        results.predict(NEW_ROWS)
