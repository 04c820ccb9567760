"""Running the R packages that dsss is compared with."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np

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
