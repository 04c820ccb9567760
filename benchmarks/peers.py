"""Running what dsss is compared with: R packages, and its own first release."""

import io
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

RELEASE = "731f20e"
_FOLDER = Path(__file__).parent


def has_r_package(name: str) -> bool:
    """Tell whether R can load this package, and say how to get it if not."""
    command = ["Rscript", "-e", f"library({name})"]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    print(f"The comparisons with {name} are left out. In R: install.packages('{name}').")
    return False


def run_r(script: str, *arguments: object) -> np.ndarray:
    """Run one of this folder's R scripts, and return the rows of numbers that it prints."""
    command = ["Rscript", str(_FOLDER / script), *map(str, arguments)]
    return np.loadtxt(io.StringIO(subprocess.check_output(command, text=True)), ndmin=2)


@cache
def release_python() -> str:
    """Return a Python that has the release: DSSS_RELEASE_PYTHON, or one made in build/release."""
    if given := os.environ.get("DSSS_RELEASE_PYTHON"):
        return given
    root = _FOLDER.resolve().parent
    folder = root / "build" / "release"
    python, done = str(folder / "bin" / "python"), folder / RELEASE
    if not done.exists():
        print(f"Building release {RELEASE} in {folder}.", flush=True)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        source = f"git+{root.as_uri()}@{RELEASE}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
        done.touch()
    return python
