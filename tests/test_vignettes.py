"""Every vignette runs in its quick mode, and its committed page matches its script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent.parent / "vignettes"
NAMES = [path.stem for path in sorted(FOLDER.glob("*.py")) if "\n# %%" in path.read_text("utf-8")]


def without_output(page):
    return re.sub(r"```text\n.*?\n```\n\n", "", page.read_text("utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("name", NAMES)
def test_a_vignette_runs_and_its_page_is_current(name, tmp_path, request):
    if name == "sdm":
        request.getfixturevalue("sdm")
    command = [sys.executable, FOLDER / "build.py", name, "--quick", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "```text" in (tmp_path / f"{name}.md").read_text("utf-8")
    assert without_output(tmp_path / f"{name}.md") == without_output(FOLDER / f"{name}.md")
    for figure in tmp_path.glob("figures/*"):
        assert (FOLDER / "figures" / figure.name).exists()
