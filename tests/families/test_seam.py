"""The lint check that keeps knowledge of single families inside dsss/families/."""

import runpy
from pathlib import Path

import pytest

from dsss.families.registry import FAMILIES

CHECK = runpy.run_path(str(Path(__file__).parents[2] / ".ci" / "check_families.py"))


def status(tmp_path, line):
    (tmp_path / "families").mkdir()
    (tmp_path / "families" / "own.py").write_text('class Own:\n    name = "poisson"\n')
    (tmp_path / "other.py").write_text(line)
    return CHECK["main"](tmp_path)


def test_it_finds_the_names_that_the_registry_has():
    assert CHECK["family_names"](CHECK["PACKAGE"]) == FAMILIES.keys()


@pytest.mark.parametrize(
    "line",
    [
        'LINKED = ("poisson",)',
        "isinstance(source.family, Student)",
        "type(family) is Student",
        'problem.family.ratio_name == "odds ratio"',
        'options.family in ("probit", None)',
        "match family:\n    case Student(): pass",
    ],
)
def test_a_planted_question_fails(tmp_path, line):
    assert status(tmp_path, line) == 1


def test_declared_properties_pass(tmp_path):
    assert status(tmp_path, "ok = family.can_stream and family.name == options.family") == 0
