"""The tests' folders mirror the packages, and the files share code only through `support`."""

import ast
from collections import Counter
from pathlib import Path

import pytest
from support.paths import TESTS

import dsss

FILES = sorted(TESTS.rglob("test_*.py"))


def imported_tests(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names += [alias.name for alias in node.names] + [getattr(node, "module", None) or ""]
    parts = {part for name in names for part in name.split(".")}
    return {part for part in parts if part.startswith("test_") or part == "conftest"}


def test_no_file_imports_a_test_file():
    found = {path.name: imported_tests(path.read_text("utf-8")) for path in TESTS.rglob("*.py")}
    assert {name: imports for name, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    "line",
    ["import test_a as a", "from test_a import b", "from api import test_a", "import api.test_a"],
)
def test_each_way_to_import_one_is_seen(line):
    assert imported_tests(f"def f():\n    {line}") == {"test_a"}


def test_each_test_file_is_in_the_folder_of_a_package():
    packages = {path.name.lstrip("_") for path in Path(dsss.__file__).parent.iterdir()}
    assert {path.relative_to(TESTS).parts[0] for path in FILES} - packages == {"project"}


def test_no_two_test_files_share_a_name():
    # pytest imports them by their bare names, which worker processes can import too.
    assert [name for name, count in Counter(path.name for path in FILES).items() if count > 1] == []
