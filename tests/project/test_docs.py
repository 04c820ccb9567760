"""The manual's examples run, its links lead somewhere, and it names the whole interface."""

import inspect
import re
import shlex

import matplotlib
import pytest
from support.paths import ROOT

import dsss
from dsss.cli import main

matplotlib.use("Agg")

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [*MANUAL, ROOT / "datasets" / "README.md", *sorted((ROOT / "vignettes").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dsss ")]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
@pytest.mark.parametrize("page", [p for p in MANUAL if blocks(p, "python")], ids=name_of)
@pytest.mark.long_cases("^README")
def test_python_examples_run_and_print(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in MANUAL if commands(p)], ids=name_of)
@pytest.mark.long_cases("^README")
def test_commands_succeed(page, ozone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = ozone.assign(id=[f"day {j}" for j in range(len(ozone))])
    table.to_csv("data.csv", index=False)
    table.drop(columns="y").to_csv("new.csv", index=False)
    for words in commands(page):
        assert main(words) == 0, words


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_interface_page_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs/guide/interface.md").read_text("utf-8")))
    names = {*dsss.__all__, *dir(dsss.Results), *dir(dsss.Posterior)}
    names |= {*inspect.signature(dsss.fit).parameters, *inspect.signature(dsss.Prior).parameters}
    assert {name for name in names if name[0] != "_"} - words == {"unknown"}


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: dsss\.(\w+)", (ROOT / "docs/guide/reference.rst").read_text("utf-8"))
    assert set(dsss.__all__) - set(listed) == {"__version__"}


def test_the_map_of_the_code_has_every_package_and_names_real_files():
    source, text = ROOT / "dsss", (ROOT / "docs/developer/code.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\w+)/` \|.*\|(.*)\|$", text, re.M))
    assert set(rows) == {path.parent.name for path in source.glob("*/__init__.py")}
    paths = [f"{name}/{file}" for name in rows for file in re.findall("`(.*?)`", rows[name])]
    text = re.sub(r"^\| `\w+/` \|.*", "", text, flags=re.M)
    paths += re.findall(r"`(\w+/[\w./]*)`", text)
    assert [
        path for path in paths if not ((source / path).exists() or (ROOT / path).exists())
    ] == []
