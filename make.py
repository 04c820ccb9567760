"""``make demo``, ``test`` and ``test-long`` without make: ``py make.py demo`` on Windows.

Each installs dsss in ``venv``, and again when the source has changed. Further words go to pytest.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / "venv"
PYTHON = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin") / "python"


def python(*words: str | Path) -> None:
    """Run the environment's Python, where the uncompiled source cannot be imported by mistake."""
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if status := subprocess.call([PYTHON, *words], cwd=ENVIRONMENT, env=settings):
        sys.exit(status)


def pip_install(*words: str | Path) -> None:
    """Install into the environment."""
    python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", *words)


def install() -> None:
    """Install dsss, unless that was done since the last change."""
    stamp = ENVIRONMENT / ".installed"
    sources = [ROOT / "pyproject.toml", ROOT / "meson.build"]
    sources += [*ROOT.glob("dsss/**/*"), *ROOT.glob("datasets/*")]
    if stamp.exists() and all(file.stat().st_mtime < stamp.stat().st_mtime for file in sources):
        return
    print("Compiling dsss. This takes a few minutes.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip_install("pip>=25.1")  # the first to read dependency groups
    # On Windows, --vsenv chooses Visual Studio's compiler over any other on the path.
    pip_install("--config-settings=setup-args=--vsenv", ROOT)
    stamp.touch()


if __name__ == "__main__":
    task, *rest = sys.argv[1:] or [""]
    if task not in ("demo", "test", "test-long"):
        sys.exit("usage: make.py demo | make.py test|test-long [arguments of pytest]")
    install()
    if task == "demo":
        python(ROOT / "vignettes" / "demo.py")
    else:
        pip_install("--group", f"{ROOT / 'pyproject.toml'}:test")
        if task == "test-long":
            rest = ["-m", "long", *rest]
        python("-m", "pytest", "-n", "2", "--dist", "worksteal", ROOT / "tests", *rest)
